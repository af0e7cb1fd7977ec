"""Intervals from what a user's own estimator returned."""

from collections.abc import Mapping
from typing import NamedTuple

from simstudy.arrays import Array
from simstudy.inference.intervals.method import Bounds, IntervalMethod
from simstudy.normal import critical_value


class ReturnedValues(NamedTuple):
    """Each array has a row for each usable sample, and NaN where nothing was returned."""

    usable: Array
    estimate: Array
    se: Array
    bounds: Mapping[float, Bounds]  # by level


def own(returned: ReturnedValues, level: float) -> Bounds:
    return returned.bounds[level]


def wald(returned: ReturnedValues, level: float) -> Bounds:
    margin = critical_value(level) * returned.se
    return returned.estimate - margin, returned.estimate + margin


OWN = IntervalMethod("own", own, ReturnedValues)
WALD = IntervalMethod("wald", wald, ReturnedValues)  # in place of the one of the registry
