"""The [precision] table of a spec: the Monte Carlo standard errors at which a cell stops."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from simstudy.errors import InputError
from simstudy.study.settings import Setting, choice, listed, number, show, unknown_key, whole

FLOOR = "min_replications"
_USUAL_FLOOR = 200
# One wild estimate in a hundred can carry a mean of squares, and a sample must meet several.
_FLOOR_OF_SQUARES = 1000
_OF_SQUARES = ("variance", "mse", "rmse")
_OF_SPREAD = ("mean", "median", "bias")  # a relative target is a share of the standard deviation
_OF_VALUE = ("variance", "mse", "rmse", "width")  # or of the measure itself
_OF_INTERVALS = ("coverage", "width")
_MEASURES = (*_OF_SPREAD, "relative_bias", *_OF_VALUE, "coverage", "estimable")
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
        return self.measure in _OF_INTERVALS

    @property
    def is_of_spread(self) -> bool:
        return self.is_relative and self.measure in _OF_SPREAD

    def amount(self, mcse: float) -> str:
        """An error in this target's terms."""
        if not self.is_relative:
            return f"{mcse:.3g}"
        return f"{100 * mcse:.3g}% of {'the SD' if self.is_of_spread else 'its value'}"

    def __str__(self) -> str:
        only = ", ".join([*self.methods, *self.parameters])
        return f"{self.measure}{f' ({only})' * bool(only)} to {self.amount(self.mcse)}"


class Precision(NamedTuple):
    targets: tuple[Target, ...]
    floor: int  # of the count behind each measure
    cap: int

    @classmethod
    def from_spec(cls, spec: Mapping[str, Any]) -> "Precision | None":
        """From a spec that has been checked; None if it has a fixed count."""
        if not (table := spec.get("precision")):
            return None
        targets = tuple(
            Target.from_spec(measure, entry)
            for measure in _MEASURES
            for entry in listed(table.get(measure, ()))
        )
        return cls(targets, table[FLOOR], spec["replications"])

    def guess(self, levels: Sequence[float]) -> int:
        """A cell's count before anything is known of it; only for sizing and forecasts."""

        def count(target: Target) -> float:
            if target.measure == "coverage":
                spread = max(level * (1 - level) for level in levels)
            elif target.is_relative:  # as for normal estimates
                spread = {"variance": 2, "mse": 2, "rmse": 0.5, "width": 0.1}.get(target.measure, 1)
            else:
                return math.sqrt(self.floor * self.cap)
            return spread / target.mcse / target.mcse

        return round(min(self.cap, max(self.floor, *map(count, self.targets))))

    def __str__(self) -> str:
        return "MCSE of " + "; ".join(map(str, self.targets))


def parse_precision(
    table: Any, parameters: Sequence[str], methods: Sequence[str]
) -> dict[str, Any]:
    """The table in its one canonical form."""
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
    parsed: dict[str, Any] = {}
    for measure in _MEASURES:
        entries = listed(table.get(measure, ()))
        if targets := [_target(measure, e, parameters, methods).to_spec() for e in entries]:
            parsed[measure] = targets if len(targets) > 1 else targets[0]
    if not parsed:
        raise InputError("[precision] has no target. Add one, such as coverage = 0.003.")
    floor = _FLOOR_OF_SQUARES if parsed.keys() & _OF_SQUARES else _USUAL_FLOOR
    return parsed | {FLOOR: _FLOOR.parse(f"precision.{FLOOR}", table.get(FLOOR, floor))}


def _target(measure: str, entry: Any, parameters: Sequence[str], methods: Sequence[str]) -> Target:
    place, is_table = f"precision.{measure}", isinstance(entry, Mapping)
    table = entry if is_table else {"mcse": entry}
    if measure in _OF_INTERVALS and not methods:
        raise InputError(f"{place} needs an interval, and the study has none. Add one, or drop it.")
    sizes = ["mcse", *["relative"] * (measure in (*_OF_SPREAD, *_OF_VALUE))]
    keys = sizes + ["parameters"] * (measure != "estimable")
    keys += ["methods"] * (measure in _OF_INTERVALS)
    for key in table:
        if key not in keys:
            raise unknown_key(key, keys, f"in {place}")
    if len(given := [key for key in sizes if key in table]) != 1:
        raise InputError(f"{place} = {show(entry)}: give it one {' or one '.join(sizes)}.")
    is_relative = given == ["relative"]
    size = _SHARE if is_relative or measure in ("coverage", "estimable") else _POSITIVE
    return Target(
        measure,
        size.parse(f"{place}.{given[0]}" if is_table else place, table[given[0]]),
        is_relative,
        _names(table, "parameters", parameters, place),
        _names(table, "methods", methods, place),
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
