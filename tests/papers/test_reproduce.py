"""What holds for every bundled paper."""

import shutil
import subprocess

import pandas as pd
import pytest
import studies
from paper_references import assert_within_monte_carlo_error, paired, reference, study_of

import simstudy
from simstudy import analysis, papers


@pytest.mark.parametrize(
    ("name", "tables", "numbers", "cell"),
    [
        ("hassan", range(1, 6), 450, ["n", "alpha", "beta", "lambda"]),
        ("ahmad-fawzy", range(3, 9), 2268, ["n1", "n2", "m1", "m2", "scheme", "a", "b", "rho"]),
    ],
)
def test_every_table_is_written_and_every_number_judged(cli, tmp_path, name, tables, numbers, cell):
    run = cli("reproduce", name, "--out", tmp_path, "--replications", 200, "--resamples", 20)
    assert (run.returncode, run.stdout) == (0, "")
    written = sorted(path.name for path in tmp_path.glob("table-*.csv"))
    assert written == [f"table-{number:02d}.csv" for number in tables]
    for store in tmp_path.rglob("store.zarr"):
        results = simstudy.open_results(store)
        assert (results.sizes["replication"], results.attrs["resamples"]) == (200, 20)
    assert "agrees" in cli("compare", tmp_path / "store.zarr").stdout

    comparison = pd.read_csv(tmp_path / "comparison.csv")
    judged = comparison[comparison["verdict"].isin(["agrees", "differs"])]
    assert len(judged) == numbers
    assert ((judged["verdict"] == "agrees") == (abs(judged["z"]) <= 3)).all()
    # Many printed numbers are wrong, so it is the reference that shows that ours are right.
    means = judged[judged["statistic"] == "mean"]
    theirs = reference(name.replace("-", "_")).query("statistic == 'mean'")
    both = paired(theirs.merge(means[cell].drop_duplicates()), means, cell)
    assert len(both) == len(means)
    assert_within_monte_carlo_error(both)


def test_another_model_with_a_papers_settings_is_not_that_paper():
    study = study_of("hassan", replications=2)
    summary = simstudy.summarize(studies.run(study))
    assert "Hassan" in papers.layout_for(summary).title
    summary.attrs["model"] = "partial-step"
    assert papers.layout_for(summary) == analysis.default_layout(summary)
    with pytest.raises(simstudy.InputError, match="No bundled paper"):
        papers.comparison_for(summary)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("name", ["hassan", "ahmad-fawzy", "aly-bleed", "han-bai"])
def test_the_committed_tables_compile(request, tmp_path, name):
    source = request.config.rootpath / "results" / name / "tables.tex"
    assert "U+" not in source.read_text("utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", source]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    log = (tmp_path / "tables.log").read_text(errors="replace")
    assert not [line for line in log.splitlines() if "Overfull" in line or "too large" in line]
