"""Branch-free special functions on vectors; libm's take one number at a time.

Results too small to be normal numbers are flushed to zero.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.compiled.jet import Real

_LOG2_HIGH = 0.693145751953125  # few enough bits that multiples of it are exact
_LOG2_LOW = 1.4286068203094173e-06
_ERFCX_PIVOT = 3.75


class _Format(NamedTuple):
    fraction_bits: int
    bias: int  # of the exponent
    # The terms that each series needs for full precision.
    exp_terms: int
    log_terms: int
    erfcx_terms: int

    @property
    def rounder(self) -> float:
        """Adding it rounds to an integer, which lands in the low bits."""
        return 1.5 * 2.0**self.fraction_bits

    @property
    def one(self) -> int:
        return self.bias << self.fraction_bits


_FORMATS = {"float64": _Format(52, 1023, 10, 7, 23), "float32": _Format(23, 127, 4, 2, 10)}

# Wichura (1988), Algorithm AS 241, Applied Statistics 37, 477-484: numerators and denominators
# for the centre, the near tail and the far tail, constant term first.
# fmt: off
_NORMAL_QUANTILE = (
    ((3.3871328727963666080e0, 1.3314166789178437745e2, 1.9715909503065514427e3,
      1.3731693765509461125e4, 4.5921953931549871457e4, 6.7265770927008700853e4,
      3.3430575583588128105e4, 2.5090809287301226727e3),
     (1.0, 4.2313330701600911252e1, 6.8718700749205790830e2, 5.3941960214247511077e3,
      2.1213794301586595867e4, 3.9307895800092710610e4, 2.8729085735721942674e4,
      5.2264952788528545610e3)),
    ((1.42343711074968357734e0, 4.63033784615654529590e0, 5.76949722146069140550e0,
      3.64784832476320460504e0, 1.27045825245236838258e0, 2.41780725177450611770e-1,
      2.27238449892691845833e-2, 7.74545014278341407640e-4),
     (1.0, 2.05319162663775882187e0, 1.67638483018380384940e0, 6.89767334985100004550e-1,
      1.48103976427480074590e-1, 1.51986665636164571966e-2, 5.47593808499534494600e-4,
      1.05075007164441684324e-9)),
    ((6.65790464350110377720e0, 5.46378491116411436990e0, 1.78482653991729133580e0,
      2.96560571828504891230e-1, 2.65321895265761230930e-2, 1.24266094738807843860e-3,
      2.71155556874348757815e-5, 2.01033439929228813265e-7),
     (1.0, 5.99832206555887937690e-1, 1.36929880922735805310e-1, 1.48753612908506148525e-2,
      7.86869131145613259100e-4, 1.84631831751005468180e-5, 1.42151175831644588870e-7,
      2.04426310338993978564e-15)),
)
# fmt: on


def polynomial(coefficients: Sequence[Real], x: Real) -> Real:
    """By Estrin's scheme, whose products do not wait for each other. Constant term first."""
    if len(coefficients) == 1:
        return coefficients[0]
    pairs = [coefficients[i : i + 2] for i in range(0, len(coefficients), 2)]
    return polynomial([p[0] + p[1] * x if len(p) == 2 else p[0] for p in pairs], x * x)


def rint(x: Real) -> Real:
    """The nearest integer, halves to even, for |x| < 2**51."""
    rounder = _FORMATS[x.precision].rounder
    return (x + rounder) - rounder


def sqrt(x: Real) -> Real:
    return x.call("sqrt", x)


def exp(x: Real) -> Real:
    power, r, series = _split_exp(x)
    return power * ((1.0 + r) + r * r * series)


def nearest_power_of_two(log_x: Real) -> Real:
    return _split_exp(log_x)[0]


def expm1(x: Real) -> Real:
    power, r, series = _split_exp(x)
    return (power < math.inf).select((power - 1.0) + power * (r + r * r * series), power + r)


def log(x: Real) -> Real:
    return _limit_log(x, log_of_ordinary(x))


def log_of_ordinary(x: Real) -> Real:
    """For x that is known to be positive, finite and not denormal."""
    exponent, mantissa = _split_float(x)
    return _log_from_parts(exponent, mantissa - 1.0)


def log1p(x: Real) -> Real:
    exponent, mantissa = _split_float(1.0 + x)
    fraction = (abs(exponent) < 0.5).select(x, mantissa - 1.0)
    return _limit_log(1.0 + x, _log_from_parts(exponent, fraction))


def erfcx(x: Real) -> Real:
    """exp(x**2) erfc(x) for x >= 0."""
    inverse = 1.0 / (x + _ERFCX_PIVOT)
    return (
        polynomial(
            _erfcx_series(_FORMATS[x.precision].erfcx_terms), 1.0 - 2 * _ERFCX_PIVOT * inverse
        )
        * inverse
    )


