"""Estimands and their intervals where values round to 0 or 1, or under- or overflow."""

import dataclasses

import numpy as np
import pytest
from life_tests import composed, draw, seeds
from scipy import special, stats

from simstudy.inference import delta
from simstudy.inference.intervals import METHODS
from simstudy.inference.replication import Inference
from simstudy.inference.resamples import Statistic

# Reliabilities that are moderate, that round to 1, whose log S underflows, and that underflow.
LOG_TIMES = np.array([0.0, -0.5, -10.0, 0.1, 4.0])
TIGHT = {"distribution": "weibull", "alpha": 0.0, "beta": -0.01, "sigma": 0.01}
STEPS = {"stresses": [0, 1], "use_stress": 0, "change_times": [0.99], "tau": np.inf, "n": 40}
Z = stats.norm.ppf(0.95)


def reliabilities(log_times):
    return {
        f"R{i}": {"function": "reliability", "time": float(np.exp(each))}
        for i, each in enumerate(log_times)
    }


def analysed(methods, log_times=LOG_TIMES, resamples=99):
    test, truth = composed("step-stress", reliabilities(log_times), **TIGHT, **STEPS)
    inference = Inference(methods, [0.9], resamples)
    return inference, inference.fitted(test, draw(test, truth, 3), seeds(3))


def weibull_logit(estimate, covariance, log_times=LOG_TIMES):
    """For rows of fits: the logit of R = exp(-exp(z)) at each time, and its standard error."""
    alpha, _, sigma = estimate.T[..., None]
    z = (log_times - alpha) / sigma
    v = covariance[..., None]
    se_of_z = np.sqrt(v[:, 0, 0] + 2 * z * v[:, 0, 2] + z * z * v[:, 2, 2]) / sigma
    ratio = special.exprel(-np.exp(z))  # F / H
    return -np.exp(z) - z - np.log(ratio), se_of_z / ratio


def refits(fitted, row):
    test, count = fitted.experiment, fitted.resamples
    numbered = np.tile(fitted.seeds[row], (count, 1))
    numbered[:, 2] += np.arange(1, count + 1, dtype=np.uint64)
    fits = test.fit(test.generate(np.tile(fitted.mle.parameters[row], (count, 1)), numbered), count)
    return fits.estimate[fits.status == 0], fits.covariance[fits.status == 0]


def test_wald_log_and_standard_errors_against_the_closed_form():
    _, fitted = analysed(["wald-log"])
    logit, se = weibull_logit(fitted.fits.estimate, fitted.fits.covariance)
    assert (fitted.mle.values[:, 4:] == [1, 1, 0, 0]).all()
    np.testing.assert_allclose(fitted.mle.linked[:, 3:], logit, rtol=1e-9)
    np.testing.assert_allclose(fitted.mle.linked_se[:, 3:], se, rtol=1e-9)
    bounds = np.array(METHODS["wald-log"].bounds(fitted, 0.9))[..., 3:]
    np.testing.assert_allclose(bounds, special.expit([logit - Z * se, logit + Z * se]), rtol=1e-8)
    slope = special.expit(logit) * special.expit(-logit)
    np.testing.assert_allclose(fitted.mle.se[:, 3:], slope * se, rtol=1e-8)


@pytest.mark.parametrize("alpha", [-600.0, 600.0])
def test_a_standard_error_whose_square_is_out_of_range(alpha):
    test, truth = composed(
        "single-sample",
        {"mean": {"function": "mean"}},
        distribution="exponential",
        alpha=alpha,
        n=4,
        tau=np.inf,
    )
    se = delta.standard_errors(test.functions, truth[None], np.full((1, 1, 1), 1 / 4))
    np.testing.assert_allclose(se[0, 1], np.exp(alpha) / 2, rtol=1e-12)


def test_a_mean_that_overflows_keeps_its_logarithm():
    life = {"distribution": "lognormal", "alpha": 1.0, "sigma": 40.0, "n": 4, "tau": np.inf}
    test, truth = composed("single-sample", {"mean": {"function": "mean"}}, **life)
    assert delta.linked_estimands(test, truth[None])[0, 2] == pytest.approx(801)
    se = delta.linked_standard_errors(test, truth[None], np.eye(2)[None])
    assert se[0, 2] == pytest.approx(np.hypot(1, 40))


@pytest.mark.parametrize(
    ("life", "log_time", "logit"),
    [
        ({"distribution": "weibull", "alpha": 0, "sigma": 0.001}, -1, 1000),
        ({"distribution": "exponential", "alpha": 200}, -600, 800),
        ({"distribution": "loglogistic", "alpha": 0, "sigma": 0.001}, -1, 1000),
        ({"distribution": "loglogistic", "alpha": 0, "sigma": 0.001}, 1, -1000),
        ({"distribution": "lognormal", "alpha": 0, "sigma": 0.01}, -1, -special.log_ndtr(-100)),
        ({"distribution": "lognormal", "alpha": 0, "sigma": 0.01}, 1, special.log_ndtr(-100)),
        ({"distribution": "generalized-exponential", "alpha": 1, "lambda": 20}, -50, 1000),
        (
            {"distribution": "generalized-exponential", "alpha": 1, "lambda": 20},
            np.log(1000),
            np.log(20) - 1000,
        ),
        ({"distribution": "linear-exponential", "a": 1, "b": 2}, np.log(100), -10100),
        (
            {"distribution": "generalized-logistic", "C": 1, "gamma": 1e-300, "theta": 1e20},
            0,
            300 * np.log(10) - 1,
        ),
    ],
)
def test_the_logit_of_every_distribution_in_its_tails(life, log_time, logit):
    test, truth = composed("single-sample", reliabilities([log_time]), n=9, tau=np.inf, **life)
    np.testing.assert_allclose(delta.linked_estimands(test, truth[None])[0, -1], logit, rtol=1e-11)
    se = delta.linked_standard_errors(test, truth[None], np.diag(truth**2 + 1e-9)[None])
    assert 0 < se[0, -1] < np.inf


