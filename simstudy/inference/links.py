"""Scales on which a quantity is free to take any value."""

from collections.abc import Callable
from typing import NamedTuple

from simstudy.compiled import Real
from simstudy.compiled.maths import exp, log, log1p, softplus


class Link(NamedTuple):
    apply: Callable[[Real], Real]
    invert: Callable[[Real], Real]


IDENTITY = Link(lambda x: x, lambda x: x)
LOG = Link(log, exp)
LOGIT = Link(lambda p: log(p) - log1p(-p), lambda x: exp(-softplus(-x)))
