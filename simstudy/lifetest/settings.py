"""The settings of a step-stress cell, and the plan that they describe."""

import itertools
import math

import numpy as np

from simstudy.errors import InputError
from simstudy.lifetest.distributions import DISTRIBUTIONS
from simstudy.lifetest.plan import Plan
from simstudy.study.grid import Cell
from simstudy.study.settings import Setting, choice, number, several, show, whole

MOST_UNITS = 1_000_000
MOST_STEPS = 1000


def _differ(values: tuple[float, ...]) -> bool:
    return len(set(values)) > 1


def _increase(values: tuple[float, ...]) -> bool:
    return all(a < b for a, b in itertools.pairwise(values))


SETTINGS = {
    "distribution": choice(DISTRIBUTIONS),
    "n": Setting(whole(2, MOST_UNITS), f"a whole number from 2 to the limit of {MOST_UNITS:,}"),
    "k": Setting(whole(2, MOST_STEPS), f"a whole number from 2 to the limit of {MOST_STEPS:,}"),
    "tau": Setting(number(gt=0, infinite=True), "a time above 0, or inf for no end"),
    "pi": Setting(number(ge=0, lt=1), "a proportion from 0 to below 1, such as 0.1 for 10%", 0.0),
    "stress_range": Setting(
        several(number(), least=2, most=2, such_that=_differ),
        "a list of two different numbers, the first and last stress",
    ),
    "stresses": Setting(
        several(number(), least=2, most=MOST_STEPS, such_that=_differ),
        f"a list of 2 to {MOST_STEPS:,} numbers that are not all the same",
    ),
    "change_times": Setting(
        several(number(gt=0), least=1, most=MOST_STEPS - 1, such_that=_increase),
        "a list of increasing times above 0",
    ),
    "alpha": Setting(number(), "a finite number"),
    "beta": Setting(number(), "a finite number"),
    "sigma": Setting(number(gt=0), "a finite number above 0"),
    "solver": choice(["newton", "coordinate"], default="newton", affects_data=False),
}


def check_cell(cell: Cell) -> None:
    _require(cell, "distribution", "n", "tau", "beta")
    _require(cell, *DISTRIBUTIONS[cell["distribution"]].parameters)
    if ("stresses" in cell) == ("stress_range" in cell):
        raise InputError("Give exactly one of stress_range = [first, last] and stresses = [...].")
    steps = _steps(cell)
    for name, length in (("stresses", steps), ("change_times", steps - 1)):
        if name in cell and len(cell[name]) != length:
            raise InputError(
                f"{name} = {show(cell[name])} has {len(cell[name])} values, but k = {steps} steps"
                f" need {length}. Change one of them."
            )
    if "change_times" not in cell and math.isinf(cell["tau"]):
        raise InputError("tau = inf cannot be cut into equal steps. Add change_times = [...].")
    if "change_times" in cell and cell["change_times"][-1] >= cell["tau"]:
        raise InputError(
            f"change_times = {show(cell['change_times'])} must all come before tau = {cell['tau']}."
        )


def plan_of(cell: Cell) -> Plan:
    k = _steps(cell)
    if "stresses" in cell:
        stress = np.array(cell["stresses"])
    else:
        first, last = cell["stress_range"]
        stress = np.linspace(first, last, k)
    if "change_times" in cell:
        duration = np.diff([0.0, *cell["change_times"], cell["tau"]])
    else:
        duration = np.full(k, cell["tau"] / k)
    units = np.array([cell["n"]] + [0] * (k - 1), float)
    return Plan(stress, duration, units, np.array([cell.get("pi", 0.0)] * (k - 1) + [1.0]))


def _steps(cell: Cell) -> int:
    if "k" not in cell and "stresses" in cell:
        return len(cell["stresses"])
    if "k" not in cell and "change_times" in cell:
        return len(cell["change_times"]) + 1
    _require(cell, "k")
    return int(cell["k"])


def _require(cell: Cell, *names: str) -> None:
    for name in names:
        if name not in cell:
            raise InputError(
                f"{name} is missing. Add it under [grid] or [fixed]: {SETTINGS[name].expected}."
            )