def ndtri_exp(log_p: Real) -> Real:
    """The standard normal quantile at probability exp(log_p)."""
    complement = -expm1(log_p)
    offset = 0.5 - complement
    is_low = offset < 0.0
    central, near, far = _NORMAL_QUANTILE

    def in_tails() -> tuple[Real, Real]:
        (log_tail,) = (~is_low).select_lazily(lambda: (log(complement),), (log_p,))
        depth = sqrt(-log_tail)
        numerator, denominator = (~(depth <= 5.0)).select_lazily(
            lambda: _ratio(far, depth - 5.0), _ratio(near, depth - 1.6)
        )
        return is_low.select(-1.0, 1.0) * numerator, denominator

    # The failures in a row of lanes have similar ranks, so most rows need no tail at all.
    numerator, denominator = _ratio(central, 0.180625 - offset * offset)
    numerator, denominator = (~(abs(offset) <= 0.425)).select_lazily(
        in_tails, (offset * numerator, denominator)
    )
    return numerator / denominator


def _ratio(coefficients: Sequence[Sequence[float]], x: Real) -> tuple[Real, Real]:
    numerator, denominator = coefficients
    return polynomial(numerator, x), polynomial(denominator, x)


def _split_exp(x: Real) -> tuple[Real, Real, Real]:
    """2**k, r and (exp(r) - 1 - r) / r**2, where x = k log 2 + r."""
    form = _FORMATS[x.precision]
    # At these ends the bits of 2**k are those of 0 and of infinity.
    low, high = -form.bias * math.log(2), (form.bias + 1) * math.log(2)
    x = (x < low).select(low, x)
    x = (x > high).select(high, x)
    shifted = x * (1 / math.log(2)) + form.rounder
    k = shifted - form.rounder
    # In singles, one product errs by less than x itself does.
    r = x - k * math.log(2) if x.precision == "float32" else (x - k * _LOG2_HIGH) - k * _LOG2_LOW
    taylor = tuple(1 / math.factorial(i) for i in range(2, 16))
    series = polynomial(_economised(taylor, -0.347, 0.347, form.exp_terms), r)
    return ((shifted.bits() << form.fraction_bits) + form.one).view(float), r, series


def _split_float(x: Real) -> tuple[Real, Real]:
    """k and m, where x = 2**k m and m lies between sqrt(1/2) and sqrt(2)."""
    form = _FORMATS[x.precision]
    shift, unit = form.fraction_bits, 2**form.fraction_bits
    root_half = form.one - unit + round((math.sqrt(2) - 1) * unit)
    bits = x.bits() + (form.one - root_half)
    exponent = ((bits >> shift) | (form.one + shift * unit)).view(float) - (unit + form.bias)
    return exponent, ((bits & (unit - 1)) + root_half).view(float)


def _log_from_parts(exponent: Real, fraction: Real) -> Real:
    """log(2**exponent (1 + fraction)), by the series of 2 atanh s."""
    s = fraction / (2.0 + fraction)
    taylor = tuple(2 / i for i in range(3, 27, 2))
    series = polynomial(_economised(taylor, 0.0, 0.0295, _FORMATS[s.precision].log_terms), s * s)
    return (fraction - s * (fraction - s * s * series)) + exponent * math.log(2)


def _limit_log(x: Real, result: Real) -> Real:
    if x.precision == "float32":
        return result  # whatever singles find is checked in doubles
    normal = x >= 2.0 ** (1 - _FORMATS[x.precision].bias)
    unusual = normal.select(x, (x >= 0.0).select(x.of(x.builder, -math.inf), math.nan))
    return (normal & (x < math.inf)).select(result, unusual)


@functools.cache
def _economised(series: tuple[float, ...], low: float, high: float, terms: int) -> list[float]:
    """A shorter series that is about as good between low and high, by Lanczos's method."""
    chebyshev = np.polynomial.Chebyshev.cast(np.polynomial.Polynomial(series), [low, high])
    return [float(c) for c in np.polynomial.Polynomial.cast(chebyshev.truncate(terms)).coef]


@functools.cache
def _erfcx_series(terms: int) -> list[float]:
    """(x + c) erfcx(x) as a polynomial in (x - c) / (x + c), after Shepherd & Laframboise."""
    from scipy import special

    def scaled(t: Real) -> Real:
        x = _ERFCX_PIVOT * (1 + t) / (1 - t)
        return (x + _ERFCX_PIVOT) * special.erfcx(x)

    chebyshev = np.polynomial.chebyshev
    return [float(c) for c in chebyshev.cheb2poly(chebyshev.chebinterpolate(scaled, terms - 1))]
