"""Run what the manual shows. `make examples` selects these."""

import os
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
from pages import PAGES, ROOT, extend_package, script_of

pytestmark = pytest.mark.examples


@pytest.mark.parametrize(
    "page", [page for page in PAGES if script_of(page)], ids=lambda page: page.name
)
def test_a_pages_examples_run(page, tmp_path):
    if changed := extend_package(page, tmp_path):
        lint = [sys.executable, "-m", "ruff", "check", "--config", ROOT / "pyproject.toml"]
        subprocess.run([*lint, *changed], cwd=tmp_path, check=True)
    (tmp_path / "page.py").write_text("\n".join(script_of(page)))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    outcome = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "MPLBACKEND": "agg", "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert outcome.returncode == 0, outcome.stderr
    assert "Warning" not in outcome.stderr


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("experiments/notebooks/*.ipynb")), ids=lambda path: path.name
)
def test_a_notebook_runs_and_draws(path):
    notebook = nbclient.execute(nbformat.read(path, 4), cwd=path.parent)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]
