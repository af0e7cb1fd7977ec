"""A slow step-stress model written from the paper with SciPy. It shares no code with simstudy."""

import numpy as np
from scipy import optimize, stats

STANDARD = {
    "weibull": stats.gumbel_l,
    "exponential": stats.gumbel_l,
    "lognormal": stats.norm,
    "loglogistic": stats.logistic,
}


def standardised(theta, stress, duration, step, time):
    """z, the exposure and the rate, `time` into `step`."""
    alpha, beta, sigma = (*theta, 1.0)[:3]
    rate = np.exp(-alpha - beta * stress)
    before = np.concatenate([[0.0], np.cumsum(rate * duration)[:-1]])
    exposure = before[step] + rate[step] * time
    return np.log(exposure) / sigma, exposure, rate[step] / sigma


def loglik(name, theta, plan, records):
    z, exposure, rate = standardised(theta, plan.stress, plan.duration, records.step, records.time)
    law = STANDARD[name]
    terms = np.where(records.failed, law.logpdf(z) + np.log(rate / exposure), law.logsf(z))
    return records.units @ terms


def cdf(name, theta, plan, step, time):
    return STANDARD[name].cdf(standardised(theta, plan.stress, plan.duration, step, time)[0])


def maximise(function, start):
    options = {"xatol": 1e-9, "fatol": 1e-13, "maxiter": 20_000, "maxfev": 20_000}
    with np.errstate(all="ignore"):
        return optimize.minimize(
            lambda x: np.nan_to_num(-function(x), nan=np.inf),
            start,
            method="Nelder-Mead",
            options=options,
        ).x


def gradient(function, x, h=1e-3):
    """Central differences, extrapolated to fourth order."""

    def central(step):
        return np.array(
            [(function(x + e) - function(x - e)) / (2 * step) for e in step * np.eye(len(x))]
        )

    return (4 * central(h / 2) - central(h)) / 3


def hessian(function, x, h=1e-3):
    return gradient(lambda y: gradient(function, y, h), x, h)
