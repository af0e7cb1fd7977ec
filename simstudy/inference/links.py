"""Scales on which a quantity is free to take any value."""

from collections.abc import Callable
from typing import NamedTuple

from simstudy.compiled import Real
from simstudy.compiled.maths import exp, log, log1p, softplus, where


class Link(NamedTuple):
    apply: Callable[[Real], Real]
    invert: Callable[[Real], Real]
    # invert(x) - invert(y), which keeps its precision where both round to the same number.
    difference: Callable[[Real, Real], Real]


def _expit(x: Real) -> Real:
    return exp(-softplus(-x))


def _difference_of_probabilities(x: Real, y: Real) -> Real:
    """Near 1, it is taken between the complements."""
    return where(y > 0.0, _expit(-y) - _expit(-x), _expit(x) - _expit(y))


IDENTITY = Link(lambda x: x, lambda x: x, lambda x, y: x - y)
LOG = Link(log, exp, lambda x, y: exp(x) - exp(y))
LOGIT = Link(lambda p: log(p) - log1p(-p), _expit, _difference_of_probabilities)
