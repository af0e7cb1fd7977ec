"""Own studies from a spec, a plain script and a notebook."""

import subprocess
import sys

import nbclient
import nbformat
import numpy as np
import pytest
import studies

import simstudy

MODULE = """
import helpers_of_mine

def generate(rng, n, rate=2.0):
    return rng.exponential(1 / rate, n)

def analyse(data):
    if data[0] > 1:
        raise RuntimeError("a long life")
    return {"rate": helpers_of_mine.rate(data)}

def truth(rate):
    return {"rate": rate}
"""
HELPERS = "def rate(data):\n    return 1 / data.mean(), 1 / data.mean() / len(data) ** 0.5\n"
SPEC = """
generate = "mine:generate"
analyse = "mine:analyse"
truth = "mine:truth"
replications = 30
[grid]
n = [4, 8]
"""
SCRIPT = """
import os, sys
import distributed, simstudy
from simstudy.execution.launchers import clusters

print("started")
sys.path.append(sys.argv[1])
import helpers_of_mine
sys.path.pop()

def shifted(shift):
    return lambda data: {"rate": helpers_of_mine.rate(data)[0] + shift, "pid": os.getpid()}

study = simstudy.Study(
    generate=lambda rng, n: rng.exponential(0.5, n),
    analyse={"plain": shifted(0), "more": shifted(1)},
    truth={"rate": 2},
    grid={"n": [4, 5]},
    replications=12_000,
)
clusters._WORTH_PROCESSES = 0
simstudy.run(study, "store", workers=2, progress=False)
print(os.getpid())
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "code").mkdir()
    for name, text in {"mine.py": MODULE, "helpers_of_mine.py": HELPERS, "s.toml": SPEC}.items():
        (tmp_path / "code" / name).write_text(text)
    return tmp_path / "code"


def test_a_spec_gets_every_command(cli, folder, tmp_path):
    spec, store = folder / "s.toml", tmp_path / "store"
    command = ("run", spec, "--out", store)
    assert "60 still to compute" in cli(*command, "--dry-run").stdout
    for shard in ("1/2", "0/2"):
        assert cli(*command, "--shard", shard).returncode == 0
    study = simstudy.Study.from_toml(spec)
    results = simstudy.open_results(store)
    studies.assert_same_bits(results, studies.run(study))
    study.to_toml(folder / "copy.toml")
    assert simstudy.Study.from_toml(folder / "copy.toml") == study

    index = int(np.argmax(results["status"].sel(n=8).values == 2))
    replay = ("replay", store, "--replication", index, "n=8")
    assert 'raise RuntimeError("a long life")' in cli(*replay).stdout
    assert float(cli(*replay, "--format", "csv").stdout.splitlines()[1]) > 1

    (folder / "mine.py").write_text("# moved\n\n" + MODULE)
    assert "Nothing is left" in cli(*command).stderr
    (folder / "helpers_of_mine.py").write_text(HELPERS.replace("0.5", "0.4"))
    for refused in (cli(*command), cli(*replay)):
        assert refused.returncode == 2
        assert "analyse: its code" in refused.stderr

    for file in folder.glob("*.py"):
        file.unlink()
    assert "wald" in cli("summary", store).stdout
    assert cli("tables", store, "--out", tmp_path / "tables").returncode == 0
    assert "no module mine" in cli(*replay).stderr


def test_closures_run_on_processes_from_a_script_with_no_guard(folder, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    printed = subprocess.check_output([sys.executable, "script.py", folder], cwd=tmp_path)
    _, client = printed.split()
    results = simstudy.open_results(tmp_path / "store")
    assert (results["status"] == 0).all()
    assert int(client) not in results["estimate"].sel(parameter="pid")
    rate = results["estimate"].sel(parameter="rate")
    np.testing.assert_array_equal(rate.sel(estimator="more"), rate.sel(estimator="plain") + 1)


def test_a_notebook_shows_one_bar_and_nothing_else(tmp_path):
    sources = [
        "import simstudy\n"
        "def analyse(data):\n    return data.mean()\n"
        "study = simstudy.Study(generate=lambda rng, n: rng.random(n), analyse=analyse,\n"
        "    truth=0.5, grid={'n': [3, 30]})\n"
        "study",
        "results = simstudy.run(study)",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    nbclient.execute(notebook, cwd=tmp_path)
    (shown,), (bar,) = (cell.outputs for cell in notebook.cells)
    assert "n = [3, 30]" in shown.data["text/html"]
    assert '<progress value="1.000">' in bar.data["text/html"]
    assert bar.data["text/plain"].startswith("2,000 replications: 100%")
