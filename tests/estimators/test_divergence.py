"""Improper posteriors and infinite expectations, where the mathematics says which they are."""

import numpy as np
import pytest
from comparing import (
    BY_POWER,
    BY_RATE,
    WEIBULL,
    bayes,
    failures_and_exposure,
    gamma,
    normal,
    replicate,
    samples_of,
    study_of,
)

import simstudy
from simstudy.variables import Status

COUNT = 100
MEAN, B10 = {"function": "mean"}, {"function": "quantile", "probability": 0.1}
RATE = {"distribution": BY_RATE, "rate": 1.0, "n": 8, "tau": 0.25}
REFERENCE_PRIOR = {"alpha": "flat", "sigma": "log-flat"}


def with_totals(study):
    failures, exposure = np.transpose([failures_and_exposure(x) for x in samples_of(study, COUNT)])
    return replicate(study, COUNT), failures, exposure


def assert_marks(flags, expected):
    assert 0 < expected.mean() < 1
    np.testing.assert_array_equal(flags, expected)


@pytest.mark.parametrize("computation", ["automatic", "mcmc", "tierney-kadane"])
def test_a_log_flat_rate_needs_a_failure(computation):
    study = study_of(bayes({"rate": "log-flat"}, computation=computation), RATE, intervals=[])
    results, failures, _ = with_totals(study)
    assert_marks(results["status"] == Status.IMPROPER_POSTERIOR, failures == 0)
    assert np.isnan(results["estimate"][failures == 0]).all()


def test_a_flat_rate_needs_none():
    results, failures, exposure = with_totals(study_of(bayes({"rate": "flat"}), RATE))
    np.testing.assert_allclose(results["estimate"][:, 0], (1 + failures) / exposure, rtol=1e-3)


def test_expectations_under_a_gamma_posterior():
    def of(**loss):
        return with_totals(
            study_of(bayes({"rate": gamma(1, 0.1)}, **loss), RATE, estimands={"mean": MEAN})
        )

    results, failures, exposure = of()
    assert_marks(results["no_expectation"][:, 1], failures == 0)
    assert_marks(np.isinf(results["se"][:, 1]), failures <= 1)
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(
            results["estimate"][:, 1], (0.1 + exposure) / failures, rtol=2e-3
        )
    assert np.isfinite(results["upper"][:, 1]).all()

    results, *_ = of(loss="linex", c=-1.9)
    assert_marks(results["no_expectation"][:, 0], 0.1 + exposure <= 1.9)
    assert results["no_expectation"][:, 1].all()

    results, *_ = of(loss="entropy", c=2)
    assert_marks(results["no_expectation"][:, 0], failures <= 1)
    assert_marks(np.isnan(results["estimate"][:, 0]), failures <= 1)


@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
def test_the_reference_prior_needs_two_failures(distribution):
    lives = WEIBULL | {"distribution": distribution, "n": 8, "tau": 0.5}
    results, failures, _ = with_totals(study_of(bayes(REFERENCE_PRIOR), lives))
    assert_marks(results["status"] == Status.IMPROPER_POSTERIOR, failures < 2)
    # The density of sigma falls as sigma ** -failures.
    for column in results["no_expectation"][failures >= 2].T:
        assert_marks(column, failures[failures >= 2] == 2)
    assert_marks(np.isinf(results["se"][failures >= 2, 1]), failures[failures >= 2] <= 3)


def test_a_flat_slope_needs_failures_on_both_sides():
    lives = {"distribution": "exponential", "alpha": 0.0, "beta": -1.0, "stresses": [0, 1]}
    study = study_of(
        bayes({"alpha": "flat", "beta": "flat"}), lives | {"n": 10, "tau": 0.2}, "constant-stress"
    )
    stresses = [data["stress"][data["event"] == 1].nunique() for data in samples_of(study, COUNT)]
    assert_marks(
        replicate(study, COUNT)["status"] == Status.IMPROPER_POSTERIOR, np.less(stresses, 2)
    )


def test_a_limit_of_the_distribution_makes_a_plateau():
    """The Lomax tends to the exponential, whose likelihood may be far below the peak's."""
    lives = {"distribution": "lomax", "shape": 0.8, "scale": 1.0, "n": 60, "tau": np.inf}
    study = study_of(bayes({"shape": "log-flat", "scale": "log-flat"}), lives)
    assert (replicate(study, 20)["status"] == Status.IMPROPER_POSTERIOR).all()


@pytest.mark.parametrize(
    ("lives", "prior", "infinite"),
    [
        (WEIBULL, {"alpha": normal(0, 3), "sigma": gamma(2, 1)}, {"mean"}),
        (WEIBULL, {"alpha": normal(0, 3), "sigma": gamma(2, 1, upper=10)}, set()),
        (WEIBULL, {"alpha": normal(0, 3), "sigma": normal(1, 1)}, set()),
        (WEIBULL, REFERENCE_PRIOR, {"mean", "B10"}),
        (
            WEIBULL | {"distribution": "loglogistic", "sigma": 0.2},
            {"alpha": normal(0, 3), "sigma": gamma(2, 1)},
            {"mean"},
        ),
        (
            WEIBULL | {"distribution": "loglogistic", "sigma": 0.2},
            {"alpha": normal(0, 3), "sigma": gamma(2, 1, upper=0.9)},
            set(),
        ),
        (
            {"distribution": BY_POWER, "rate": 1.0, "power": 2.0},
            {"rate": gamma(2, 1), "power": gamma(2, 1)},
            {"mean", "B10"},
        ),
        (
            {"distribution": BY_POWER, "rate": 1.0, "power": 2.0},
            {"rate": gamma(2, 1), "power": gamma(2, 1, lower=0.1)},
            set(),
        ),
    ],
)
def test_the_posterior_mean_of_a_life(lives, prior, infinite):
    estimands = {"mean": MEAN, "B10": B10, "h": {"function": "hazard", "time": 0.5}}
    study = study_of(bayes(prior), lives | {"n": 40, "m": 30}, estimands=estimands)
    results, expected = (
        replicate(study, 8),
        [name in infinite for name in study.parsed.model.parameters],
    )
    assert (results["no_expectation"] == expected).all()
    assert (np.isinf(results["estimate"]) == expected).all()


@pytest.mark.parametrize("shape", [0.1, 0.5, 1.0])
def test_a_mean_life_with_no_failure_is_infinite_up_to_a_shape_of_one(shape):
    data, estimator = {"time": [2], "event": [0], "count": [5]}, bayes({"rate": gamma(shape, 1)})
    fit = simstudy.fit(data, distribution=BY_RATE, estimator=estimator)
    assert np.isinf(fit.predictions).all(axis=None)
    assert fit.intervals.loc[("B50", "hpd"), "lower"] > 0


@pytest.mark.parametrize("alpha", ["flat", normal(0, 1)])
def test_ties_can_make_a_posterior_improper_under_a_proper_prior(alpha):
    """The marginal density of sigma is sigma ** -2 near 0."""
    estimator = bayes({"alpha": alpha, "sigma": gamma(1, 1)})
    with pytest.raises(simstudy.InputError, match="improper"):
        simstudy.fit(
            {"time": [5, 5, 5], "event": [1] * 3}, distribution="weibull", estimator=estimator
        )


def test_a_very_vague_proper_prior_beside_a_flat_one_is_not_taken_for_improper():
    prior = {"rate": "log-flat", "power": gamma(0.001, 0.001)}
    lives = {"distribution": BY_POWER, "rate": 1.0, "power": 1.0, "n": 6, "m": 3}
    assert not replicate(study_of(bayes(prior), lives), 20)["status"].any()
