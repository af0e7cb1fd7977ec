"""Every built-in distribution by SciPy, or from its textbook density. No code is simstudy's."""

import numpy as np
from oracle import LAWS as HAND_WRITTEN
from oracle import Unfrozen
from scipy import stats


class ByFormula:
    def __init__(self, logsf, logpdf):
        self.logsf, self.logpdf = logsf, logpdf


def _chen(rate, b):
    def logsf(t):
        return -rate * np.expm1(t**b)

    return ByFormula(logsf, lambda t: np.log(rate * b) + (b - 1) * np.log(t) + t**b + logsf(t))


def _lindley(theta):
    return ByFormula(
        lambda t: np.log1p(theta * t / (1 + theta)) - theta * t,
        lambda t: np.log(theta**2 / (1 + theta)) + np.log1p(t) - theta * t,
    )


def _kumaraswamy(a, b):
    def log_rest(t):
        return np.log1p(-(np.minimum(t, 1.0) ** a))

    return ByFormula(
        lambda t: b * log_rest(t),
        lambda t: np.where(t < 1, np.log(a * b * t ** (a - 1)) + (b - 1) * log_rest(t), -np.inf),
    )


def _nadarajah_haghighi(alpha, rate):
    def logsf(t):
        return -np.expm1(alpha * np.log1p(rate * t))

    return ByFormula(
        logsf, lambda t: np.log(alpha * rate) + (alpha - 1) * np.log1p(rate * t) + logsf(t)
    )


def _exponentiated_weibull(shape, scale, power):
    """SciPy's underflows at the large shapes that small samples often favour."""

    def log_base(z):
        return np.where(z < -35, z, _log1mexp(-np.exp(z)))

    def logpdf(t):
        z = shape * np.log(t / scale)
        return np.log(power * shape / t) + z - np.exp(z) + (power - 1) * log_base(z)

    return ByFormula(lambda t: _log1mexp(power * log_base(shape * np.log(t / scale))), logpdf)


def _log1mexp(x):
    return np.where(x < -1, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


def _shape_and_scale(family):
    return lambda shape, scale: Unfrozen(family, shape, scale=scale)


# True values under which lives are about 1, in the order in which the law takes them.
VALUES = {
    "weibull": {"alpha": 0.2, "sigma": 0.7},
    "lognormal": {"alpha": 0.1, "sigma": 0.8},
    "loglogistic": {"alpha": 0.1, "sigma": 0.4},
    "exponential": {"alpha": 0.2},
    "generalized-exponential": {"alpha": 1.1, "lambda": 1.6},
    "linear-exponential": {"a": 0.4, "b": 0.5},
    "generalized-logistic": {"C": 2.5, "gamma": 0.15, "theta": 0.6},
    "gamma": {"shape": 2.0, "scale": 0.6},
    "generalized-gamma": {"shape": 1.3, "scale": 0.9, "power": 1.4},
    "gompertz": {"rate": 0.3, "growth": 1.2},
    "burr-xii": {"c": 2.5, "d": 1.2, "scale": 1.1},
    "lomax": {"shape": 1.8, "scale": 1.7},
    "chen": {"lambda": 0.4, "b": 0.8},
    "rayleigh": {"scale": 0.9},
    "lindley": {"theta": 1.2},
    "kumaraswamy": {"a": 2.2, "b": 1.7},
    "inverse-weibull": {"shape": 2.3, "scale": 0.8},
    "exponentiated-weibull": {"shape": 1.3, "scale": 0.8, "power": 1.9},
    "inverse-gaussian": {"mu": 1.2, "lambda": 2.4},
    "birnbaum-saunders": {"shape": 0.6, "scale": 0.9},
    "nadarajah-haghighi": {"alpha": 0.6, "lambda": 1.6},
    "half-logistic": {"scale": 0.8},
    "normal": {"mu": 1.1, "sigma": 0.3},
    "weibull-shape-scale": {"shape": 1.6, "scale": 1.2},
}
LAWS = {name: law for name, (_, law) in HAND_WRITTEN.items()} | {
    "gamma": _shape_and_scale(stats.gamma),
    "generalized-gamma": lambda shape, scale, p: Unfrozen(stats.gengamma, shape, p, scale=scale),
    "gompertz": lambda rate, growth: Unfrozen(stats.gompertz, rate / growth, scale=1 / growth),
    "burr-xii": lambda c, d, scale: Unfrozen(stats.burr12, c, d, scale=scale),
    "lomax": _shape_and_scale(stats.lomax),
    "chen": _chen,
    "rayleigh": lambda scale: Unfrozen(stats.rayleigh, scale=scale),
    "lindley": _lindley,
    "kumaraswamy": _kumaraswamy,
    "inverse-weibull": _shape_and_scale(stats.invweibull),
    "exponentiated-weibull": _exponentiated_weibull,
    "inverse-gaussian": lambda mu, shape: Unfrozen(stats.invgauss, mu / shape, scale=shape),
    "birnbaum-saunders": _shape_and_scale(stats.fatiguelife),
    "nadarajah-haghighi": _nadarajah_haghighi,
    "half-logistic": lambda scale: Unfrozen(stats.halflogistic, scale=scale),
    "normal": lambda mu, sigma: Unfrozen(stats.norm, loc=mu, scale=sigma),
    "weibull-shape-scale": _shape_and_scale(stats.weibull_min),
}
WHOLE_LINE = ("normal", "generalized-logistic")
SIGNED = {(name, "alpha") for name in ("weibull", "lognormal", "loglogistic", "exponential")}
SIGNED |= {("normal", "mu")}
