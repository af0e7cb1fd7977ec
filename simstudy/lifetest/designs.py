"""The kinds of test plan, and the plan that a cell's settings describe."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.fits import Array
from simstudy.lifetest.censoring import censored, end_times, for_each_group
from simstudy.lifetest.plan import Group, Plan, plan_of
from simstudy.lifetest.relationships import transformed
from simstudy.lifetest.settings import PLAN, value
from simstudy.settings import show
from simstudy.study.grid import Cell

_USE_THEN_ACCELERATED = np.array([0.0, 1.0])


def _step_stress(cell: Cell) -> list[Group]:
    return _in_steps(cell, _stresses(cell))


def _constant_stress(cell: Cell) -> list[Group]:
    stresses = _stresses(cell)
    return _held_constant(cell, stresses, _allocated(cell, len(stresses)))


def _partial_step(cell: Cell) -> list[Group]:
    return _in_steps(cell, _USE_THEN_ACCELERATED)


def _partial_constant(cell: Cell) -> list[Group]:
    if "n1" not in cell and "n2" not in cell:
        return _held_constant(cell, _USE_THEN_ACCELERATED, _allocated(cell, 2))
    if "n" in cell or "allocation" in cell:
        raise InputError("Give n1 and n2, or n and allocation, not both.")
    return _held_constant(cell, _USE_THEN_ACCELERATED, [value(cell, "n1"), value(cell, "n2")])


def _single_sample(cell: Cell) -> list[Group]:
    return _held_constant(cell, np.zeros(1), [value(cell, "n")])


class Design(NamedTuple):
    groups: Callable[[Cell], list[Group]]
    settings: tuple[str, ...]  # beyond those that every design has


_STRESS = ("k", "stress_range", "stresses", "relationship", "use_stress")
DESIGNS = {
    "step-stress": Design(_step_stress, (*_STRESS, "change_times")),
    "constant-stress": Design(_constant_stress, (*_STRESS, "allocation", "withdrawal_times")),
    "partial-step": Design(_partial_step, ("acceleration", "change_times")),
    "partial-constant": Design(
        _partial_constant,
        ("acceleration", "allocation", "withdrawal_times", "n1", "n2", "m1", "m2"),
    ),
    "single-sample": Design(_single_sample, ("withdrawal_times",)),
}


def plan_for(design: str, cell: Cell) -> Plan:
    return _plan(design, tuple((name, cell[name]) for name in cell if name in PLAN))


@functools.lru_cache(maxsize=256)
def _plan(design: str, settings: tuple[tuple[str, object], ...]) -> Plan:
    cell = dict(settings)
    groups, name = censored(cell, DESIGNS[design].groups(cell)), value(cell, "relationship")
    return plan_of(
        groups, lambda levels: transformed(name, levels, levels), value(cell, "rounding")
    )


def _stresses(cell: Cell) -> Array:
    if ("stresses" in cell) == ("stress_range" in cell):
        raise InputError("Give exactly one of stress_range = [first, last] and stresses = [...].")
    if "stresses" in cell:
        _check_length(cell, "stresses", cell.get("k", len(cell["stresses"])))
        return np.array(cell["stresses"])
    implied = [len(cell[name]) + more for name, more in _IMPLY_K.items() if name in cell]
    first, last = cell["stress_range"]
    return np.linspace(first, last, implied[0] if implied and "k" not in cell else value(cell, "k"))


_IMPLY_K = {"change_times": 1, "allocation": 0}


def _check_length(cell: Cell, name: str, k: int) -> None:
    if len(cell[name]) != (length := k - _IMPLY_K.get(name, 0)):
        raise InputError(
            f"{name} = {show(cell[name])} has length {len(cell[name])}, but k = {k} stresses"
            f" need {length}. Change one of them."
        )


def _in_steps(cell: Cell, stresses: Array) -> list[Group]:
    units, (end,) = value(cell, "n"), end_times(cell, 1)
    if "change_times" in cell:
        _check_length(cell, "change_times", len(stresses))
        ends = _ends("change_times", cell["change_times"], end)
    elif math.isinf(end):
        raise InputError(
            "A test with no end time (Type-II, or tau = inf) cannot be cut into equal steps."
            " Add change_times = [...]."
        )
    else:
        ends = np.linspace(0.0, end, len(stresses) + 1)[1:]
    return [Group(units, stresses, ends)]


def _held_constant(cell: Cell, stresses: Array, units: list[int]) -> list[Group]:
    count = len(stresses)
    times = [()] * count
    if "withdrawal_times" in cell:
        times = for_each_group(cell, "withdrawal_times", count, depth=2)
    return [
        Group(size, np.full(len(before) + 1, stress), _ends("withdrawal_times", before, end))
        for size, stress, before, end in zip(
            units, stresses, times, end_times(cell, count), strict=True
        )
    ]


def _ends(name: str, times: tuple[float, ...], end: float) -> Array:
    if times and times[-1] >= end:
        raise InputError(f"{name} = {show(times)} must all come before tau = {end}.")
    return np.array([*times, end])


def _allocated(cell: Cell, groups: int) -> list[int]:
    """In proportion to the shares; the largest remainders, then the first, get the spare units."""
    if "allocation" in cell:
        _check_length(cell, "allocation", groups)
    units, shares = value(cell, "n"), np.array(cell.get("allocation", np.ones(groups)))
    exact = np.round(units * shares / shares.sum(), 7)
    sizes = exact.astype(int)
    sizes[np.argsort(np.round(sizes - exact, 7), kind="stable")[: units - sizes.sum()]] += 1
    if not sizes.all():
        raise InputError(
            f"n = {units} leaves a stress with no units: the groups are {show(sizes)}."
            " Raise n, or change the allocation."
        )
    return [int(size) for size in sizes]
