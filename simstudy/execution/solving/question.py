"""Check what `solve` is asked, and turn it into a measure, a range and the cells to search in."""

import dataclasses
import functools
import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.execution.results.attained import CellResults, attained
from simstudy.execution.solving.search import Observed
from simstudy.measures import MEASURES
from simstudy.measures.inputs import Intervals, Outcomes, Tests
from simstudy.measures.measure import Measure
from simstudy.measures.of_cells import DURATION, FAILURES
from simstudy.measures.of_users import users_measures
from simstudy.settings import Setting, choice, number, plain, several, show, unknown_key
from simstudy.study.grid import Factor, Grid
from simstudy.study.model import Results
from simstudy.study.parsed import ParsedStudy
from simstudy.study.spec import Study
from simstudy.variables import OWN, PVALUE

_RANGE = Setting(
    several(number(), least=2, most=2, such_that=lambda ends: ends[0] < ends[1]),
    "two finite numbers, the lower first",
)
_FEWEST_WHOLE_STEPS = 4
_HOW_TO_ADD = {
    "parameter": " A function of the parameters, such as a quantile, goes under [estimands].",
    "method": " For another, list it under the study's intervals.",
    "level": " For another, list it under the study's level.",
}
_log = logging.getLogger(__name__)


def measure_for(study: ParsedStudy, statistic: object) -> Measure[Any]:
    if callable(statistic):
        return users_measures({"statistic": statistic})[0]
    known = {name: each for name, each in MEASURES.items() if each.target and not each.is_paired}
    if study.model_name != OWN:
        known |= {each.name: each for each in (FAILURES, DURATION)}
    known |= {each.name: each for each in users_measures(study.measure_functions)}
    measure = known[choice(known).parse("statistic", statistic)]
    if measure.of is Tests and PVALUE not in study.schema.variables:
        raise InputError(
            f"{measure.name} needs p-values, which only an own study's analyse can return."
        )
    if measure.of is Intervals and not study.options.intervals:
        raise InputError(f"{measure.name} needs an interval, and this study has none.")
    return measure


def range_of(study: ParsedStudy, name: str, between: object) -> tuple[float, float, bool]:
    """Its ends, and whether the setting takes only whole numbers."""
    if name not in study.model.settings:
        raise unknown_key(name, study.model.settings, "as the setting to solve for")
    low, high = _RANGE.parse("between", between)
    setting = study.model.settings[name]
    if study.model_name == OWN:
        values = [*plain(between), *study.grid.values(name, setting.default)]
        is_whole = all(isinstance(value, int) for value in values if value is not None)
    else:
        is_whole = isinstance(setting.parse(name, high), int)
    if is_whole and high - low < _FEWEST_WHOLE_STEPS:
        raise InputError(
            f"between = {show(between)} holds too few whole numbers. Widen it; or, if {name} can be"
            f" fractional, write it as ({low}, {high})."
        )
    return (int(low), math.ceil(high), True) if is_whole else (low, high, False)


def at_both_ends(study: Study, name: str, ends: tuple[float, float]) -> Study:
    """With the setting as its last factor, which checks that the range makes sense."""
    spec = study.to_dict()
    if any(factor.linked and name in factor.settings for factor in study.parsed.grid.factors):
        raise InputError(f"{name} varies together with other settings. Give it its own entry.")
    for place in ("grid", "fixed"):
        spec[place].pop(name, None)
    spec["grid"][name] = list(ends)
    if any(name in rule for rule in spec.get("exclude", ())):
        _log.warning("The search covers the whole range of %s, whatever exclude says of it.", name)
    spec["exclude"] = [rule for rule in spec.get("exclude", ()) if name not in rule]
    spec.update(precision=None, replications=1)
    return Study(**spec)


def with_values(grid: Grid, values: list[float]) -> Grid:
    """The grid with those levels of its last factor."""
    *others, last = grid.factors
    factor = Factor(last.name, tuple({last.name: value} for value in values))
    return dataclasses.replace(grid, factors=(*others, factor))


@dataclass(frozen=True)
class Quantity:
    """One measure of a cell. `chosen` may name the level, the method and the parameter."""

    study: ParsedStudy
    measure: Measure[Any]
    chosen: Mapping[str, Any]

    def __post_init__(self) -> None:
        for name, value in self.chosen.items():
            if value not in self._axes[name]:
                if self._axes[name] == [None]:
                    raise InputError(f"{name} = {show(value)}: {self.measure.name} has none.")
                is_listed_in_spec = self.study.model_name != OWN or name == "level"
                raise InputError(
                    f"{name} = {show(value)}: it must be one of {show(self._axes[name])}."
                    f"{_HOW_TO_ADD[name] if is_listed_in_spec else ''}"
                )

    @property
    def _axes(self) -> dict[str, list[Any]]:
        kind, options = self.measure.of, self.study.options
        return {
            "level": list(options.levels) if kind in (Intervals, Tests) else [None],
            "method": list(options.intervals) if kind is Intervals else [None],
            "parameter": [None] if kind is Outcomes else list(self._parameters),
        }

    @functools.cached_property
    def _parameters(self) -> list[str]:
        return list(self.study.schema.axes["parameter"])

    def observed(self, results: Results) -> Observed:
        cell = CellResults(results, self._parameters, self.study.options.levels)
        found, axes = attained(self.measure, cell, is_cautious=False), self._axes
        places = [
            place
            for place in map(tuple, np.argwhere(found.applies).tolist())
            if all(
                self.chosen.get(name, axes[name][i]) == axes[name][i]
                for name, i in zip(axes, place, strict=True)
            )
        ]
        for axis, name in enumerate(axes):
            if len(labels := list(dict.fromkeys(axes[name][place[axis]] for place in places))) > 1:
                raise InputError(
                    f"Say which {name}, as in {name}={labels[0]!r}. There are {show(labels)}."
                )
        run = len(results["status"])
        if not places:
            return Observed(math.nan, math.nan, 0, run)
        value, mcse, count = (each[places[0]].item() for each in found[:3])
        return Observed(value, mcse, count, run)
