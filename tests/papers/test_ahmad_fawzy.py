import numpy as np
import pandas as pd
import pytest
from paper_references import (
    assert_within_monte_carlo_error,
    paired,
    reference,
    study_of,
    summary_of,
)

from simstudy import analysis, papers

DESIGN = ["n1", "n2", "m1", "m2", "scheme"]
CELL = [*DESIGN, "a", "b", "rho"]


@pytest.fixture(scope="module")
def summary():
    specs = ("spec.toml", "b-0.8/spec.toml")
    runs = (study_of("ahmad-fawzy", spec, intervals=["wald"], replications=2000) for spec in specs)
    return pd.concat(map(summary_of, runs))


def in_our_cells(theirs, summary):
    cells = summary[CELL].drop_duplicates()
    assert len(cells) == 84 + 15
    return theirs.merge(cells)


def test_estimates_and_wald_intervals_agree_with_the_reference(summary):
    ours = summary.assign(
        statistic=(summary["method"] + "_" + summary["statistic"]).str.lstrip("_")
    )
    theirs = in_our_cells(reference("ahmad_fawzy"), summary)
    wanted = ["mean", "median", "rmse", "wald_coverage", "wald_width"]
    assert_within_monte_carlo_error(paired(theirs[theirs["statistic"].isin(wanted)], ours, CELL))


@pytest.mark.parametrize("parameter", ["a", "b"])
def test_as_many_estimates_lie_on_a_bound(summary, parameter):
    theirs = in_our_cells(reference("ahmad_fawzy"), summary)
    theirs = theirs[
        (theirs["statistic"] == "boundary_fraction") & (theirs["parameter"] == parameter)
    ]
    both = paired(theirs.assign(statistic="at_bound"), summary, CELL)
    # Summed over the cells, because in most of them it is rare.
    share = both["value_reference"]
    error = np.sqrt((share * (1 - share)).sum() * (1 / 2000 + 1 / 10_000))
    assert both["value"].sum() == pytest.approx(share.sum(), abs=3 * error)


def test_bootstrap_intervals_agree_with_the_reference():
    theirs = reference("ahmad_fawzy_bootstrap")
    kinds = theirs["statistic"].str[:6].map({"boot_p": "percentile", "boot_t": "bootstrap-t"})
    theirs["method"] = kinds + theirs["form"].map({"shortest": "-shortest", "equal_tail": ""})
    theirs["statistic"] = theirs["statistic"].str[7:]
    study = study_of(
        "ahmad-fawzy",
        intervals=theirs["method"].unique().tolist(),
        replications=500,
        grid={"cells": theirs[CELL].drop_duplicates().to_dict("records")},
    )
    both = paired(theirs, summary_of(study), [*CELL, "method"])
    z = (both["value"] - both["value_reference"]) / np.hypot(both["mcse"], both["mc_se"])
    assert len(z) == 72
    assert abs(z).max() < 4


def test_the_rows_entered_under_another_b_are_those_whose_relative_bias_shows_it():
    printed = analysis.read_published(papers.folder_of("ahmad-fawzy") / "published.csv")
    of_b = printed.query("parameter == 'b' and a == '0.5' and method == ''")
    rows = of_b.pivot(index=[*DESIGN, "b"], columns="statistic", values="value").astype(float)
    misfit = {
        b: abs(abs(rows["mean"] / b - 1) - rows["absolute_relative_bias"]) for b in (0.8, 1.5)
    }
    implied = np.where(misfit[0.8] < misfit[1.5], "0.8", "1.5")
    assert implied.tolist() == rows.index.get_level_values("b").tolist()
    assert (printed["note"].str.contains("b = 0.8") == (printed["b"] == "0.8")).all()
