"""Slips that would otherwise give a study with plausible and wrong results."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import simstudy
from simstudy import InputError, Study, analysis


def normal(rng, n=5):
    return rng.normal(1, 1, n)


def study(**changes):
    return Study(**{"generate": normal, "analyse": np.mean, "replications": 20} | changes)


def seeded_globally(rng):
    np.random.seed(123)
    return np.random.normal(size=5)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"generate": lambda rng: np.random.default_rng(42).normal(size=5)}, "seed of its own"),
        ({"generate": seeded_globally}, "seed of its own"),
        ({"truth": lambda n=9: n}, "n is 5 by default in generate, but 9 in truth"),
        ({"level": 0.05}, "give level = 0.95"),
        (
            {"analyse": lambda x: {"mu": x.mean(), "sd": x.std()}, "truth": {"mu": 1, "sigma": 1}},
            "truth gives sigma, which the trial did not return, and it returned sd",
        ),
        (
            {"analyse": lambda x: {"est": x.mean(), "SE": 1.0, "p_value": 0.5}, "truth": 1},
            "the true value of SE, p_value",
        ),
    ],
)
def test_a_slip_gets_a_warning(log, changes, warning):
    study(**changes)
    assert warning in log.text


@pytest.mark.parametrize(
    "changes",
    [
        {"generate": lambda rng: rng.binomial(1, 1e-9, 5)},
        {"generate": lambda rng: rng.spawn(1)[0].normal(size=5)},
        {"generate": lambda rng: np.arange(5.0), "analyse": lambda x, rng: rng.choice(x)},
        {"truth": lambda n=9: n, "fixed": {"n": 7}},
        {"analyse": lambda x: {"mean": x.mean(), "median": np.median(x)}, "truth": 1},
        {"level": 0.5},
    ],
)
def test_a_sound_study_that_looks_like_one_gets_none(log, changes):
    study(**changes)
    assert not log.text


def test_a_result_of_scipy_is_a_test_of_the_parameter_that_truth_names(run):
    tests = {
        "as_it_is": lambda x: stats.ttest_1samp(x, 0),
        "by_name": lambda x: {"pvalue": stats.ttest_1samp(x, 0).pvalue},
    }
    pvalues = run(study(analyse=tests, truth={"mu": 1}))["pvalue"].sel(parameter="mu")
    assert pvalues.notnull().all()
    np.testing.assert_array_equal(*pvalues.transpose("estimator", ...))


def test_a_table_as_the_grid_is_told_how_to_become_one():
    design = pd.DataFrame({"n": [5, 9]})
    with pytest.raises(InputError, match="to_dict"):
        study(grid=design)
    assert len(study(grid={"design": design.to_dict("records")}).cells) == 2


def test_a_correction_that_always_fails_replaces_nothing(run, tmp_path):
    before = run(study(analyse={"mean": np.mean, "median": np.median}), tmp_path / "store")
    broken = study(analyse={"mean": np.mean, "median": lambda x: np.linalg.inv(np.zeros((2, 2)))})
    with pytest.raises(InputError, match="median failed in every trial replication"):
        run(broken, tmp_path / "store", recompute="median")
    xr.testing.assert_equal(simstudy.open_results(tmp_path / "store"), before)


RIVALS = {
    "z": lambda x: {"mu": (x.mean(), 5**-0.5), "sd": x.std()},
    "t": lambda x: {"mu": (x.mean(), x.mean() - 1.24 * x.std(), x.mean() + 1.24 * x.std())},
    "bare": lambda x: {"mu": np.median(x)},
}


@pytest.mark.parametrize("methods", [["wald", "own"], ["wald"]])
def test_a_target_passes_over_the_intervals_that_an_estimator_never_gives(run, methods):
    target = {"coverage": {"mcse": 0.03, "methods": methods}}
    results = run(
        study(analyse=RIVALS, truth={"mu": 1, "sd": 1}, precision=target, replications=3000)
    )
    # At the floor of 200, a coverage above 0.8 has an error under 0.03.
    assert ((results["status"] == 0).sum("replication") == 200).all()


def test_tables_and_plots_have_no_place_for_such_an_interval(run, tmp_path):
    summary = simstudy.summarize(run(study(analyse=RIVALS, truth={"mu": 1, "sd": 1})))
    analysis.write_tables(summary, analysis.default_layout(summary), tmp_path)
    (table,) = (t for p in tmp_path.glob("table-*.md") if "own intervals" in (t := p.read_text()))
    assert "t Value" in table and "z Count" not in table and "bare Count" not in table
    ax = simstudy.plots.lollipop(summary, "coverage", where={"parameter": "mu"})
    assert len(ax.get_yticks()) == 2


def test_solve_says_that_it_passes_over_an_exclusion(client, log):
    excluding = study(truth=1, grid={"n": [5, 50]}, exclude=lambda n: n < 10)
    options = {"statistic": "rmse", "target": 0.4, "between": (2, 60), "tolerance": 0.2}
    found = simstudy.solve(excluding, "n", **options, client=client)
    assert found["solution"].item() == pytest.approx(1 / 0.4**2, rel=0.3)
    assert "whatever exclude says" in log.text
