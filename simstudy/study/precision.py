"""The [precision] table of a spec: the Monte Carlo standard errors at which a cell stops."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from simstudy.errors import InputError
from simstudy.measures import MEASURES
from simstudy.measures.inputs import Intervals, Outcomes
from simstudy.measures.measure import AsTarget
from simstudy.settings import Setting, choice, listed, number, show, unknown_key, whole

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
        return MEASURES[self.measure].of is Intervals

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
            for measure in _MEASURES
            for entry in listed(table.get(measure, ()))
        )
        return cls(targets, table[FLOOR], cap)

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
            if MEASURES[target.measure].ideal == "nominal level":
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
    table: object, cap: int, parameters: Sequence[str], methods: Sequence[str]
) -> Precision:
    if not isinstance(table, Mapping):
        raise InputError(
            f"precision = {show(table)}: write it as a [precision] table, such as coverage = 0.003."
        )
    for key in table:
        if key in ("replications", "max_replications"):
            raise InputError(
                f"{key} is under [precision]. The cap is replications, above every [table]."
            )
        if key not in (*_MEASURES, FLOOR):
            raise unknown_key(key, [*_MEASURES, FLOOR], "under [precision]")
    targets = tuple(
        _target(measure, entry, parameters, methods)
        for measure in _MEASURES
        for entry in listed(table.get(measure, ()))
    )
    if not targets:
        raise InputError("[precision] has no target. Add one, such as coverage = 0.003.")
    floor = table.get(FLOOR, max(_as_target(target.measure).floor for target in targets))
    return Precision(targets, _FLOOR.parse(f"precision.{FLOOR}", floor), cap)


def _as_target(measure: str) -> AsTarget:
    target = MEASURES[measure].target
    assert target is not None
    return target


def _target(measure: str, entry: Any, parameters: Sequence[str], methods: Sequence[str]) -> Target:
    place, is_table = f"precision.{measure}", isinstance(entry, Mapping)
    table = entry if is_table else {"mcse": entry}
    inputs, is_share = MEASURES[measure].of, MEASURES[measure].is_share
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
