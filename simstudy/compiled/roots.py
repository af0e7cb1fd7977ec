"""The root of a rising function, with its exact derivatives by the function's other inputs.

Newton's method is kept within a bracket, and gives way to bisection where it is slow. The
derivatives then follow from the implicit function theorem.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from simstudy.compiled.jet import Flags, Jet, Real, as_jet, variables
from simstudy.compiled.loops import (
    Nested,
    leaves,
    repeat_while,
    rounding_of,
    without_derivatives,
    zero_like,
)
from simstudy.compiled.maths import where

_MOST_STEPS = 150
_FIRST_REACH = 8.0  # of a step toward a root that is not yet bracketed
_FARTHEST = 1e7  # a root beyond this is at infinity


class _Search(NamedTuple):
    x: Real
    low: Real
    high: Real
    last_step: Real
    slope: Real
    running: Flags


def root_of_rising(function: Callable[[Nested, Real], Real], inputs: Nested, start: Real) -> Real:
    """The x at which function(inputs, x) = 0. For both x and the function, 1 is a large change."""
    zero, plain = zero_like(inputs, start), without_derivatives(inputs)
    start = where(abs(start + zero) < _FARTHEST, start + zero, zero)
    advance = partial(_advance, partial(function, plain), start, rounding_of(zero))
    search = _Search(start, -math.inf, math.inf, math.inf, 1.0, zero < 1.0)
    search = repeat_while(lambda each: each.running, advance, search, zero, _MOST_STEPS)

    root = where(search.running, math.nan, search.x)
    # With the slope held, each Newton step on jets makes one more order of derivatives exact.
    orders = [leaf.order for leaf in leaves(inputs) if isinstance(leaf, Jet)]
    for _ in range(min(orders, default=0)):
        excess = as_jet(function(inputs, root))
        root = root - Jet(excess.terms | {(): zero}, excess.order) * (1.0 / search.slope)
    return root


def _advance(
    function: Callable[[Real], Real], start: Real, rounding: float, search: _Search
) -> _Search:
    x = search.x
    excess = as_jet(function(*variables([x], order=1)))
    value, slope = excess.value, excess.derivative(0)
    is_number = abs(value) <= math.inf
    # A function that cannot be computed has overflowed, so the root is back toward the start.
    is_high = (value > 0.0) | (~is_number & (x >= start))
    low, high = where(is_high, search.low, x), where(is_high, x, search.high)

    is_bracketed, reach = high - low < math.inf, _FIRST_REACH + 2.0 * abs(x - start)
    newton = -value / slope
    is_within = (slope > 0.0) & (slope < math.inf) & (x + newton >= low) & (x + newton <= high)
    # The last step leaves an error of about the square of this.
    is_found = is_within & (abs(value) < math.sqrt(rounding)) & (abs(newton) < 1.0)
    is_quick = is_within & (abs(newton) <= where(is_bracketed, 0.5 * abs(search.last_step), reach))
    safe = where(is_bracketed, 0.5 * (low + high) - x, where(is_high, -reach, reach))
    step = where(is_found | is_quick, newton, safe)

    has_closed = high - low <= 2.0 * rounding * abs(x)
    has_escaped = abs(x) > _FARTHEST
    moved = where(has_escaped, where(is_number, x * math.inf, math.nan), x + step)
    return _Search(moved, low, high, step, slope, ~(is_found | has_closed | has_escaped))
