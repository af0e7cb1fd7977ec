"""The distributions that the audit covers. A new one joins with an entry in FAMILIES."""

import math
from collections.abc import Callable
from typing import NamedTuple

import audit_likelihood as transforms
import audit_quantities as kinds
import audit_standard as standards
import numpy as np
from audit_links import IDENTITY, LOG, MINUS_LOG, Link
from scipy import special


class Limit(NamedTuple):
    """An end of the scan of shapes, which stands for a distribution outside the family."""

    name: str
    shape: float
    runaway: tuple[tuple[int, int], ...]  # kinds of quantity that go to infinity, and their signs


class Family(NamedTuple):
    standard: int
    transform: int
    parameters: dict[str, tuple[int, Link]]  # each as a kind of quantity
    scale: tuple[int, Link]  # the estimand
    draw: Callable  # true parameters, from a generator, the logarithm of a typical life, and sigma
    quantile: Callable  # of a probability and the parameters in order, for laying out tests
    share: float  # of the designs
    effort: float = 1.0  # a design that takes long has fewer samples
    shapes: tuple[float, ...] = (0.0,)
    limits: tuple[Limit, ...] = ()
    functions: dict[str, Callable] | None = None  # if it is to be a user's own distribution

    @property
    def whole_line(self):
        return self.transform == transforms.SCALED_AGE

    @property
    def can_collapse(self):
        """Whether it can put all its mass at one age."""
        return self.transform not in (transforms.PLAIN_LOG, transforms.LINEAR_EXPONENTIAL)


def log_uniform(random, low, high):
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _log_location_scale(standard, standard_quantile, share):
    return Family(
        standard,
        transforms.SCALED_LOG,
        {"alpha": (kinds.LOCATION, IDENTITY), "sigma": (kinds.LOG_RATE, MINUS_LOG)},
        (kinds.LOCATION, LOG),
        lambda random, log_life, sigma: (log_life, sigma),
        lambda p, alpha, sigma: np.exp(alpha + sigma * standard_quantile(p)),
        share,
    )


def _draw_generalized_exponential(random, log_life, sigma):
    # The spread of log life is about 1 / lambda for a small lambda, and 1 / log(lambda) for a
    # large one, so no double gives a spread of 0.001.
    shape = 1 / sigma if sigma > 1 else math.exp(sigma**-0.6 - 1)
    return math.log1p(shape) * math.exp(-log_life), shape


def _draw_linear_exponential(random, log_life, sigma):
    share = random.choice([0.0, 1.0, random.uniform()], p=[0.15, 0.15, 0.7])
    return (1 - share) * math.exp(-log_life), 2 * share * math.exp(-2 * log_life)


def _draw_generalized_logistic(random, log_life, sigma):
    # Gamma is about exp(-1 / spread), so here too the smallest spreads are beyond doubles.
    sharpness, theta = sigma**-0.7, log_uniform(random, 0.2, 5)
    return sharpness * math.exp(-log_life), theta * math.exp(-sharpness), theta


def _generalized_exponential_quantile(p, alpha, shape):
    if shape < 1:
        return -np.log1p(-(p ** (1 / shape))) / alpha
    return -np.log(-np.expm1(np.log(p) / shape)) / alpha


def _linear_exponential_quantile(p, a, b):
    twice = -2 * np.log1p(-p)
    return twice / (a + np.sqrt(a * a + b * twice))


def _frechet_density(t, scale, shape):
    z = shape * np.log(t / scale)
    return shape / t * np.exp(-z - np.exp(-z))


def _frechet_survival(t, scale, shape):
    return -np.expm1(-((t / scale) ** -shape))


def _frechet_quantile(p, scale, shape):
    return scale * (-np.log(p)) ** (-1 / shape)


def _lognormal_density(t, mu, spread):
    return np.exp(-0.5 * ((np.log(t) - mu) / spread) ** 2) / (t * spread * math.sqrt(2 * math.pi))


