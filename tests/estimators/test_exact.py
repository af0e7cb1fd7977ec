"""Exact intervals: the chi-squared one in closed form, and the others by their coverage."""

import numpy as np
import pytest
from comparing import WEIBULL, failures_and_exposure, replicate, samples_of, study_of
from scipy import stats

import simstudy

ESTIMANDS = {
    "B10": {"function": "quantile", "probability": 0.1},
    "R": {"function": "reliability", "time": 0.5},
    "mean": {"function": "mean"},
    "h": {"function": "hazard", "time": 0.5},
}
EXPONENTIAL = {"distribution": "exponential", "alpha": 0.4, "n": 10}
SCHEME = [2, 0, 1, 0, 2]


@pytest.mark.parametrize(
    "rule",
    [
        {"scheme": SCHEME},
        {"scheme": SCHEME, "withdraw_until": 0.3},
        {"m": 5, "scheme": "binomial", "removal_probability": 0.3},
        {"m": 1},
        {"tau": np.inf},
    ],
    ids=str,
)
def test_the_exponential_has_the_chi_squared_interval(rule):
    study = study_of("mle", EXPONENTIAL | rule, intervals=["exact"], estimands=ESTIMANDS, level=0.9)
    results = replicate(study, 20)
    failures, exposure = np.transpose([failures_and_exposure(x) for x in samples_of(study, 20)])
    lower, upper = (2 * exposure / stats.chi2.ppf(share, 2 * failures) for share in (0.95, 0.05))
    for end, mean, other in (("lower", lower, upper), ("upper", upper, lower)):
        expected = [np.log(mean), -np.log(0.9) * mean, np.exp(-0.5 / mean), mean, 1 / other]
        np.testing.assert_allclose(
            np.delete(results[end][:, 0].T, 1, axis=0), expected, rtol=1e-8, atol=1e-10
        )


def test_a_complete_lognormal_sample_has_the_normal_theory_intervals():
    logs = stats.norm(3, 0.5).rvs(8, random_state=2)
    data = {"time": np.exp(logs), "event": [1] * 8}
    fit = simstudy.fit(data, distribution="lognormal", intervals="exact", quantiles=0.1)
    mean, sd, bounds = logs.mean(), logs.std(ddof=1), fit.intervals.xs("exact", level="method")
    shares = [
        stats.t.cdf((bounds.loc["alpha"] - mean) / sd * np.sqrt(8), 7),
        stats.chi2.sf(7 * sd**2 / bounds.loc["sigma"] ** 2, 7),
        stats.nct.cdf(
            (np.log(bounds.loc["B10"]) - mean) / sd * np.sqrt(8),
            7,
            stats.norm.ppf(0.1) * np.sqrt(8),
        ),
    ]
    np.testing.assert_allclose(shares, [[0.025, 0.975]] * 3, atol=4 * np.sqrt(0.025 * 0.975 / 1e5))
    assert bounds.loc["mean"].isna().all()


@pytest.mark.parametrize(
    ("model", "settings", "lacking"),
    [
        ("single-sample", WEIBULL | {"n": 10, "scheme": SCHEME}, {"mean", "h"}),
        (
            "single-sample",
            {"distribution": "weibull-shape-scale", "shape": 2.0, "scale": 0.9, "n": 10, "m": 3},
            {"mean", "h"},
        ),
        ("single-sample", WEIBULL | {"n": 10, "m": 3, "known": ["sigma"]}, set()),
        (
            "constant-stress",
            WEIBULL | {"beta": -1.0, "stresses": [1, 2], "use_stress": 0, "n": 10, "m": 3},
            {"mean", "h"},
        ),
        ("partial-constant", EXPONENTIAL | {"beta": 2.5, "m": 2}, set()),
    ],
)
def test_each_tail_has_its_share(model, settings, lacking):
    study, count = (
        study_of("mle", settings, model, intervals=["exact"], estimands=ESTIMANDS, level=0.8),
        1500,
    )
    results = replicate(study, count)
    truth = study.parsed.model.describe(study.parsed.grid[0], study.parsed.options)["truth"]
    for i, name in enumerate(study.parsed.model.parameters):
        lower, upper = results["lower"][:, 0, i], results["upper"][:, 0, i]
        if name in lacking or np.isnan(truth[i]):
            assert np.isnan(lower).all()
        else:
            misses = [(lower > truth[i]).mean(), (upper < truth[i]).mean()]
            assert misses == pytest.approx([0.1, 0.1], abs=4 * np.sqrt(0.09 / count)), name


@pytest.mark.parametrize(
    ("model", "settings", "reason"),
    [
        ("single-sample", EXPONENTIAL | {"tau": 1}, "must be fixed"),
        ("single-sample", EXPONENTIAL | {"m": 5, "tau": 1}, "must be fixed"),
        ("single-sample", EXPONENTIAL | {"m": 5, "min_time": 1}, "must be fixed"),
        (
            "single-sample",
            EXPONENTIAL | {"tau": np.inf, "withdrawal_times": [1], "pi": 0.2},
            "must be fixed",
        ),
        ("single-sample", EXPONENTIAL | {"m": 3, "entry_times": [0, 0.5]}, "watched from new"),
        (
            "single-sample",
            WEIBULL | {"n": 10, "scheme": SCHEME, "withdraw_until": 0.3},
            "change with time",
        ),
        (
            "partial-step",
            EXPONENTIAL | {"beta": 2, "m": 8, "change_times": [1]},
            "change with time",
        ),
        (
            "single-sample",
            {"distribution": "gamma", "shape": 2, "scale": 1, "n": 10, "m": 5},
            "log-location-scale",
        ),
    ],
)
def test_a_test_with_no_pivot_is_refused(model, settings, reason):
    with pytest.raises(simstudy.InputError, match=reason):
        study_of("mle", settings, model, intervals=["exact"])
