"""In CI a test that skips must fail, or the suite could pass without its evidence."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SKIPPING = {
    "test_in_a_fixture.py": "def test_it(datasets): assert datasets",
    "test_by_a_mark.py": "import pytest\n@pytest.mark.skip\ndef test_it(): assert False",
    "test_on_import.py": "import pytest\npytest.importorskip('no_such_package')",
}


@pytest.mark.parametrize(
    ("no_skips", "code", "outcome"), [("", 0, "3 skipped"), ("1", 1, "3 errors")]
)
def test_every_kind_of_skip_fails_when_none_is_allowed(tmp_path, no_skips, code, outcome):
    folder = tmp_path / "clone" / "tests"
    folder.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("conftest.py"), folder)
    for name, text in SKIPPING.items():
        (folder / name).write_text(text)
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "--continue-on-collection-errors"],
        cwd=folder,
        env=os.environ | {"SIMSTUDY_NO_SKIPS": no_skips},
        capture_output=True,
        text=True,
    )
    assert run.returncode == code
    assert outcome in run.stdout
