"""The bias correction does not depend on where the stress has its zero."""

import numpy as np
import pytest
from life_tests import composed, draw, seeds
from scipy import stats

import simstudy
from simstudy.inference.estimators.bias_corrected import BiasCorrected, bias_corrected
from simstudy.inference.replication import Inference

OWN_WEIBULL = simstudy.Distribution(
    "own-weibull",
    density=lambda t, scale, shape: stats.weibull_min.pdf(t, shape, scale=scale),
    survival=lambda t, scale, shape: stats.weibull_min.sf(t, shape, scale=scale),
    quantile=lambda p, scale, shape: stats.weibull_min.ppf(p, shape, scale=scale),
    parameters={"scale": 1, "shape": 2},
)
# Each parameter's value at the centre of the stresses, and its dimension as a power of time.
LIVES = [
    ("generalized-exponential", {"alpha": (0.5, -1), "lambda": (2.0, 0)}),
    ("linear-exponential", {"a": (0.05, -1), "b": (0.4, -2)}),
    ("generalized-logistic", {"C": (2.0, -1), "gamma": (0.01, 0), "theta": (0.5, 0)}),
    (OWN_WEIBULL, {"scale": (2.0, 1), "shape": (1.5, 0)}),
]


def fitted_at(centre, distribution, parameters):
    at_zero = {name: x * np.exp(0.6 * centre * power) for name, (x, power) in parameters.items()}
    test, truth = composed(
        "step-stress",
        {"B10": {"function": "quantile", "probability": 0.1, "stress": centre - 2}},
        distribution=distribution,
        stresses=[centre - 1, centre + 1],
        change_times=[2.5],
        beta=-0.6,
        n=60,
        tau=np.inf,
        **at_zero,
    )
    return Inference([], [], 30, BiasCorrected()).fitted(test, draw(test, truth, 8), seeds(8))


@pytest.mark.parametrize(("distribution", "parameters"), LIVES)
def test_far_from_zero_it_is_the_textbook_correction_at_the_centre(distribution, parameters):
    centred, far = (fitted_at(centre, distribution, parameters) for centre in (0.0, 30.0))
    estimate, mean = centred.mle.parameters, np.nanmean(centred.bootstrap.parameters, axis=-1)
    names = centred.experiment.model.names
    slope = 2 * estimate[:, names.index("beta")] - mean[:, names.index("beta")]
    corrected = bias_corrected(far)
    np.testing.assert_allclose(corrected[:, names.index("beta")], slope, rtol=1e-6)
    for name, (_, power) in parameters.items():
        i = names.index(name)
        at_centre = corrected[:, i] * np.exp(30 * slope * power)
        np.testing.assert_allclose(at_centre, estimate[:, i] ** 2 / mean[:, i], rtol=1e-5)
    np.testing.assert_allclose(corrected[:, -1], bias_corrected(centred)[:, -1], rtol=1e-5)
    if distribution == "linear-exponential":
        assert (estimate[:, 0] == 0).any()


def test_a_partial_test_is_corrected_in_normal_use():
    life = {"distribution": OWN_WEIBULL, "scale": 2.0, "shape": 1.5, "beta": 3.0}
    test, truth = composed("partial-constant", n=30, tau=np.inf, **life)
    fitted = Inference([], [], 30, BiasCorrected()).fitted(test, draw(test, truth, 2), seeds(2))
    expected = fitted.mle.parameters**2 / fitted.bootstrap.parameters.mean(axis=-1)
    np.testing.assert_allclose(bias_corrected(fitted), expected, rtol=1e-12)
