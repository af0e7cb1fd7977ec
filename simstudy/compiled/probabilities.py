"""Logarithms of probabilities, which keep their digits far into both tails.

The series and continued fractions are those of the NIST Digital Library of Mathematical Functions,
equations 8.7.1, 8.9.2 (in its even form) and 8.17.22.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from simstudy.compiled.gamma import log_gamma
from simstudy.compiled.jet import Flags, Jet, Real, as_jet, through_all, value_of, zero_in
from simstudy.compiled.loops import repeat_while, rounding_of, sum_over_nodes, zero_like
from simstudy.compiled.maths import (
    all_of,
    erfcx,
    exp,
    expm1,
    log,
    log1mexp,
    log1p,
    softplus,
    sqrt,
    where,
)

_FAR = 36.0  # exp(-x) is then lost in rounding beside 1
_LARGE_SHAPE = 100.0
_MOST_TERMS = 2_000  # enough for a beta function whose shapes are a few million


def log_normal_survival(z: Real) -> Real:
    """log(1 - Phi(z)), through Mills' ratio."""
    x = value_of(z)
    log_density = -0.5 * x * x - 0.5 * math.log(2 * math.pi)
    density = exp(log_density)
    mills = math.sqrt(math.pi / 2) * erfcx(abs(x) * math.sqrt(0.5))
    value = where(x > 0.0, log_density + log(mills), log1p(-density * mills))
    if not isinstance(z, Jet):
        return value
    hazard = where(x > 0.0, 1.0, density) / where(x > 0.0, mills, 1.0 - density * mills)
    return z.chain(value, -hazard, hazard * (x - hazard))


def complement(z: Real) -> Real:
    """From z = log(-log p) to log(-log(1 - p)). It is its own inverse."""
    x = value_of(z)
    minus_log_p = exp(x)
    log_rest = where(x < -_FAR, x, log1mexp(-minus_log_p))
    is_far = minus_log_p > _FAR
    value = where(is_far, -minus_log_p, log(-log_rest))
    if not isinstance(z, Jet):
        return value
    slope = -exp(x - log_rest - minus_log_p - value)
    bend = slope * (1.0 - minus_log_p - (1.0 + log_rest) * slope)
    return z.chain(value, where(is_far, value, slope), where(is_far, value, bend))


def log_softplus(z: Real) -> Real:
    """log(log(1 + exp(z)))."""
    return where(value_of(z) < -_FAR, z, log(softplus(z)))


def log_lower_gamma(shape: Real, log_x: Real) -> Real:
    """log P(shape, x), the regularised lower incomplete gamma function."""
    return through_all(partial(_log_incomplete_gamma, is_lower=True), shape, log_x)


def log_upper_gamma(shape: Real, log_x: Real) -> Real:
    """log(1 - P(shape, x))."""
    return through_all(partial(_log_incomplete_gamma, is_lower=False), shape, log_x)


def log_incomplete_beta(a: Real, b: Real, logit_x: Real) -> Real:
    """log I_x(a, b), the regularised incomplete beta function."""
    return through_all(_log_incomplete_beta, a, b, logit_x)


def _log_incomplete_gamma(a: Real, log_x: Real, *, is_lower: bool) -> Real:
    """The smaller tail is x**a exp(-x) / Gamma(a) times a factor, which has three forms.

    The series converges quickly before the mode, and the fraction after it, unless a is large.
    """
    x = exp(log_x)
    is_early, is_large = value_of(x) < value_of(a) + 1.0, value_of(a) > _LARGE_SHAPE

    def series_term(sums: _Sums) -> _Sums:
        return sums._replace(term=sums.term * x / (a + sums.count))

    def partial_fraction(k: Real) -> tuple[Real, Real]:
        return (a - k) * k, x - a + (2.0 * k + 1.0)

    series = _summed(series_term, 1.0 / a, (a, x), is_early & ~is_large)
    fraction = _continued_fraction(x - a + 1.0, partial_fraction, (a, x), ~is_early & ~is_large)
    factor = where(is_early, series, fraction)
    # A loop of one turn, which is skipped if no lane needs it.
    factor = repeat_while(
        lambda _: is_large, lambda _: _gamma_integral(a, x, is_early), factor, zero_like(a, x), 1
    )
    log_tail = a * log_x - x - log_gamma(a) + log(factor)
    log_tail = where(value_of(x) >= math.inf, -math.inf, log_tail)
    return where(is_early if is_lower else ~is_early, log_tail, log1mexp(log_tail))


