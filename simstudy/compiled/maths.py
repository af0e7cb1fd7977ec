"""The functions that formulas are written with. They take floats, arrays, vectors and jets."""

from typing import Any

import numpy as np

from simstudy.compiled import approximations
from simstudy.compiled.bridge import formula
from simstudy.compiled.jet import Jet, Real, as_jet, value_of
from simstudy.compiled.vector import Mask, Vector


def exp(x: Real) -> Real:
    value = _evaluate("exp", x)
    return x.chain(value, value, value) if isinstance(x, Jet) else value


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


def rint(x: Real) -> Real:
    return _evaluate("rint", x)


def erfcx(x: Real) -> Real:
    """exp(x**2) erfc(x) for x >= 0. Carries no derivatives."""
    return _evaluate("erfcx", x)


def ndtri_exp(log_p: Real) -> Real:
    """The standard normal quantile at probability exp(log_p). Carries no derivatives."""
    return _evaluate("ndtri_exp", log_p)


def maximum(x: Real, y: Real) -> Real:
    """The larger of the two; x if either is NaN."""
    return where(value_of(y) > value_of(x), y, x)


def minimum(x: Real, y: Real) -> Real:
    """The smaller of the two; x if either is NaN."""
    return where(value_of(y) < value_of(x), y, x)


def where(condition: Any, chosen: Any, other: Any) -> Any:
    """Choose lane by lane between two numbers, or two tuples of the same shape."""
    if isinstance(chosen, tuple):
        fields = [where(condition, *pair) for pair in zip(chosen, other, strict=True)]
        return getattr(type(chosen), "_make", tuple)(fields)
    if isinstance(chosen, Jet) or isinstance(other, Jet):
        sides = as_jet(chosen).terms, as_jet(other).terms
        keys = sides[0] | sides[1]
        return Jet({k: where(condition, *(side.get(k, 0.0) for side in sides)) for k in keys})
    if isinstance(condition, Mask):
        return condition.select(chosen, other)
    if isinstance(condition, bool):
        return chosen if condition else other
    return np.where(condition, chosen, other)


@formula
def any_lane(condition: Any) -> Any:
    return condition.any()


def _evaluate(name: str, x: Real) -> Real:
    value = value_of(x)
    if isinstance(value, Vector):
        return getattr(approximations, name)(value)
    if hasattr(np, name):
        return getattr(np, name)(value)
    from scipy import special

    return getattr(special, name)(value)


def _as_logarithm(x: Real, value: Real, shift: float) -> Real:
    if not isinstance(x, Jet):
        return value
    inverse = 1.0 / (x.value + shift if shift else x.value)
    return x.chain(value, inverse, -inverse * inverse)
