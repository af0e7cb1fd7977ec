"""Type-II censoring: the test ends at a failure, and units may be withdrawn at earlier ones."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from simstudy.errors import InputError
from simstudy.lifetest.censoring.rule import AtFailures, CensoringRule, shared
from simstudy.lifetest.censoring.schemes import SCHEME, named_scheme, spelt_out
from simstudy.lifetest.limits import MOST_UNITS, count_from, list_of, scaled_count
from simstudy.settings import Setting, number, read_setting, show, whole
from simstudy.study.grid import Cell

_FAILURES, _CHANCE = whole(1, MOST_UNITS), number(ge=0, le=1)
_SETTINGS = {
    "m": Setting(
        _FAILURES | list_of(_FAILURES),
        "a whole number of failures, 1 or more, or one for each stress",
        meaning="The number of failures to wait for, in each group.",
    ),
    "m1": count_from(
        1, meaning="The failures to wait for in the first of two groups, in place of m."
    ),
    "m2": count_from(1, meaning="The failures to wait for in the second group."),
    "scheme": SCHEME,
    "removal_probability": Setting(
        _CHANCE | list_of(_CHANCE),
        "a probability from 0 to 1",
        meaning="Under the binomial scheme, the chance that a spare unit leaves at a failure.",
    ),
}


@dataclass(frozen=True, kw_only=True)
class TypeII(CensoringRule):
    description = "at failures (Type-II)"
    settings = _SETTINGS

    failures: int
    # The units withdrawn at each failure, or the name of a way to spread them.
    scheme: tuple[int, ...] | str = "last"
    removal_probability: float | None = None  # if the scheme is "binomial"

    @classmethod
    def from_cell(cls, cell: Cell, groups: int) -> list[Self]:
        listed = {"scheme": spelt_out(read_setting(cell, cls.settings, "scheme"))}
        schemes, chances = cls.for_each_group(listed, "scheme", groups, depth=2), [None] * groups
        if schemes[0] == "binomial":
            chances = cls.for_each_group(cell, "removal_probability", groups)
        if "m1" in cell or "m2" in cell:
            if "m" in cell:
                raise InputError("Give m, or m1 and m2, not both.")
            failures = [read_setting(cell, cls.settings, name) for name in ("m1", "m2")]
            if groups != len(failures):
                raise InputError(f"m1 and m2 suit two groups, and there are {groups}. Give m.")
        elif "m" in cell or isinstance(schemes[0], str):
            failures = cls.for_each_group(cell, "m", groups)
        else:
            failures = [len(scheme) for scheme in schemes]
        return [
            cls(failures=m, scheme=scheme, removal_probability=chance)
            for m, scheme, chance in zip(failures, schemes, chances, strict=True)
        ]

    @classmethod
    def to_cell(cls, rules: Sequence[Self], written: Cell) -> Cell:
        failures, scheme = [rule.failures for rule in rules], shared([r.scheme for r in rules])
        if rules[0].fixes_units:
            return {"scheme": scheme}
        cell: Cell = {} if scheme == cls.settings["scheme"].default else {"scheme": scheme}
        if scheme == "binomial":
            cell["removal_probability"] = shared([rule.removal_probability for rule in rules])
        if "m1" in written:
            return cell | dict(zip(("m1", "m2"), failures, strict=True))
        is_listed = isinstance(written.get("m"), tuple)
        return cell | {"m": tuple(failures) if is_listed else shared(failures)}

    def withdrawals(self, units: int, change_times: tuple[float, ...]) -> AtFailures:
        if not isinstance(self.scheme, str):
            self._check_listed(self.scheme, units)
            return AtFailures(self.scheme)
        if self.failures > units:
            raise InputError(
                f"m = {self.failures} failures cannot come from {units} units. Lower m, which"
                " counts the failures in each group."
            )
        scheme = named_scheme(self.scheme, units, self.failures)
        return AtFailures(scheme, removal_probability=self.removal_probability)

    @property
    def fewest_units(self) -> int:
        return self.failures

    @property
    def fixes_units(self) -> bool:
        return not isinstance(self.scheme, str)

    def resized(self, ratio: float) -> Self:
        """With the same share of failures, rounded down."""
        return dataclasses.replace(self, failures=scaled_count(self.failures, ratio))

    def _check_listed(self, scheme: tuple[int, ...], units: int) -> None:
        if self.failures != len(scheme):
            raise InputError(
                f"scheme = {show(scheme)} lists {len(scheme)} failures, but m = {self.failures}."
                " Change one of them."
            )
        if (total := len(scheme) + sum(scheme)) != units:
            raise InputError(
                f"scheme = {show(scheme)} accounts for {total} units, failed or withdrawn, but its"
                f" group has {units}. Change one of them."
            )
