"""The generalized exponential distribution: F(t) = (1 - exp(-alpha t))**lambda."""

from dataclasses import dataclass

from simstudy.compiled import Real
from simstudy.compiled.gamma import digamma
from simstudy.compiled.jet import through, value_of
from simstudy.compiled.maths import exp, log, log1mexp, where
from simstudy.inference.parameters import positive
from simstudy.lifetest.distributions.base import Age, Family, Values
from simstudy.lifetest.distributions.tails import log_cumulative_hazard_from

_FAR = 36.0  # beyond it, exp(-x) is lost in rounding beside 1
_VERY_FAR = 200.0  # beyond it, the derivatives of functions of exp(-x) may overflow


@dataclass(frozen=True)
class GeneralizedExponential(Family):
    """The working parameters are the logarithms."""

    parameters = (positive("alpha", time_power=-1), positive("lambda"))

    def log_density(self, working: Values, age: Age) -> Real:
        log_rate, log_shape = working
        x, shape = exp(log_rate) * age.time, exp(log_shape)
        return log_rate + log_shape - x + (shape - 1.0) * log1mexp(-x)

    def log_survival(self, working: Values, age: Age) -> Real:
        rate, shape = map(exp, working)
        return log1mexp(shape * log1mexp(-rate * age.time))

    def log_cumulative_hazard(self, working: Values, age: Age) -> Real:
        log_rate, log_shape = working
        log_x = log_rate + age.log_time
        depth = log_shape - exp(log_x) + through(beyond_gumbel, log_x)  # log(-log F)
        return through(lambda y: log_cumulative_hazard_from(-exp(y), log_exponential_cdf(y)), depth)

    def age_at(self, working: Values, cumulative_hazard: Real) -> Age:
        log_cdf, log_rate, log_shape = log1mexp(-cumulative_hazard), *working
        time = -log1mexp(log_cdf * exp(-log_shape)) * exp(-log_rate)
        # Those formulas overflow if the shape is huge or tiny, where these limits are exact.
        is_gumbel = value_of(log_shape) > _VERY_FAR
        time = where(is_gumbel, (log_shape - log(-log_cdf)) * exp(-log_rate), time)
        log_x = log_cdf * exp(-log_shape)
        return Age(time, where(value_of(log_x) < -_VERY_FAR, log_x - log_rate, log(time)))

    def mean(self, working: Values) -> Real:
        log_rate, log_shape = working
        top = where(value_of(log_shape) > _FAR, log_shape, digamma(exp(log_shape) + 1.0))
        return (top - digamma(1.0)) * exp(-log_rate)


def log_exponential_cdf(log_x: Real) -> Real:
    """log(1 - exp(-x)), with finite derivatives however large or small x is."""
    near = where(value_of(log_x) < -_FAR, log_x, log1mexp(-exp(log_x)))
    return where(value_of(log_x) > 7.0, 0.0, near)


def beyond_gumbel(log_x: Real) -> Real:
    """x + log(-log(1 - exp(-x))), which falls to 0 as x grows."""
    x = exp(log_x)
    return where(value_of(x) > _FAR, 0.0, x + log(-log_exponential_cdf(log_x)))
