"""From a cell's censoring settings to what happens to each group of units."""

import math
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.fits import Array
from simstudy.lifetest.plan import Group
from simstudy.lifetest.settings import is_set, value
from simstudy.settings import show
from simstudy.study.grid import Cell


def is_type_ii(cell: Cell) -> bool:
    return any(name in cell for name in ("m", "m1", "m2")) or is_set(cell, "scheme")


def end_times(cell: Cell, groups: int) -> list[float]:
    if not is_type_ii(cell):
        if is_set(cell, "pi") and is_set(cell, "withdrawals"):
            raise InputError("Give pi (proportions) or withdrawals (counts), not both.")
        return for_each_group(cell, "tau", groups, depth=1)
    timed = [name for name in ("pi", "withdrawals", "withdrawal_times") if is_set(cell, name)]
    if clash := timed + ["tau"] * (cell.get("tau", math.inf) != math.inf):
        raise InputError(
            f"{clash[0]} censors at set times (Type-I), and m and scheme at failures (Type-II)."
            " A test cannot do both: remove one or the other."
        )
    return [math.inf] * groups


def censored(cell: Cell, groups: list[Group]) -> list[Group]:
    """The groups, with their withdrawals."""
    count = len(groups)
    if is_type_ii(cell):
        plans = zip(groups, _failures(cell, count), _schemes(cell, count), strict=True)
        return [group._replace(scheme=_scheme(group.units, m, s)) for group, m, s in plans]
    shares, numbers = (for_each_group(cell, name, count, 2) for name in ("pi", "withdrawals"))
    return [
        group._replace(
            proportions=_at_each_withdrawal("pi", share, group),
            numbers=_at_each_withdrawal("withdrawals", number, group),
        )
        for group, share, number in zip(groups, shares, numbers, strict=True)
    ]


def for_each_group(cell: Cell, name: str, groups: int, depth: int) -> list[Any]:
    """A setting whose lists are nested `depth` deep has an entry for each group."""
    found = innermost = value(cell, name)
    for _ in range(depth):
        if not isinstance(innermost, tuple):
            return [found] * groups
        innermost = innermost[0]
    if len(found) != groups:
        raise InputError(
            f"{name} = {show(found)} has {len(found)} entries, but the test has {groups}"
            f" group{'s' * (groups > 1)} of units. Give one for each group, or one for all."
        )
    return list(found)


def _at_each_withdrawal(name: str, amounts: Any, group: Group) -> Array:
    times = len(group.ends) - 1
    if times == 0 and np.any(amounts):
        raise InputError(f"{name} needs times at which to withdraw. Add withdrawal_times = [...].")
    if isinstance(amounts, tuple) and len(amounts) != times:
        raise InputError(
            f"{name} = {show(amounts)} has length {len(amounts)}, but units are withdrawn {times}"
            " times before the test ends. Give one for each time, or one number for all."
        )
    return np.array(amounts, float)


def _failures(cell: Cell, groups: int) -> list[Any]:
    if "m1" in cell or "m2" in cell:
        if "m" in cell:
            raise InputError("Give m, or m1 and m2, not both.")
        return [value(cell, "m1"), value(cell, "m2")]
    if "m" not in cell and not isinstance(cell["scheme"], str):
        return [None] * groups
    return for_each_group(cell, "m", groups, depth=1)


def _schemes(cell: Cell, groups: int) -> list[Any]:
    return for_each_group(cell, "scheme", groups, depth=2)


def _scheme(units: int, failures: int | None, scheme: str | tuple[int, ...]) -> Array:
    if not isinstance(scheme, str):
        if failures not in (None, len(scheme)):
            raise InputError(
                f"scheme = {show(scheme)} lists {len(scheme)} failures, but m = {failures}."
                " Change one of them."
            )
        if (total := len(scheme) + sum(scheme)) != units:
            raise InputError(
                f"scheme = {show(scheme)} accounts for {total} units, failed or withdrawn, but its"
                f" group has {units}. Change one of them."
            )
        return np.array(scheme)
    assert failures is not None
    if failures > units:
        raise InputError(
            f"m = {failures} failures cannot come from {units} units. Lower m, which counts the"
            " failures in each group."
        )
    removals = np.zeros(failures, int)
    removals[{"first": 0, "middle": failures // 2, "last": -1}[scheme]] = units - failures
    return removals
