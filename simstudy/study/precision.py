"""The [precision] table of a spec: the Monte Carlo standard errors at which a cell stops."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.measures import MEASURES
from simstudy.measures.inputs import Intervals, Outcomes, Tests
from simstudy.measures.measure import AsTarget, Measure
from simstudy.measures.of_users import USERS_TARGET
from simstudy.settings import Setting, choice, listed, number, show, unknown_key, whole
from simstudy.study.functions import ESTIMATOR
from simstudy.study.grid import Grid
from simstudy.study.model import Schema
from simstudy.variables import PVALUE

FLOOR = "min_replications"
# The measures that can be targets, in the order in which a study lists them: the shares last.
_MEASURES = sorted(
    (name for name, measure in MEASURES.items() if measure.target),
    key=lambda name: (MEASURES[name].is_share, MEASURES[name].of is Outcomes),
)
_FLOOR = Setting(whole(10, 10**9), "a whole number, 10 or more")
_POSITIVE = Setting(number(gt=0), "a number above 0, or a table such as { relative = 0.01 }")
_SHARE = Setting(number(gt=0, lt=0.5), "a share above 0 and below 0.5, such as 0.01 for 1%")


class Target(NamedTuple):
    measure: str
    mcse: float
    is_relative: bool = False
    parameters: Sequence[str] = ()  # all, if empty
    methods: Sequence[str] = ()

    @classmethod
    def from_spec(cls, measure: str, entry: Any) -> "Target":
        table = entry if isinstance(entry, Mapping) else {"mcse": entry}
        only = (tuple(table.get(key, ())) for key in ("parameters", "methods"))
        return cls(measure, table.get("mcse") or table["relative"], "relative" in table, *only)

    def to_spec(self) -> float | dict[str, Any]:
        table = {
            "relative" if self.is_relative else "mcse": self.mcse,
            "parameters": list(self.parameters),
            "methods": list(self.methods),
        }
        table = {key: value for key, value in table.items() if value}
        return self.mcse if list(table) == ["mcse"] else table

    @property
    def is_of_intervals(self) -> bool:
        return self.measure in MEASURES and MEASURES[self.measure].of is Intervals

    @property
    def is_paired(self) -> bool:
        return self.measure in MEASURES and MEASURES[self.measure].is_paired

    @property
    def is_of_spread(self) -> bool:
        return self.is_relative and _as_target(self.measure).relative_to == "sd"

    def amount(self, mcse: float) -> str:
        """An error in this target's terms."""
        if not self.is_relative:
            return f"{mcse:.3g}"
        return f"{100 * mcse:.3g}% of {'the SD' if self.is_of_spread else 'its value'}"

    def __str__(self) -> str:
        only = ", ".join([*self.methods, *self.parameters])
        name = f"{self.measure} ({only})" if only else self.measure
        return f"{name} to {self.amount(self.mcse)}"


class Precision(NamedTuple):
    targets: tuple[Target, ...]
    floor: int  # of the count behind each measure
    cap: int

    @classmethod
    def from_table(cls, table: Mapping[str, Any], cap: int) -> "Precision":
        """From a [precision] table that has been checked."""
        targets = tuple(
            Target.from_spec(measure, entry)
            for measure in [*_MEASURES, *sorted(table.keys() - {*_MEASURES, FLOOR})]
            for entry in listed(table.get(measure, ()))
        )
        return cls(targets, table[FLOOR], cap)

    @property
    def is_paired(self) -> bool:
        """If so, the estimators that share their samples stop together."""
        return any(target.is_paired for target in self.targets)

    @property
    def users_measures(self) -> list[str]:
        return [target.measure for target in self.targets if target.measure not in MEASURES]

    def to_table(self) -> dict[str, Any]:
        """The [precision] table, in its one canonical form."""
        table: dict[str, Any] = {}
        for measure, targets in groupby(self.targets, lambda target: target.measure):
            entries = [target.to_spec() for target in targets]
            table[measure] = entries if len(entries) > 1 else entries[0]
        return table | {FLOOR: self.floor}

    def guess(self, levels: Sequence[float]) -> int:
        """A cell's count before anything is known of it; only for sizing and forecasts."""

        def count(target: Target) -> float:
            if target.measure in MEASURES and MEASURES[target.measure].ideal == "nominal level":
                spread = max(level * (1 - level) for level in levels)
            elif target.is_relative:
                spread = _as_target(target.measure).relative_variance
            else:
                return math.sqrt(self.floor * self.cap)
            return spread / target.mcse / target.mcse

        return round(min(self.cap, max(self.floor, *map(count, self.targets))))

    def __str__(self) -> str:
        return "MCSE of " + "; ".join(map(str, self.targets))


