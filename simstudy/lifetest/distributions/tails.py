"""Functions of the cumulative hazard H = -log S that keep their digits far into both tails."""

from simstudy.compiled import Real
from simstudy.compiled.jet import through, value_of
from simstudy.compiled.maths import exp, log, log1mexp, where

NEGLIGIBLE = -40.0  # exp of less is lost beside 1, so that F and H are then the same number
_LARGEST_EXPONENT = 600.0  # exp of it leaves room for derivatives below the overflow


def logit_of_survival(log_cumulative_hazard: Real) -> Real:
    """log(S / F), from the log cumulative hazard.

    Late in life it is -H. Where H would overflow, and S has long been 0, it follows its tangent.
    """

    def logit(x: Real) -> Real:
        excess = where(value_of(x) > _LARGEST_EXPONENT, x - _LARGEST_EXPONENT, 0.0)
        hazard = exp(where(value_of(x) > _LARGEST_EXPONENT, _LARGEST_EXPONENT, x)) * (1.0 + excess)
        log_cdf = where(value_of(-hazard) < NEGLIGIBLE, 0.0, log1mexp(-hazard))
        return where(value_of(x) < NEGLIGIBLE, -x, -hazard - log_cdf)

    return through(logit, log_cumulative_hazard)


def log_cumulative_hazard_from(log_cdf: Real, log_survival: Real) -> Real:
    """log H. Early in life log S underflows to 0, and log F is used in its place."""
    return where(value_of(log_cdf) < NEGLIGIBLE, log_cdf, log(-log_survival))