def _gamma_integral(a: Real, x: Real, is_early: Flags) -> Real:
    """Of exp(a s - x (exp(s) - 1)), from s = 0 away from the mode, until it is about exp(-50)."""
    distance = abs(value_of(x) - value_of(a))
    length = 100.0 / (distance + sqrt(distance * distance + 100.0 * value_of(x)))
    end = where(is_early, -length, length)

    def term(node: Real, weight: Real) -> Real:
        return exp(a * (end * node) - x * expm1(end * node)) * (length * weight)

    nodes, weights = np.polynomial.legendre.leggauss(32)
    return sum_over_nodes(((nodes + 1) / 2, weights / 2), term, zero_like(a, x))


def _log_incomplete_beta(first: Real, second: Real, logit_x: Real) -> Real:
    """Past the mode, the fraction is that of 1 - I_x(a, b) = I_(1 - x)(b, a)."""
    mode = log((value_of(first) + 1.0) / (value_of(second) + 1.0))
    is_early = value_of(logit_x) < mode
    a, b, logit = where(is_early, (first, second, logit_x), (second, first, -logit_x))
    log_x, log_rest = -softplus(-logit), -softplus(logit)
    x = exp(log_x)

    def odd(m: Real) -> Real:
        return -(a + m) * (a + b + m) * x / ((a + 2.0 * m) * (a + (2.0 * m + 1.0)))

    def partial_fraction(m: Real) -> tuple[Real, Real]:
        """Two of the fraction's terms at a time."""
        even = (b - m) * m * x / ((a + (2.0 * m - 1.0)) * (a + 2.0 * m))
        return -odd(m - 1.0) * even, odd(m) + even + 1.0

    is_number = abs(value_of(logit)) <= math.inf
    fraction = _continued_fraction(odd(0.0) + 1.0, partial_fraction, (a, b, x), is_number)
    log_beta = log_gamma(a) + log_gamma(b) - log_gamma(a + b)
    log_tail = a * log_x + b * log_rest - log_beta + log(fraction / a)
    return where(is_early, log_tail, log1mexp(log_tail))


class _Sums(NamedTuple):
    total: Real
    term: Real
    ratio: Real  # of the last two denominators, in a continued fraction
    count: Real


def _continued_fraction(
    first: Real,
    partial_fraction: Callable[[Real], tuple[Real, Real]],
    inputs: tuple[Real, ...],
    wanted: Flags,
) -> Real:
    """1 / (first + a_1 / (b_1 + a_2 / (b_2 + ...))), as the sum of its changes (Steed's method)."""

    def change(sums: _Sums) -> _Sums:
        numerator, denominator = partial_fraction(sums.count)
        product = numerator * sums.ratio
        ratio = 1.0 / (denominator + product)
        return sums._replace(term=-sums.term * product * ratio, ratio=ratio)

    return _summed(change, 1.0 / first, inputs, wanted)


def _summed(
    next_term: Callable[[_Sums], _Sums], first: Real, inputs: tuple[Real, ...], wanted: Flags
) -> Real:
    """NaN if it does not converge. Derivatives count too: a term can be 0 while they are not."""
    zero = zero_like(inputs)
    first = first + zero_in(inputs) + zero

    def is_running(sums: _Sums) -> Flags:
        size = sum(map(abs, as_jet(sums.term).terms.values()))
        return all_of(wanted, size > rounding_of(zero) * abs(value_of(sums.total)))

    def advance(sums: _Sums) -> _Sums:
        sums = next_term(sums)
        return sums._replace(total=sums.total + sums.term, count=sums.count + 1.0)

    start = _Sums(first, first, first, zero + 1.0)
    sums = repeat_while(is_running, advance, start, zero, _MOST_TERMS)
    return where(is_running(sums), math.nan, sums.total)
