"""The functions that formulas are written with. They take floats, arrays, vectors and jets."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar, cast, overload

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import approximations
from simstudy.compiled.bridge import formula
from simstudy.compiled.jet import Flags, Jet, Real, as_jet, value_of
from simstudy.compiled.vector import Float32, Mask, Memory, Vector

Compound = TypeVar("Compound", bound=tuple[Any, ...] | Jet)


def exp(x: Real) -> Real:
    value = _evaluate("exp", x)
    return x.chain(value, value, value) if isinstance(x, Jet) else value


def rough_exp(x: Real) -> Real:
    """Within a factor of 1.5, and with no derivatives."""
    return approximations.nearest_power_of_two(x) if isinstance(x, Vector) else np.exp(x)


def expm1(x: Real) -> Real:
    value = _evaluate("expm1", x)
    if not isinstance(x, Jet):
        return value
    slope = exp(x.value)
    return x.chain(value, slope, slope)


def log(x: Real) -> Real:
    return _as_logarithm(x, _evaluate("log", x), 0.0)


def log1p(x: Real) -> Real:
    return _as_logarithm(x, _evaluate("log1p", x), 1.0)


def softplus(x: Real) -> Real:
    """log(1 + exp(x)), without overflow."""
    z = value_of(x)
    small = exp(-abs(z))
    value = maximum(z, 0.0) + log1p(small)
    if not isinstance(x, Jet):
        return value
    larger = 1.0 / (1.0 + small)
    return x.chain(value, where(z > 0.0, larger, small * larger), small * larger * larger)


def log1mexp(x: Real) -> Real:
    """log(1 - exp(x)) for x < 0, accurate at both ends."""
    z = value_of(x)
    small, rest = exp(z), -expm1(z)
    inverse = 1.0 / rest
    value = log(rest) + where(small < 0.5, ((1.0 - rest) - small) * inverse, 0.0)
    if not isinstance(x, Jet):
        return value
    return x.chain(value, -small * inverse, -small * inverse * inverse)


def sqrt(x: Real) -> Real:
    value = _evaluate("sqrt", x)
    if not isinstance(x, Jet):
        return value
    slope = 0.5 / value
    return x.chain(value, slope, -2.0 * slope * slope * slope)


def rint(x: Real) -> Real:
    return _evaluate("rint", x)


def erfcx(x: Real) -> Real:
    """exp(x**2) erfc(x) for x >= 0."""
    value = _evaluate("erfcx", x)
    if not isinstance(x, Jet):
        return value
    slope = 2.0 * x.value * value - 2 / math.sqrt(math.pi)
    return x.chain(value, slope, 2.0 * (value + x.value * slope))


def ndtri_exp(log_p: Real) -> Real:
    """The standard normal quantile at probability exp(log_p)."""
    value = _evaluate("ndtri_exp", log_p)
    if not isinstance(log_p, Jet):
        return value
    slope = math.sqrt(2 * math.pi) * exp(log_p.value + 0.5 * value * value)
    return log_p.chain(value, slope, slope * (1.0 + value * slope))


def asinh(x: Real) -> Real:
    """Near 0 its error is absolute, not relative."""
    z = value_of(x)
    root = where(abs(z) < 1e100, sqrt(1.0 + z * z), abs(z))
    value = where(z < 0.0, -1.0, 1.0) * log(abs(z) + root)
    if not isinstance(x, Jet):
        return value
    # Dividing first keeps the squares of huge derivatives from overflowing.
    slope = 1.0 / root
    return (x * slope).chain(value, 1.0, -z * slope)


def maximum(x: Real, y: Real) -> Real:
    """The larger of the two; x if either is NaN."""
    return where(value_of(y) > value_of(x), y, x)


def minimum(x: Real, y: Real) -> Real:
    """The smaller of the two; x if either is NaN."""
    return where(value_of(y) < value_of(x), y, x)


def log_add_exp(x: Real, y: Real) -> Real:
    """log(exp(x) + exp(y)), of which one term may be 0."""
    is_larger = value_of(x) > value_of(y)
    larger, smaller = where(is_larger, (x, y), (y, x))
    return where(value_of(smaller) <= -math.inf, larger, larger + softplus(smaller - larger))


@overload
def where(condition: Flags, chosen: Compound, other: Compound) -> Compound: ...
@overload
def where(condition: Flags, chosen: Real, other: Real) -> Real: ...
def where(condition: Any, chosen: Any, other: Any) -> Any:
    """Choose lane by lane between two numbers, or two tuples of the same shape."""
    if isinstance(chosen, tuple):
        fields = [where(condition, *pair) for pair in zip(chosen, other, strict=True)]
        return getattr(type(chosen), "_make", tuple)(fields)
    if isinstance(chosen, Jet) or isinstance(other, Jet):
        jets = as_jet(chosen), as_jet(other)
        keys = jets[0].terms | jets[1].terms
        terms = {k: where(condition, *(jet.terms.get(k, 0.0) for jet in jets)) for k in keys}
        return Jet(terms, min(jet.order for jet in jets))
    if isinstance(condition, Mask):
        return condition.select(chosen, other)
    if isinstance(condition, bool):
        return chosen if condition else other
    return np.where(condition, chosen, other)


@formula
def any_lane(condition: Flags) -> bool:
    if isinstance(condition, Mask):
        return cast(bool, condition.any())  # which it is, once it reaches the kernel
    return bool(np.any(np.asarray(condition)))


def all_of(first: Flags, *others: Flags) -> Flags:
    """Lane by lane, whether every condition holds."""
    for other in others:
        first = first & other
    return first


def add_counted(total: Real, count: Real, term: Real) -> Real:
    """total + count x term, over the rows of a loop. Where the count is 0, the term may be NaN."""
    if isinstance(value_of(total), Float32):
        return total + count * term  # a stray NaN only sends its lane on to doubles
    if isinstance(count, Vector):
        return total + count * where(count > 0.0, term, 0.0)
    # cumsum adds in order, so that empty rows and the number of lanes change no bit.
    terms = as_jet(where(count > 0.0, count * term, 0.0)).terms
    sums = {key: np.cumsum(each, axis=0)[-1] for key, each in terms.items()}
    return total + (Jet(sums) if isinstance(term, Jet) else sums[()])


def to_single(x: Real) -> Real:
    """In single precision, as is all that is then computed from it. Arrays stay as they are."""
    return Float32.of(x.builder, x) if isinstance(x, Vector) else x


def to_double(x: Real) -> Real:
    """In double precision again."""
    return Vector.of(x.builder, x) if isinstance(x, Vector) else x


def take(table: Array | Memory, index: Real) -> Real:
    """Each lane's own entry of a table. The index must be a whole number within it."""
    return table.gather(index) if isinstance(table, Memory) else table[np.int64(index)]


def item_at(place: Real, items: Sequence[Real]) -> Real:
    """items[place], where the place is a number in each lane."""
    chosen = 0.0
    for i, item in enumerate(items):
        chosen = where(abs(place - i) < 0.5, item, chosen)
    return chosen


def _evaluate(name: str, x: Real) -> Real:
    value = value_of(x)
    if isinstance(value, Vector):
        result = getattr(approximations, name)(value)
        result.origin = None  # its arithmetic relies on rounding, and must not be rearranged
        return result
    if hasattr(np, name):
        return getattr(np, name)(value)
    from scipy import special

    return getattr(special, name)(value)


def _as_logarithm(x: Real, value: Real, shift: float) -> Real:
    if not isinstance(x, Jet):
        return value
    inverse = 1.0 / (x.value + shift if shift else x.value)
    return x.chain(value, inverse, -inverse * inverse)
