"""The rule by which a cell stops. It sees the target and the cell's first replications, no more.

It looks at the floor, then at the count that the errors so far call for, and so on. Few looks
keep both the cost of looking and the bias of optional stopping small.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.execution.store.manifest import FIRST_RELEASE, Manifest
from simstudy.measures import MEASURES
from simstudy.measures.inputs import Estimates, Intervals, Outcomes
from simstudy.measures.measure import Measure
from simstudy.measures.monte_carlo import Flags, Floats, Measured
from simstudy.measures.of_estimates import VARIANCE
from simstudy.study.model import Results
from simstudy.study.precision import Precision, Target
from simstudy.variables import ESTIMATED, GIVES_INTERVAL

# The versions of the rule. The first judged by the textbook errors. It still gives the stops of a
# store in which no later release has run.
TEXTBOOK, CAUTIOUS = 1, 2
_LEAST_GROWTH, _MOST_GROWTH = 1.02, 2
_ROUNDING = 1e-12  # 1% of the SD is met at exactly 10,000 estimates, whatever the last bit says

Axes = Mapping[str, Sequence[Any]]


class Verdict(NamedTuple):
    replications: int  # where the cell stops, or else where to look next
    expected: int  # where it seems likely to stop
    is_final: bool
    unmet: str = ""  # the target furthest from being met, if it stopped at the cap


def rule_of(manifest: Manifest) -> int:
    return TEXTBOOK if manifest.releases[-1] == FIRST_RELEASE else CAUTIOUS


def variables_for(precision: Precision) -> list[str]:
    if any(target.is_of_intervals for target in precision.targets):
        return ["status", "estimate", "lower", "upper"]
    return ["status", "estimate"]


def look(precision: Precision, cell: Results, axes: Axes, rule: int = CAUTIOUS) -> Verdict:
    """`cell` has the truth, and the replications up to the count of the last verdict."""
    count = len(cell["status"])
    factor, unmet = max(
        shortfall
        for target in precision.targets
        for shortfall in _shortfalls(target, precision.floor, cell, axes, rule)
    )
    needed = count * factor * (1 - _ROUNDING)
    if needed <= count:
        return Verdict(count, count, True)
    if count >= precision.cap:
        return Verdict(count, count, True, unmet)
    expected = math.ceil(min(max(needed, count * _LEAST_GROWTH), precision.cap))
    return Verdict(min(expected, count * _MOST_GROWTH), expected, False)


def _shortfalls(
    target: Target, floor: int, cell: Results, axes: Axes, rule: int
) -> Iterator[tuple[float, str]]:
    """For each measure: by what factor the count must grow, and why."""
    found = _attained(MEASURES[target.measure], cell, is_cautious=rule == CAUTIOUS)
    scale = found.sd if target.is_of_spread else found.value if target.is_relative else 1.0
    with np.errstate(all="ignore"):
        errors = found.mcse / scale
        factors = (errors / target.mcse) ** 2
    chosen = found.applies.copy()
    if target.parameters:
        chosen &= np.isin(axes["parameter"], target.parameters)
    if target.methods:
        chosen &= np.isin(axes["method"], target.methods)[:, None]
    if target.is_of_intervals and GIVES_INTERVAL in cell:
        is_wanted = np.isin(axes["method"], target.methods or axes["method"])
        if not (is_wanted & (cell[GIVES_INTERVAL] == 1)).any():
            yield 0.0, ""  # the target does not concern this cell's estimator
            return
        chosen &= cell[GIVES_INTERVAL][:, None] == 1
    if not chosen.any():
        has_estimates = (cell["status"] == ESTIMATED).any()
        yield math.inf, f"{target.measure} is undefined" if has_estimates else "it has no estimate"
    for place in map(tuple, np.argwhere(chosen).tolist()):
        name, n, factor = _name(target, axes, *place), int(found.n[place]), float(factors[place])
        if not np.isfinite(errors[place]):
            yield math.inf, f"the MCSE of {name} is undefined"
        elif factor >= floor / n:
            yield factor, f"the MCSE of {name} is {target.amount(errors[place])}"
        else:
            yield floor / n, f"{name} rests on {n:,} replications, and the floor is {floor:,}"


def _name(target: Target, axes: Axes, level: int, method: int, parameter: int) -> str:
    if MEASURES[target.measure].of is Outcomes:
        return f"the {MEASURES[target.measure].heading.lower()}"
    words = [target.measure, "for", axes["parameter"][parameter]]
    if target.is_of_intervals:
        percent = [f"{100 * axes['level'][level]:g}%"] if "level" in axes else []
        words = [*percent, axes["method"][method], *words]
    return " ".join(words)


class _Attained(NamedTuple):
    """By level, method and parameter; an axis that the measure lacks has length one."""

    value: Floats
    mcse: Floats  # NaN if it cannot be judged
    n: Array
    sd: Floats  # of the estimates
    applies: Flags

    @classmethod
    def of(cls, found: Measured, sd: Floats | float, applies: Flags | bool) -> "_Attained":
        *fields, _ = np.broadcast_arrays(*found, sd, applies, np.empty((1, 1, 1)))
        return cls(*fields)


@np.errstate(all="ignore")
def _attained(measure: Measure[Any], cell: Results, *, is_cautious: bool) -> _Attained:
    """How precisely one cell's replications, which run along the first axis, give the measure."""
    is_cautious = is_cautious or measure.is_share  # or a share of 0 or 1 would have no error
    if measure.of is Outcomes:
        found = measure.evaluate(Outcomes(cell["status"]), is_cautious=is_cautious)
        return _Attained.of(found, np.nan, True)

    def replications_last(name: str) -> Floats:
        # Contiguous, so that the order of a sum does not depend on the other axes.
        values = np.moveaxis(cell[name], 0, -1)
        return np.ascontiguousarray(np.where(cell["status"] == ESTIMATED, values, np.nan))

    estimates = Estimates(replications_last("estimate"), cell["truth"])
    has_estimates = ~np.isnan(estimates.values).all(axis=-1)
    if measure.of is Intervals:
        intervals = Intervals(replications_last("lower"), replications_last("upper"), cell["truth"])
        found = measure.evaluate(intervals, is_cautious=is_cautious)
        return _Attained.of(
            found,
            np.nan,
            (has_estimates | intervals.exist.any(axis=-1)) & measure.applies(intervals),
        )
    found = measure.evaluate(estimates, is_cautious=is_cautious)
    # Estimates that are all alike, as of a rare event, do not show how much they can vary.
    vary = np.fmax.reduce(estimates.values, axis=-1) > np.fmin.reduce(estimates.values, axis=-1)
    found = found._replace(mcse=np.where(vary & (found.mcse > 0), found.mcse, np.nan))
    sd = np.sqrt(VARIANCE.evaluate(estimates).value)
    return _Attained.of(found, sd, has_estimates & measure.applies(estimates))
