import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from simstudy.measures import MEASURES, monte_carlo
from simstudy.measures.inputs import Estimates, Intervals

STUDIES, REPLICATIONS = 2000, 1000
OF_ESTIMATES = ["mean", "median", "bias", "relative_bias", "variance", "mse", "rmse"]
OF_INTERVALS = ["coverage", "width", "lower", "upper"]


def of_estimates(values, truth):
    return {name: MEASURES[name].evaluate(Estimates(values, truth)) for name in OF_ESTIMATES}


def of_intervals(lower, upper, truth):
    return {name: MEASURES[name].evaluate(Intervals(lower, upper, truth)) for name in OF_INTERVALS}


@pytest.fixture(scope="module")
def repeated_studies():
    """Every measure in many studies of a skewed estimator, where normal theory would fail."""
    rng = np.random.default_rng(0)
    x = rng.gamma(2, size=(STUDIES, REPLICATIONS))
    y = x + rng.gamma(2, size=x.shape)
    x[rng.random(x.shape) < 0.1] = np.nan
    truth = np.full(STUDIES, -1.5)
    found = of_estimates(x, truth) | of_intervals(-2 * x, x, truth)
    return found | {"covariance": monte_carlo.covariance(x, y)}


@pytest.mark.parametrize("name", [*OF_ESTIMATES, "covariance", *OF_INTERVALS])
def test_mcse_matches_the_spread_between_studies(repeated_studies, name):
    value, mcse, _ = repeated_studies[name]
    # Four standard errors of a standard deviation over this many studies.
    tolerance = 4 / np.sqrt(2 * STUDIES)
    assert np.sqrt(np.mean(mcse**2)) == pytest.approx(value.std(ddof=1), rel=tolerance)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(-1e3, 1e3) | st.just(np.nan), min_size=1, max_size=30))
def test_measures_equal_those_of_the_sample_without_its_gaps(values):
    sample = np.array(values)
    kept = sample[~np.isnan(sample)]
    found = of_estimates(sample[None], np.array([-2.0]))
    assert all(measure.n == len(kept) for measure in found.values())
    if len(kept) < 2:
        assert all(np.isnan(measure.mcse) for measure in found.values())
        assert np.isnan(found["variance"].value)
        np.testing.assert_equal(found["median"].value, kept if len(kept) else np.nan)
        return
    expected = {
        "mean": kept.mean(),
        "median": np.median(kept),
        "bias": kept.mean() + 2,
        "relative_bias": kept.mean() / -2 - 1,
        "variance": kept.var(ddof=1),
        "mse": np.mean((kept + 2) ** 2),
        "rmse": np.linalg.norm(kept + 2) / np.sqrt(len(kept)),
    }
    for name, value in expected.items():
        assert found[name].value[0] == pytest.approx(value, abs=1e-9)
        assert found[name].mcse[0] >= 0
    assert found["mean"].mcse[0] == pytest.approx(stats.sem(kept), abs=1e-9)


def test_covariance_uses_complete_pairs_and_survives_a_large_offset():
    x, y = np.random.default_rng(0).normal(size=(2, 40))
    expected = np.cov(x[2:], y[2:])[0, 1]
    x[0] = y[1] = np.nan
    found = monte_carlo.covariance(x[None] + 1e8, y[None] - 1e8)
    assert found.n == 38
    assert found.value[0] == pytest.approx(expected, abs=1e-7)


def test_relative_bias_is_undefined_at_zero():
    assert np.isnan(of_estimates(np.ones((1, 3)), np.zeros(1))["relative_bias"].value)


def test_open_intervals_cover_and_missing_ones_are_left_out():
    lower = np.array([[-1, -np.inf, 1, np.nan, -3]])
    upper = np.array([[1, 2, np.inf, 50, np.nan]])
    found = of_intervals(lower, upper, np.zeros(1))
    assert {name: (each.value[0], each.n[0]) for name, each in found.items()} == {
        "coverage": (2 / 3, 3),
        "width": (2, 1),
        "lower": (0, 2),
        "upper": (1.5, 2),
    }


def test_an_infinite_estimate_counts_for_the_median_alone():
    found = of_estimates(np.array([1, 2, 6, np.inf, np.inf, np.nan]), np.array(0.0))
    assert (found["median"].value, found["median"].n) == (6, 5)
    assert (found["mean"].value, found["variance"].value, found["mse"].n) == (3, 7, 3)
