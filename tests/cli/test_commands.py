import io
import os
import subprocess
import sys

import pandas as pd
import pytest
import studies

import simstudy


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    options = ["--replications", "10", "--resamples", "20", "--out", out]
    subprocess.run([*studies.COMMAND, "reproduce", "jayathilaka-han", *options], check=True)
    return out


def test_reproduce_writes_every_table_and_the_comparison(paper):
    for suffix in ("md", "tex", "csv"):
        assert len(list(paper.glob(f"table-*.{suffix}"))) == 24
    comparison = pd.read_csv(paper / "comparison.csv")
    assert len(comparison) == 4536
    assert {"agrees", "differs"} <= set(comparison["verdict"])


def test_a_papers_store_is_recognised(cli, paper, tmp_path):
    assert cli("tables", paper / "store.zarr", "--out", tmp_path).returncode == 0
    assert (tmp_path / "tables.md").read_text() == (paper / "tables.md").read_text()
    printed = cli("compare", paper / "store.zarr", "--format", "csv").stdout
    assert printed == (paper / "comparison.csv").read_text()


def test_any_study_gets_a_summary_and_tables(cli, tmp_path):
    spec, store = studies.write_spec(tmp_path / "spec.toml", {"n": [15, 35]}), tmp_path / "s"
    assert cli("run", spec, "--out", store, "--replications", 50).stdout == ""
    assert "100 of 100" in cli("status", store).stdout

    printed = cli("summary", store, "--format", "csv").stdout
    summary = pd.read_csv(io.StringIO(printed))
    assert list(summary) == ["n", "parameter", "method", "statistic", "value", "mcse", "count"]
    mean = summary.query("n == 35 and parameter == 'beta' and statistic == 'mean'")["value"].item()
    estimates = simstudy.open_results(store)["estimate"].sel(n=35, parameter="beta")
    assert mean == pytest.approx(estimates.mean().item(), rel=1e-14)

    assert cli("tables", store, "--out", tmp_path / "t").returncode == 0
    assert "35" in (tmp_path / "t" / "table-01.md").read_text()
    refusal = cli("compare", store)
    assert refusal.returncode == 2
    assert "--published" in refusal.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [("seed = \n", "line 1"), ("[grid]\nk = [1]", "grid.k"), (None, "Cannot read")],
)
def test_a_bad_spec_is_refused_before_any_work(cli, tmp_path, text, message):
    if text:
        (tmp_path / "spec.toml").write_text(text)
    refusal = cli("run", tmp_path / "spec.toml", "--out", tmp_path / "s")
    assert refusal.returncode == 2
    assert message in refusal.stderr
    assert not (tmp_path / "s").exists()


@pytest.mark.parametrize("command", ["status", "summary", "compare"])
def test_a_folder_that_is_no_store(cli, tmp_path, command):
    refusal = cli(command, tmp_path)
    assert (refusal.returncode, refusal.stdout) == (2, "")
    assert "no simstudy store" in refusal.stderr


def test_an_unknown_paper_lists_the_known_ones(cli, tmp_path):
    refusal = cli("reproduce", "nobody", "--out", tmp_path)
    assert refusal.returncode == 2
    assert "jayathilaka-han" in refusal.stderr


def test_help_loads_no_heavy_library():
    code = "import sys, simstudy.cli; print({'numpy', 'dask', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_wheel_carries_the_papers(request, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=request.config.rootpath, check=True)
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run([sys.executable, "-m", "zipfile", "-e", wheel, tmp_path / "site"], check=True)
    code = "from simstudy import papers; print(papers.folder_of('jayathilaka-han'))"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    found = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True
    )
    assert found.strip() == str(tmp_path / "site/simstudy/experiments/jayathilaka-han")


def test_cells_with_no_estimate_are_told(cli, tmp_path):
    studies.study({"alpha": [2.0, 2000.0]}).to_toml(spec := tmp_path / "spec.toml")
    run = cli("run", spec, "--out", tmp_path / "store")
    assert run.returncode == 0
    assert "No replication has an estimate in 1 of 2 cells, such as alpha = 2000" in run.stderr
