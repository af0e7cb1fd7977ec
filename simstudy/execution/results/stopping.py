"""The rule by which a cell stops. It sees the target and the cell's first replications, no more.

It looks at the floor, then at the count that the errors so far call for, and so on. Few looks
keep both the cost of looking and the bias of optional stopping small.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy.execution.results.attained import Attained, CellResults, attained
from simstudy.execution.store.manifest import FIRST_RELEASE, Manifest
from simstudy.measures import MEASURES
from simstudy.measures.inputs import Estimates, Intervals, Outcomes, Tests
from simstudy.measures.measure import Measure
from simstudy.measures.monte_carlo import Flags, Floats
from simstudy.measures.of_standard_errors import MODEL_SE, RELATIVE_SE_ERROR
from simstudy.study.model import Results
from simstudy.study.precision import Precision, Target
from simstudy.variables import ESTIMATED, GIVES_INTERVAL, PVALUE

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
    """Of which a store may lack some."""
    kinds = {MEASURES[t.measure].of for t in precision.targets if t.measure in MEASURES}
    has_any = bool(precision.users_measures)
    names = ["status", "estimate", PVALUE]
    if has_any or any(
        t.measure in (MODEL_SE.name, RELATIVE_SE_ERROR.name) for t in precision.targets
    ):
        names.append("se")
    return [*names, "lower", "upper"] if has_any or Intervals in kinds else names


def look(
    precision: Precision,
    cell: Results,
    axes: Axes,
    rule: int = CAUTIOUS,
    *,
    measures: Mapping[str, Measure[Any]] = MEASURES,
    reference: Results | None = None,
    is_own: bool = False,
) -> Verdict:
    """`cell` has the truth, and the replications up to the count of the last verdict."""
    count, labels = len(cell["status"]), (list(axes["parameter"]), axes.get("level", [np.nan]))
    results = CellResults(cell, *labels, CellResults(reference, *labels) if reference else None)
    given = _intervals_given(results, is_own and rule == CAUTIOUS)
    factor, unmet = max(
        shortfall
        for target in precision.targets
        for shortfall in _shortfalls(
            target, measures[target.measure], precision.floor, results, axes, rule, given
        )
    )
    needed = count * factor * (1 - _ROUNDING)
    if needed <= count:
        return Verdict(count, count, True)
    if count >= precision.cap:
        return Verdict(count, count, True, unmet)
    expected = math.ceil(min(max(needed, count * _LEAST_GROWTH), precision.cap))
    return Verdict(min(expected, count * _MOST_GROWTH), expected, False)


def _intervals_given(results: CellResults, is_judged_by_bounds: bool) -> Flags | None:
    """By method and parameter, those that the cell's estimator has; None if it should have all.

    A life test's estimator says which it has. Of a user's function, only its results can tell.
    """
    cell = results.results
    if GIVES_INTERVAL in cell:
        return np.asarray(cell[GIVES_INTERVAL][:, None] == 1)
    if is_judged_by_bounds and "lower" in cell and (cell["status"] == ESTIMATED).any():
        exist = results.intervals().exist.any(axis=-1)
        return np.asarray(exist.reshape(-1, *exist.shape[-2:]).any(axis=0))
    return None


def _shortfalls(
    target: Target,
    measure: Measure[Any],
    floor: int,
    results: CellResults,
    axes: Axes,
    rule: int,
    given: Flags | None,
) -> Iterator[tuple[float, str]]:
    """For each measure: by what factor the count must grow, and why."""
    cell = results.results
    if measure.is_paired and results.reference is None:
        yield 0.0, ""  # this is the reference
        return
    # A share of 0 or 1 would otherwise have no error.
    found = attained(measure, results, is_cautious=rule == CAUTIOUS or measure.is_share)
    scale = found.sd if target.is_of_spread else found.value if target.is_relative else 1.0
    with np.errstate(all="ignore"):
        errors = _errors(measure, results, found) / np.abs(scale)
        factors = (errors / target.mcse) ** 2
    chosen = found.applies.copy()
    if target.parameters:
        chosen &= np.isin(axes["parameter"], target.parameters)
    if target.methods:
        chosen &= np.isin(axes["method"], target.methods)[:, None]
    if measure.of is Intervals and given is not None:
        is_wanted = np.isin(axes["method"], target.methods or axes["method"])
        if not (is_wanted[:, None] & given).any():
            yield 0.0, ""  # the target does not concern this cell's estimator
            return
        chosen &= given
    if not chosen.any():
        has_estimates = (cell["status"] == ESTIMATED).any()
        yield math.inf, f"{target.measure} is undefined" if has_estimates else "it has no estimate"
    for place in map(tuple, np.argwhere(chosen).tolist()):
        name, n, factor = _name(measure, axes, *place), int(found.n[place]), float(factors[place])
        if not np.isfinite(errors[place]):
            yield math.inf, f"the MCSE of {name} is undefined"
        elif factor >= floor / n:
            yield factor, f"the MCSE of {name} is {target.amount(errors[place])}"
        else:
            yield floor / n, f"{name} rests on {n:,} replications, and the floor is {floor:,}"


def _name(measure: Measure[Any], axes: Axes, level: int, method: int, parameter: int) -> str:
    if measure.of is Outcomes:
        return f"the {measure.heading.lower()}"
    words = [measure.name, "for", axes["parameter"][parameter]]
    if measure.of is Intervals:
        words.insert(0, axes["method"][method])
    if measure.of in (Intervals, Tests) and len(axes.get("level", ())) > 1:
        words.insert(0, f"{100 * axes['level'][level]:g}%")
    return " ".join(words)


def _errors(measure: Measure[Any], cell: CellResults, found: Attained) -> Floats:
    """Estimates that are all alike, as of a rare event, do not show how much they can vary."""
    if measure.name not in MEASURES:
        return np.where(found.mcse > 0, found.mcse, np.nan)
    if measure.of is not Estimates or measure.is_paired:
        return found.mcse
    values = cell.replications_last("estimate")
    are_alike = np.fmax.reduce(values, axis=-1) == np.fmin.reduce(values, axis=-1)
    # A constant standard error is no sign of a rare event.
    has_spread = (found.mcse > 0) | (measure is MODEL_SE)
    return np.where(~are_alike & has_spread, found.mcse, np.nan)
