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


PARTS = """
from dataclasses import dataclass
from typing import NamedTuple
from simstudy.compiled import Static, formula

def helper(x):
    return x + FACTOR

@dataclass(frozen=True)
class Part(Static):
    def of(self, x):
        return helper(x)

class Record(NamedTuple):
    unused: float
    def of(self, x):
        return helper(x)

@formula
def plain(x):
    x[0] = helper(x[0])
"""
KERNEL = """
import logging, sys
import numpy as np
from simstudy.compiled import WIDTH, entry, formula

@formula
def apply(part, x):
    x[0] = part.of(x[0])

@entry
def with_part(part, x):
    apply(part, x)

logging.basicConfig(level="INFO")
x = np.zeros((1, WIDTH))
"""
CALLS = {
    "part": "import parts\nwith_part(parts.Part(), x)",
    "named tuple": "import parts\nwith_part(parts.Record(0.0), x)",
    "formula": "from parts import plain\n@entry\ndef run(x):\n    plain(x)\nrun(x)",
}


@pytest.mark.parametrize(
    ("call", "folder"), [*((call, "mine") for call in CALLS), ("part", "site-packages")]
)
def test_an_edit_outside_the_package_is_compiled_again(tmp_path, monkeypatch, call, folder):
    (tmp_path / folder).mkdir()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / folder))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    (tmp_path / "script0.py").write_text(f"{KERNEL}{CALLS[call]}\nprint(x[0, 0])")
    for factor, compiles in [(2.0, True), (100.0, True), (2.0, False)]:
        (tmp_path / folder / "parts.py").write_text(PARTS.replace("FACTOR", str(factor)))
        assert finish(launch(tmp_path, 0)) == (factor, compiles)


def test_a_class_that_is_defined_again_as_in_a_notebook_is_compiled_again(tmp_path):
    cells = [
        f"{PARTS.replace('FACTOR', str(factor))}with_part(Part(), x)\n" for factor in (2.0, 100.0)
    ]
    (tmp_path / "script0.py").write_text(f"{KERNEL}{''.join(cells)}print(x[0, 0])")
    assert finish(launch(tmp_path, 0)) == (102.0, True)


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