def test_a_hazard_that_overflows_still_gives_an_interval():
    inference, fitted = analysed(["wald-log", "bootstrap-t-log"], [20.0])
    results = inference.results(fitted)
    for name in ("estimate", "se", "lower"):
        assert (results[name][..., 3] == 0).all()
    assert (results["upper"][..., 3] <= 1).all()


def test_bootstrap_t_log_by_its_definition():
    _, fitted = analysed(["bootstrap-t-log"], LOG_TIMES[:4])
    found = np.array(METHODS["bootstrap-t-log"].bounds(fitted, 0.9))

    def linked(estimate, covariance):
        logit, se = weibull_logit(estimate, covariance, LOG_TIMES[:4])
        log_sigma = np.log(estimate[:, 2]), np.sqrt(covariance[:, 2, 2]) / estimate[:, 2]
        return np.column_stack([log_sigma[0], logit]), np.column_stack([log_sigma[1], se])

    value, se = linked(fitted.fits.estimate, fitted.fits.covariance)
    for row in range(3):
        values, errors = linked(*refits(fitted, row))
        pivots = np.quantile((values - value[row]) / errors, [0.95, 0.05], axis=0)
        bounds = value[row] - pivots * se[row]
        np.testing.assert_allclose(found[:, row, 2], np.exp(bounds[:, 0]), rtol=1e-4)
        np.testing.assert_allclose(found[:, row, 3:], special.expit(bounds[:, 1:]), rtol=1e-4)


def test_resamples_with_no_standard_error_for_an_estimand_are_counted():
    life = {"distribution": "loglogistic", "alpha": 0, "sigma": 0.9, "n": 20, "tau": np.inf}
    test, truth = composed("single-sample", {"mean": {"function": "mean"}}, **life)
    inference = Inference(["bootstrap-t-log"], [0.9], 99)
    fitted = inference.fitted(test, draw(test, truth, 12), seeds(12))
    infinite = np.array([(refits(fitted, row)[0][:, 1] >= 1).sum() for row in range(12)])
    expected = np.where(fitted.mle.parameters[:, 1] < 1, infinite, 0)
    assert expected.any()
    np.testing.assert_array_equal(inference.results(fitted)["resamples_without_se"], expected)


def test_a_reliability_that_rounds_to_one_is_calibrated_like_its_quantile():
    """R(t) = 1 - p and quantile(p) = t are the same constraint, so they have the same deviance."""
    _, fitted = analysed(["profile-calibrated"], [-0.5], resamples=19)
    alpha, _, sigma = fitted.mle.parameters[0]
    share = np.exp((-0.5 - alpha) / sigma)
    assert fitted.mle.values[0, 3] == 1
    estimands = {"B": {"function": "quantile", "probability": share}}
    twin = dataclasses.replace(
        fitted, experiment=composed("step-stress", estimands, **TIGHT, **STEPS)[0]
    )
    found, expected = (
        each.bootstrap.distribution(Statistic.DEVIANCE).ordered[0, 3] for each in (fitted, twin)
    )
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-4)


def test_bca_and_bootstrap_t_do_not_take_rounding_for_ties():
    _, fitted = analysed(["bca", "bootstrap-t"], [-0.5])
    fits, test = fitted.fits, fitted.experiment
    logit, _ = weibull_logit(fits.estimate, fits.covariance, -0.5)
    logits, errors = weibull_logit(*refits(fitted, 0), -0.5)
    failed, resampled = special.expit(-logit[0, 0]), special.expit(-logits[:, 0])
    pivots = np.sort((failed - resampled) / (resampled * errors[:, 0]))
    found = fitted.bootstrap.distribution(Statistic.STUDENTIZED).ordered[0, 3, : len(pivots)]
    np.testing.assert_allclose(found, pivots, rtol=1e-3)

    sample, row, _ = fitted.samples.identical_units()
    left_out = test.fit(fitted.samples.without_units(sample[sample == 0], row[sample == 0]), 40)
    shares = special.expit(-weibull_logit(left_out.estimate, left_out.covariance, -0.5)[0][:, 0])
    acceleration = stats.skew(shares / failed) / (6 * np.sqrt(40))
    assert fitted.jackknife.acceleration[0, 3] == pytest.approx(acceleration, rel=1e-4)
    bias = stats.norm.ppf((logits < logit[0]).mean())
    level = stats.norm.cdf(bias + (bias - Z) / (1 - acceleration * (bias - Z)))
    lower = METHODS["bca"].bounds(fitted, 0.9)[0][0, 3]
    assert lower == pytest.approx(np.quantile(1 - resampled, level), abs=1e-15)
