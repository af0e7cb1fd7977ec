"""From a value as simstudy reports it to the scale on which the oracle computes it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Link(NamedTuple):
    apply: Callable
    invert: Callable
    derivative: Callable  # the size of that of `invert`
    direction: int  # 1 if it rises with the value, and -1 if it falls
    # A value beyond these cannot be told from the end of its range.
    lowest: float
    highest: float


IDENTITY = Link(np.float64, np.float64, np.ones_like, 1, -1e300, 1e300)
LOG = Link(np.log, np.exp, np.exp, 1, 1e-300, 1e300)
MINUS_LOG = Link(
    lambda v: -np.log(v), lambda q: np.exp(-q), lambda q: np.exp(-q), -1, 1e-300, 1e300
)
MINUS_LOG_MINUS_LOG = Link(
    lambda v: -np.log(-np.log(v)),
    lambda q: np.exp(-np.exp(-q)),
    lambda q: np.exp(-q - np.exp(-q)),
    1,
    1e-300,
    1 - 1e-15,
)