def _lognormal_survival(t, mu, spread):
    return special.ndtr((mu - np.log(t)) / spread)


def _lognormal_quantile(p, mu, spread):
    return np.exp(mu + spread * special.ndtri(p))


FAMILIES = {
    "weibull": _log_location_scale(
        standards.SMALLEST_EXTREME, lambda p: np.log(-np.log1p(-p)), share=5
    ),
    "lognormal": _log_location_scale(standards.NORMAL, special.ndtri, share=4),
    "loglogistic": _log_location_scale(standards.LOGISTIC, special.logit, share=3),
    "exponential": Family(
        standards.SMALLEST_EXTREME,
        transforms.PLAIN_LOG,
        {"alpha": (kinds.LOCATION, IDENTITY)},
        (kinds.LOCATION, LOG),
        lambda random, log_life, sigma: (log_life,),
        lambda p, alpha: -np.log1p(-p) * np.exp(alpha),
        share=2,
    ),
    "generalized-exponential": Family(
        standards.LARGEST_EXTREME,
        transforms.GENERALIZED_EXPONENTIAL,
        {"alpha": (kinds.LOG_RATE, LOG), "lambda": (kinds.LOG_LAMBDA, LOG)},
        (kinds.LOG_RATE, LOG),
        _draw_generalized_exponential,
        _generalized_exponential_quantile,
        share=3,
    ),
    "linear-exponential": Family(
        standards.SMALLEST_EXTREME,
        transforms.LINEAR_EXPONENTIAL,
        {"a": (kinds.MINUS_LOG_A, MINUS_LOG), "b": (kinds.MINUS_LOG_B, MINUS_LOG)},
        (kinds.MINUS_LOG_A, MINUS_LOG),
        _draw_linear_exponential,
        _linear_exponential_quantile,
        share=3,
    ),
    "generalized-logistic": Family(
        standards.LOGISTIC,
        transforms.SCALED_AGE,
        {
            "C": (kinds.LOG_RATE, LOG),
            "gamma": (kinds.MINUS_LOG_GAMMA, MINUS_LOG),
            "theta": (kinds.LOG_THETA, LOG),
        },
        (kinds.LOG_RATE, LOG),
        _draw_generalized_logistic,
        lambda p, c, gamma, theta: np.log(theta / gamma * np.expm1(-np.log1p(-p) / theta)) / c,
        share=2,
        effort=4,
        # At either end the log-likelihood of 1,000 units is within 1e-6 of its limit.
        shapes=(-25.0, -12.0, -7.0, -4.5, -3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.5, 6.0, 11.0, 25.0),
        limits=(
            Limit("theta -> 0", -25.0, ((kinds.LOG_THETA, -1), (kinds.LOG_RATE, 1))),
            Limit("theta -> infinity", 25.0, ((kinds.LOG_THETA, 1),)),
        ),
    ),
    "own-frechet": Family(
        standards.LARGEST_EXTREME,
        transforms.SCALED_LOG,
        {"scale": (kinds.LOCATION, LOG), "shape": (kinds.LOG_RATE, LOG)},
        (kinds.LOCATION, LOG),
        lambda random, log_life, sigma: (math.exp(log_life), 1 / sigma),
        _frechet_quantile,
        share=0.5,
        effort=4,
        functions={
            "density": _frechet_density,
            "survival": _frechet_survival,
            "quantile": _frechet_quantile,
        },
    ),
    "own-lognormal": Family(
        standards.NORMAL,
        transforms.SCALED_LOG,
        {"mu": (kinds.LOCATION, IDENTITY), "spread": (kinds.LOG_RATE, MINUS_LOG)},
        (kinds.LOCATION, LOG),
        lambda random, log_life, sigma: (log_life, sigma),
        _lognormal_quantile,
        share=0.5,
        effort=4,
        functions={
            "density": _lognormal_density,
            "survival": _lognormal_survival,
            "quantile": _lognormal_quantile,
        },
    ),
}
