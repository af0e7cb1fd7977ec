"""Slow life-test models written from the papers with SciPy. They share no code with simstudy."""

from types import SimpleNamespace

import numpy as np
from scipy import optimize, stats


class LinearExponential:
    def __init__(self, a, b):
        self.a, self.b = a, b

    def logsf(self, t):
        return -self.a * t - self.b * t**2 / 2

    def logpdf(self, t):
        return np.log(self.a + self.b * t) + self.logsf(t)


class Reflected:
    def __init__(self, law):
        self.logsf, self.logpdf = lambda t: law.logcdf(-t), lambda t: law.logpdf(-t)


class Unfrozen:
    """Freezing a SciPy distribution takes a millisecond."""

    def __init__(self, family, *shapes, **place):
        self.logsf = lambda t: family.logsf(t, *shapes, **place)
        self.logpdf = lambda t: family.logpdf(t, *shapes, **place)
        self.logcdf = lambda t: family.logcdf(t, *shapes, **place)


class Exponentiated:
    def __init__(self, standard, alpha, sigma):
        self.logsf = lambda t: standard.logsf(np.log(t), alpha, sigma)
        self.logpdf = lambda t: standard.logpdf(np.log(t), alpha, sigma) - np.log(t)


# Each takes the distribution's parameters, and the number says where the effect of stress goes.
LAWS = {
    "weibull": (1, lambda alpha, sigma: Exponentiated(stats.gumbel_l, alpha, sigma)),
    "lognormal": (1, lambda alpha, sigma: Exponentiated(stats.norm, alpha, sigma)),
    "loglogistic": (1, lambda alpha, sigma: Exponentiated(stats.logistic, alpha, sigma)),
    "exponential": (1, lambda alpha: Unfrozen(stats.expon, scale=np.exp(alpha))),
    "generalized-exponential": (1, lambda a, s: Unfrozen(stats.exponweib, s, 1, scale=1 / a)),
    "linear-exponential": (2, LinearExponential),
    "generalized-logistic": (
        1,
        lambda c, gamma, theta: Reflected(
            Unfrozen(stats.genlogistic, theta, loc=np.log(gamma / theta) / c, scale=1 / c)
        ),
    ),
}


def plan_of(test):
    """The steps of one of simstudy's tests, as the functions below take them."""
    steps = test.schedule.steps
    return SimpleNamespace(
        stress=steps.stress[0] if steps.stress else np.zeros(steps.size),
        duration=steps.duration,
        fresh=steps.starts_group,
    )


@np.errstate(all="ignore")
def log_density_and_survival(name, theta, plan, step, time, effect="slope"):
    """`time` into `step`. The effect is a "slope", a factor on "time" or "hazard", or None."""
    place, family = LAWS[name]
    own = list(theta)
    size = own.pop(place) if effect else 0.0
    law = family(*own)
    speed = size**plan.stress if effect in ("time", "hazard") else np.exp(-size * plan.stress)

    def before(amounts):
        totals = np.zeros(len(amounts))
        for i in np.flatnonzero(~plan.fresh):
            totals[i] = totals[i - 1] + amounts[i - 1]
        return totals

    if effect != "hazard":
        age = before(speed * plan.duration)[step] + speed[step] * time
        return law.logpdf(age) + np.log(speed[step]), law.logsf(age)
    start = before(plan.duration)
    at_start, t = np.where(plan.fresh, 0.0, law.logsf(start)), start[step] + time
    past = before(speed * (law.logsf(start + plan.duration) - at_start))[step]
    log_survival = past + speed[step] * (law.logsf(t) - at_start[step])
    return np.log(speed[step]) + law.logpdf(t) - law.logsf(t) + log_survival, log_survival


def loglik(name, theta, plan, records, effect="slope"):
    terms = log_density_and_survival(name, theta, plan, records.step, records.time, effect)
    return records.units @ np.where(records.failed, *terms)


def cdf(name, theta, plan, step, time, effect="slope"):
    return -np.expm1(log_density_and_survival(name, theta, plan, step, time, effect)[1])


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
