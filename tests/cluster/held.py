"""A study that stops partway on every node while the file `hold` exists, so that tests can act."""

import shutil
import socket
import time
import traceback
from pathlib import Path

SIZES = list(range(5, 29))
REPLICATIONS = 3


def generate(rng, n, folder):
    host = socket.gethostname()
    if host == "head" or host.startswith("node"):
        time.sleep(0.1)  # so that each cell is a task of its own
    if host.startswith("node") and not is_in_trial():
        tally = Path(folder, f"tally-{host}")
        with tally.open("a") as file:
            file.write(".")
        while tally.stat().st_size > 2 * REPLICATIONS + 1 and Path(folder, "hold").exists():
            Path(folder, f"held-{host}").touch()
            time.sleep(0.1)
    return rng.normal(size=n)


def is_in_trial():
    """A run first tries a few replications, and it saves none of them."""
    return any(Path(frame.filename).name == "trial.py" for frame in traceback.extract_stack())


def analyse(data):
    return data.mean(), data.std(ddof=1) / len(data) ** 0.5


def write_spec(folder):
    shutil.copy(__file__, folder)
    (folder / "hold").touch()
    (folder / "spec.toml").write_text(
        f'generate = "held:generate"\nanalyse = "held:analyse"\ntruth = 0.0\n'
        f'replications = {REPLICATIONS}\n[grid]\nn = {SIZES}\n[fixed]\nfolder = "{folder}"\n'
    )
