import os
import subprocess
import sys

import pytest

from simstudy.compiled import cache

SCRIPT = """
import logging, sys
import numpy as np
from simstudy.compiled import WIDTH, entry, formula, maths

@formula
def apply(x):
    x[0] = maths.exp(x[0]) * FACTOR

@entry
def run(x):
    apply(x)

logging.basicConfig(level="INFO")
x = np.zeros((1, WIDTH))
run(x)
print(x[0, 0])
"""


def launch(tmp_path, factor):
    script = tmp_path / f"script{factor}.py"
    if not script.exists():
        script.write_text(SCRIPT.replace("FACTOR", str(factor)))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, script], env=environment, text=True, **pipes)


def finish(process):
    out, errors = process.communicate()
    assert process.returncode == 0, errors
    return float(out), "Compiling" in errors


def test_one_process_compiles_and_the_rest_load(tmp_path):
    outcomes = [finish(process) for process in [launch(tmp_path, 2.0) for _ in range(3)]]
    assert sorted(outcomes) == [(2.0, False), (2.0, False), (2.0, True)]
    assert finish(launch(tmp_path, 3.0)) == (3.0, True)


def test_a_torn_file_is_compiled_again(tmp_path):
    finish(launch(tmp_path, 2.0))
    (file,) = (path for path in (tmp_path / "cache").rglob("run-*") if not path.suffix)
    file.write_bytes(file.read_bytes()[:-100])
    assert finish(launch(tmp_path, 2.0)) == (2.0, True)
    assert finish(launch(tmp_path, 2.0)) == (2.0, False)


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_an_unwritable_install_falls_back(tmp_path, monkeypatch, home_is_writable):
    # Permissions do not stop root, but nobody can make a folder inside a file.
    blocked = tmp_path / "file"
    blocked.touch()
    monkeypatch.setattr(cache, "_PACKAGE", blocked)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path if home_is_writable else blocked))
    expected = tmp_path / "simstudy-kernels" if home_is_writable else None
    assert cache.cache_folder.__wrapped__() == expected