def parse_precision(
    table: object,
    cap: int,
    parameters: Sequence[str],
    methods: Sequence[str],
    own: Sequence[Measure[Any]] = (),
) -> Precision:
    known = {name: MEASURES[name] for name in _MEASURES}
    known |= {each.name: each for each in sorted(own, key=lambda each: each.name)}
    if not isinstance(table, Mapping):
        raise InputError(
            f"precision = {show(table)}: write it as a [precision] table, such as coverage = 0.003."
        )
    for key in table:
        if key in ("replications", "max_replications"):
            raise InputError(
                f"{key} is under [precision]. The cap is replications, above every [table]."
            )
        if key not in (*known, FLOOR):
            raise unknown_key(key, [*known, FLOOR], "under [precision]")
    targets = tuple(
        _target(measure, entry, parameters, methods)
        for name, measure in known.items()
        for entry in listed(table.get(name, ()))
    )
    if not targets:
        raise InputError("[precision] has no target. Add one, such as coverage = 0.003.")
    floor = table.get(FLOOR, max(_as_target(target.measure).floor for target in targets))
    return Precision(targets, _FLOOR.parse(f"precision.{FLOOR}", floor), cap)


def refuse_unmeasurable(precision: Precision, schema: Schema, grid: Grid) -> None:
    """Such a target would run every cell to the cap."""
    is_compared = any(
        each.settings == (ESTIMATOR,) and len(each.levels) > 1 for each in grid.factors
    )
    for target in precision.targets:
        place = f"precision.{target.measure}"
        if target.is_paired and not is_compared:
            raise InputError(
                f"{place} needs several estimators, listed by themselves under [grid]."
            )
        is_of_tests = target.measure in MEASURES and MEASURES[target.measure].of is Tests
        if is_of_tests and PVALUE not in schema.variables:
            raise InputError(f"{place} needs p-values. Return a pvalue from analyse, or drop it.")


def reference_cells(grid: Grid) -> NDArray[np.intp]:
    """For each cell, the one with the first estimator; or itself, if that one is excluded."""
    axis = [factor.name for factor in grid.factors].index(ESTIMATOR)
    cells = grid.spread(np.arange(grid.size), -1)
    first = np.broadcast_to(cells.take([0], axis), cells.shape)
    return np.where(first < 0, cells, first).ravel()[grid.places]


def _as_target(measure: str) -> AsTarget:
    target = MEASURES[measure].target if measure in MEASURES else USERS_TARGET
    assert target is not None
    return target


def _target(
    of: Measure[Any], entry: Any, parameters: Sequence[str], methods: Sequence[str]
) -> Target:
    measure = of.name
    place, is_table = f"precision.{measure}", isinstance(entry, Mapping)
    table = entry if is_table else {"mcse": entry}
    inputs, is_share = of.of, of.is_share
    if inputs is Intervals and not methods:
        raise InputError(f"{place} needs an interval, and the study has none. Add one, or drop it.")
    sizes = ["mcse", "relative"] if _as_target(measure).relative_to else ["mcse"]
    keys = list(sizes)
    if inputs is not Outcomes:
        keys.append("parameters")
    if inputs is Intervals:
        keys.append("methods")
    for key in table:
        if key not in keys:
            raise unknown_key(key, keys, f"in {place}")
    if len(given := [key for key in sizes if key in table]) != 1:
        raise InputError(f"{place} = {show(entry)}: give it one {' or one '.join(sizes)}.")
    is_relative = given == ["relative"]
    size = _SHARE if is_relative or is_share else _POSITIVE
    return Target(
        measure,
        size.parse(f"{place}.{given[0]}" if is_table else place, table[given[0]]),
        is_relative,
        tuple(_names(table, "parameters", parameters, place)),
        tuple(_names(table, "methods", methods, place)),
    )


def _names(table: Mapping[str, Any], key: str, known: Sequence[str], place: str) -> list[str]:
    if key in table and not listed(table[key]):
        raise InputError(f"{place}.{key} is empty. Name at least one, or remove it to mean all.")
    one = choice(known)
    return sorted(
        {
            name if isinstance(name, str) and name in known else one.parse(f"{place}.{key}", name)
            for name in listed(table.get(key, ()))
        }
    )
