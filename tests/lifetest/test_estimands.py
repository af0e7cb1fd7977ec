"""Estimands under a factor on the hazard, and their truths under another distribution's fit."""

import numpy as np
import oracle
import pytest
from life_tests import composed, scenario
from scipy import integrate, optimize, stats

import simstudy
from simstudy.inference import delta
from simstudy.lifetest.estimands import FUNCTIONS, Estimand

OWN_GAMMA = simstudy.Distribution(
    "gamma",
    density=lambda t, shape, scale: stats.gamma.pdf(t, shape, scale=scale),
    survival=lambda t, shape, scale: stats.gamma.sf(t, shape, scale=scale),
    quantile=lambda p, shape, scale: stats.gamma.ppf(p, shape, scale=scale),
    parameters={"shape": 2, "scale": 1},
)
HAZARD = {"acceleration": "hazard", "rho": 2.5, "n": 10, "tau": np.inf}
LIVES = [
    (
        {"distribution": "weibull", "alpha": 1.0, "sigma": 0.8},
        lambda t, alpha, sigma: stats.weibull_min.sf(t, 1 / sigma, scale=np.exp(alpha)),
    ),
    (
        {"distribution": "loglogistic", "alpha": 1.0, "sigma": 1.2},
        lambda t, alpha, sigma: stats.fisk.sf(t, 1 / sigma, scale=np.exp(alpha)),
    ),
    (
        {"distribution": "generalized-logistic", "C": 1.5, "gamma": 0.2, "theta": 2.0},
        lambda t, c, gamma, theta: np.exp(-theta * np.logaddexp(0, np.log(gamma / theta) + c * t)),
    ),
    (
        {"distribution": OWN_GAMMA, "shape": 3.0, "scale": 0.7},
        lambda t, shape, scale: stats.gamma.sf(t, shape, scale=scale),
    ),
]


@pytest.mark.parametrize(("life", "baseline"), LIVES)
def test_estimands_and_their_gradients_allow_for_a_factor_on_the_hazard(life, baseline):
    test, truth = composed("partial-constant", **life, **HAZARD)
    place, start = test.names.index("rho"), -40 if test.model.distribution.whole_line else 0

    def expected(theta):
        def survival(t):
            return baseline(t, *np.delete(theta, place)) ** theta[place]

        mean = integrate.quad(survival, 0, np.inf, epsabs=1e-12)[0]
        mean -= integrate.quad(lambda t: 1 - survival(t), start, 0, epsabs=1e-12)[0]
        quantile = optimize.brentq(lambda t: survival(t) - 0.7, start, 40, xtol=1e-14)
        return np.array([quantile, mean, survival(0.9)])

    arguments = {"quantile": 0.3, "mean": 0.0, "reliability": 0.9}
    wanted = {name: Estimand(FUNCTIONS[name], each, (1.0,)) for name, each in arguments.items()}
    functions, size = type(test)(test.model, test.schedule, wanted).functions, len(truth)
    found = delta.estimands(functions, truth[None])[0, size:]
    np.testing.assert_allclose(found, expected(truth), rtol=1e-7)
    gradients = delta.covariances(functions, truth[None], np.eye(size)[None])[0, :size, size:]
    np.testing.assert_allclose(gradients, oracle.gradient(expected, truth), rtol=1e-5, atol=1e-8)


def test_a_scale_under_a_factor_on_the_hazard_is_the_weibulls_or_none():
    weibull, loglogistic = (composed("partial-constant", **life, **HAZARD) for life, _ in LIVES[:2])
    scale = Estimand(FUNCTIONS["scale"], 0.0, (1.0,))
    assert scale.value(weibull[0].model, tuple(weibull[1])) == pytest.approx(np.e / 2.5**0.8)
    assert np.isnan(scale.value(loglogistic[0].model, tuple(loglogistic[1])))


def truths(**settings):
    estimands = {"S": {"function": "scale"}, "M": {"function": "mean"}}
    fixed = {"stresses": [0, 1], "use_stress": 1, "beta": -1.0, "n": 10, "tau": np.inf} | settings
    return scenario(simstudy.Study(model="constant-stress", estimands=estimands, fixed=fixed)).truth


@pytest.mark.parametrize("fitted", ["weibull", "linear-exponential", OWN_GAMMA])
def test_a_scale_has_no_truth_where_it_means_something_else(fitted):
    life = {"distribution": "generalized-exponential", "alpha": 1e-4, "lambda": 1}
    assert truths(**life, fit_distribution=fitted) == pytest.approx({"beta": -1, "M": 1e4 / np.e})


def test_a_scale_keeps_its_truth_among_log_location_scale_distributions():
    found = truths(distribution="exponential", alpha=3.0, fit_distribution="weibull")
    assert found["S"] == pytest.approx(np.exp(2))


@pytest.mark.parametrize("a", [0.0, 0.3])
def test_the_scale_of_the_linear_exponential_is_its_first_parameter(a):
    assert truths(distribution="linear-exponential", a=a, b=1.0)["S"] == pytest.approx(a * np.e)
