"""Means, quantiles and reliabilities of users' distributions, against closed forms."""

import numpy as np
import oracle
import pytest
from life_tests import composed
from scipy import special, stats

import simstudy
from simstudy.compiled.differences import differenced
from simstudy.compiled.jet import variables
from simstudy.inference import delta


def from_scipy(law, by_subtraction=False):
    def survival(t, s, c):
        return 1 - law.cdf(t, s, scale=c) if by_subtraction else law.sf(t, s, scale=c)

    return simstudy.Distribution(
        law.name,
        density=lambda t, s, c: law.pdf(t, s, scale=c),
        survival=survival,
        quantile=lambda p, s, c: law.ppf(p, s, scale=c),
        parameters={"s": 2, "c": 1},
    )


WEIBULL, LOGNORMAL = from_scipy(stats.weibull_min), from_scipy(stats.lognorm)
ROUGH_LOGNORMAL = from_scipy(stats.lognorm, by_subtraction=True)
LOGLOGISTIC = simstudy.Distribution(
    "own-loglogistic",
    density=lambda t, s, c: (t / c) ** (1 / s) / (s * t * (1 + (t / c) ** (1 / s)) ** 2),
    survival=lambda t, s, c: 1 / (1 + (t / c) ** (1 / s)),
    quantile=lambda p, s, c: c * (p / (1 - p)) ** s,
    parameters={"s": 0.5, "c": 1},
)
PARETO = from_scipy(stats.pareto)


def linked(distribution, estimand, s, c):
    """On the scale of its link: the value, and the gradient in log s and log c."""
    life = {"distribution": distribution, "s": s, "c": c, "n": 9, "tau": np.inf}
    test, truth = composed("single-sample", {"it": estimand}, **life)
    value = delta.linked_estimands(test, truth[None])[0, -1]
    covariance = delta.covariances(test.linked_functions, truth[None], np.eye(2)[None])
    return value, covariance[0, -1, :2] * truth


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
@pytest.mark.parametrize(
    ("distribution", "shapes", "log_mean"),
    [
        (WEIBULL, [0.1, 1, 50, 1e4], lambda s: special.gammaln(1 + 1 / s)),
        (LOGNORMAL, [1e-4, 1, 5, 8], lambda s: s * s / 2),
        (ROUGH_LOGNORMAL, [5], lambda s: s * s / 2),
        (LOGLOGISTIC, [0.001, 0.5, 0.75, 0.99], lambda s: -np.log(np.sinc(s))),
        (PARETO, [1.01, 3], lambda s: np.log(s / (s - 1))),
        (from_scipy(stats.gamma), [0.05, 300], np.log),
        (from_scipy(stats.powerlaw), [0.5, 1, 4], lambda s: np.log(s / (s + 1))),
    ],
)
def test_a_mean_and_its_gradient(distribution, shapes, log_mean, unit):
    for s in shapes:
        value, gradient = linked(distribution, {"function": "mean"}, s, unit)
        assert value == pytest.approx(np.log(unit) + log_mean(s), abs=1e-8)
        slope = (log_mean(s * np.exp(1e-6)) - log_mean(s * np.exp(-1e-6))) / 2e-6
        np.testing.assert_allclose(gradient, [slope, 1], rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
@pytest.mark.parametrize(
    ("distribution", "s"),
    [(LOGLOGISTIC, 1), (LOGLOGISTIC, 1.01), (LOGLOGISTIC, 5), (PARETO, 1), (PARETO, 0.05)],
)
def test_an_infinite_mean(distribution, s, unit):
    assert linked(distribution, {"function": "mean"}, s, unit)[0] == np.inf


@pytest.mark.parametrize("share", [1e-200, 1e-12, 1 - 1e-12])
def test_quantiles_in_the_tails(share):
    value, gradient = linked(LOGNORMAL, {"function": "quantile", "probability": share}, 0.5, 1e6)
    z = special.ndtri(share)
    np.testing.assert_allclose([value, *gradient], [np.log(1e6) + z / 2, z / 2, 1], rtol=1e-7)


@pytest.mark.parametrize("distribution", [LOGNORMAL, ROUGH_LOGNORMAL])
@pytest.mark.parametrize("s", [0.001, 2.0])
@pytest.mark.parametrize("z", [-30, -8, -5, -3.2, 0.5, 3.2, 5, 8, 30])
def test_reliabilities_in_the_tails(distribution, s, z):
    time = float(1e6 * np.exp(s * z))
    value, gradient = linked(distribution, {"function": "reliability", "time": time}, s, 1e6)
    assert value == pytest.approx(special.log_ndtr(-z) - special.log_ndtr(z), rel=1e-9)
    slope = np.exp(stats.norm.logpdf(z) - special.log_ndtr(z) - special.log_ndtr(-z))
    np.testing.assert_allclose(gradient, [slope * z, slope / s], rtol=1e-5)


def test_a_reliability_just_past_a_threshold():
    def logit(logs):
        s, c = np.exp(logs)
        return stats.pareto.logsf(1.0005, s, scale=c) - stats.pareto.logcdf(1.0005, s, scale=c)

    value, gradient = linked(PARETO, {"function": "reliability", "time": 1.0005}, 1.0, 1.0)
    assert value == pytest.approx(logit([0.0, 0.0]), rel=1e-9)
    assert gradient[0] == pytest.approx(oracle.gradient(lambda x: logit([*x, 0]), np.zeros(1))[0])
    assert gradient[1] == pytest.approx(1.0005 / 0.0005, rel=1e-5)


@pytest.mark.parametrize("sigma", [1.0, 1e-2, 1e-4])
def test_differences_follow_a_sharp_curve(sigma):
    z = np.array([-2.0, 0.5, 2.0])
    jet = differenced(lambda x: x / sigma - np.exp(x / sigma), *variables([z * sigma]))
    np.testing.assert_allclose(jet.derivative(0), (1 - np.exp(z)) / sigma, rtol=1e-5)
    np.testing.assert_allclose(jet.derivative(0, 0), -np.exp(z) / sigma**2, rtol=1e-5)
