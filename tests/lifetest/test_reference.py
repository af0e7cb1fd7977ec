"""The main study against an independent implementation's 40,000 replications."""

import numpy as np
import pandas as pd
import pytest
import studies
from scipy import stats

import simstudy
from simstudy import papers

CELL = ["distribution", "k", "pi", "n", "tau"]


def z_scores(summary):
    reference = pd.read_csv(studies.REFERENCE / "step_stress.csv", keep_default_na=False)
    ours = summary.astype(dict.fromkeys(("distribution", "parameter", "method", "statistic"), str))
    ours["statistic"] = (ours["method"] + "_" + ours["statistic"]).str.lstrip("_")
    both = reference.merge(ours, on=[*CELL, "parameter", "statistic"], suffixes=("_reference", ""))
    count = both["count"].astype(float)
    error = both["sd"] * np.sqrt(1 / count + 1 / both["replications"])
    z = (both["value"] - both["value_reference"]) / error
    # Where a few events in all are expected, counts are Poisson and z means nothing.
    rare = (both["statistic"] == "estimable") & (count * (1 - both["value_reference"]) < 5)
    assert not ((count * (1 - both["value"]))[rare] > stats.poisson.isf(1e-6, 5)).any()
    return z[~rare]


def assert_agreement(z, entries):
    assert len(z) >= entries
    # Entries of one parameter and cell go together, so allow for clusters of three.
    assert (abs(z) > 3).sum() <= 3 * stats.binom.isf(1e-3, len(z) // 3, 0.0027)
    assert abs(z).max() < 5
    assert 0.8 < z.std() < 1.2


def test_estimates_and_wald_intervals():
    spec = papers.folder_of("jayathilaka-han") / "spec.toml"
    study = simstudy.Study.from_toml(spec, intervals=["wald"], replications=10_000)
    assert_agreement(z_scores(simstudy.summarize(studies.run(study))), 1620)


@pytest.fixture
def committed(request):
    file = request.config.rootpath / "results" / "jayathilaka-han" / "summary.csv"
    return pd.read_csv(file).fillna({"parameter": "", "method": ""})


def test_the_committed_results_agree_too(committed):
    assert_agreement(z_scores(committed), 1674)


def test_the_committed_results_are_what_the_code_gives(committed):
    grid = {"distribution": ["weibull", "lognormal", "loglogistic"]}
    grid |= {"k": [2], "pi": [0.2], "n": [20], "tau": [20]}
    study = simstudy.Study.from_toml(papers.folder_of("jayathilaka-han") / "spec.toml", grid=grid)
    summary = simstudy.summarize(studies.run(study))
    # The committed summary has the measures of the estimates and the intervals.
    summary = summary.query("statistic not in ('failures', 'duration')")
    labels = ["distribution", "parameter", "method", "statistic"]
    saved = committed.query("k == 2 and pi == 0.2 and n == 20 and tau == 20")
    saved = saved.query("statistic not in ('failures', 'duration')")
    assert saved[labels].values.tolist() == summary[labels].values.tolist()
    # Another processor rounds differently, and so can move a resample across a quantile.
    difference = abs(saved["value"].values - summary["value"].values)
    assert (difference <= 1e-6 + 0.01 * saved["mcse"].fillna(0).values).all()


@pytest.mark.parametrize("name", ["weibull", "lognormal", "loglogistic"])
def test_bca_intervals(name):
    design = [{"k": 2, "pi": 0.0, "n": 20}, {"k": 4, "pi": 0.2, "n": 20}]
    grid = {"distribution": [name], "design": design, "tau": [20]}
    summary = simstudy.summarize(
        studies.run(studies.study(grid, intervals=["bca"], replications=1000))
    )
    z = z_scores(summary[summary["method"] == "bca"])
    assert len(z) == 12
    assert abs(z).max() < 4
