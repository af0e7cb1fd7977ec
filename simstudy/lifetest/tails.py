"""The log cumulative hazard, log H = log(-log S), far into both tails. These are formulas.

Taken from log S, it would be lost early in life, where log S underflows to 0.
"""

from simstudy.compiled import Real
from simstudy.compiled.jet import through, value_of
from simstudy.compiled.maths import exp, log, log1mexp, softplus, where
from simstudy.lifetest.distributions.base import Age, Family, Parameters
from simstudy.lifetest.distributions.exponential import Exponential
from simstudy.lifetest.distributions.generalized_exponential import (
    GeneralizedExponential,
    beyond_gumbel,
    log_exponential_cdf,
)
from simstudy.lifetest.distributions.generalized_logistic import GeneralizedLogistic
from simstudy.lifetest.distributions.loglogistic import LogLogistic
from simstudy.lifetest.distributions.lognormal import Lognormal
from simstudy.lifetest.distributions.numerical import Numerical
from simstudy.lifetest.distributions.weibull import Weibull

_NEGLIGIBLE = -40.0  # exp of less is lost beside 1, so that F and H are then the same number
_LARGEST_EXPONENT = 600.0  # exp of it leaves room for derivatives below the overflow


def log_cumulative_hazard(life: Family, working: Parameters, age: Age) -> Real:
    match life:
        case Numerical():
            return life.log_cumulative_hazard(working, age)
        case Exponential():
            (alpha,) = life.from_working(working, 0.0)
            return age.log_time - alpha
        case Weibull():
            alpha, sigma = life.from_working(working, 0.0)
            return (age.log_time - alpha) / sigma
        case Lognormal() | LogLogistic():
            alpha, sigma = life.from_working(working, 0.0)
            standard = life.standard_log_survival
            # Z is symmetric, so F(z) = S(-z).
            return through(
                lambda z: _from_either(standard(-z), standard(z)), (age.log_time - alpha) / sigma
            )
        case GeneralizedExponential():
            log_rate, log_shape = working
            log_x = log_rate + age.log_time
            depth = log_shape - exp(log_x) + through(beyond_gumbel, log_x)  # log(-log F)
            return through(lambda y: _from_either(-exp(y), log_exponential_cdf(y)), depth)
        case GeneralizedLogistic():
            log_rate, log_gamma, log_theta = working
            z = exp(log_rate) * age.time + log_gamma - log_theta
            return log_theta + where(value_of(z) < _NEGLIGIBLE, z, log(softplus(z)))
    return log(-life.log_survival(working, age))


def logit_of_survival(log_hazard: Real) -> Real:
    """log(S / F), from the log cumulative hazard.

    Late in life it is -H. Where H would overflow, and S has long been 0, it follows its tangent.
    """

    def logit(x: Real) -> Real:
        excess = where(value_of(x) > _LARGEST_EXPONENT, x - _LARGEST_EXPONENT, 0.0)
        hazard = exp(where(value_of(x) > _LARGEST_EXPONENT, _LARGEST_EXPONENT, x)) * (1.0 + excess)
        log_cdf = where(value_of(-hazard) < _NEGLIGIBLE, 0.0, log1mexp(-hazard))
        return where(value_of(x) < _NEGLIGIBLE, -x, -hazard - log_cdf)

    return through(logit, log_hazard)


def _from_either(log_cdf: Real, log_survival: Real) -> Real:
    return where(value_of(log_cdf) < _NEGLIGIBLE, log_cdf, log(-log_survival))
