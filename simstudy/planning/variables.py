"""What a plan may vary. Each maps the unit cube onto the values that it may take."""

import math
from abc import ABC, abstractmethod

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.fits import Array
from simstudy.lifetest.censoring import for_each_group, is_type_ii
from simstudy.lifetest.relationships import transformed
from simstudy.lifetest.settings import value
from simstudy.planning.problem import Problem
from simstudy.study.grid import Cell

_MARGIN = 1e-8  # a step cannot have no length, nor two stresses be one
DECADES = 8  # of tau below its limit


class Variable(ABC):
    name: str
    size = 1

    @abstractmethod
    def applied(self, cell: Cell, point: Array) -> Cell: ...

    @abstractmethod
    def limits_reached(self, cell: Cell, point: Array) -> list[str]: ...


class LowestStress(Variable):
    name = "lowest_stress"

    def __init__(self, problem: Problem, cell: Cell) -> None:
        if not problem.has("stresses"):
            raise InputError(f"A {problem.design} test has no stresses to choose. Vary another.")
        self._key = "stresses" if "stresses" in cell else "stress_range"
        self._given = np.array(cell[self._key])
        least = problem.goal.min_stress
        if least is None and (least := problem.quantile.get("stress")) is None:
            raise InputError("To vary lowest_stress, give its limit: min_stress or use_stress.")
        transformed(value(cell, "relationship"), self._given, least)
        self._least, self._most = least, np.unique(self._given)[1]
        if least >= self._most:
            raise InputError(
                f"The lowest stress must lie between {least:g} and the next stress, {self._most:g}."
                " Give a min_stress below that."
            )

    def applied(self, cell: Cell, point: Array) -> Cell:
        lowest = self._least + (self._most - self._least) * min(point[0], 1 - _MARGIN)
        stresses = np.where(self._given == self._given.min(), lowest, self._given)
        return cell | {self._key: tuple(stresses.tolist())}

    def limits_reached(self, cell: Cell, point: Array) -> list[str]:
        ends = {0: "the lowest stress is at its limit", 1: "the lowest stress meets the next"}
        return [text for end, text in ends.items() if point[0] == end]


class Tau(Variable):
    name = "tau"

    def __init__(self, problem: Problem, cell: Cell) -> None:
        if is_type_ii(cell):
            raise InputError("A Type-II test ends at a failure, so it has no tau. Vary another.")
        self._most = problem.goal.max_tau or float(np.max(cell["tau"]))
        if math.isinf(self._most):
            raise InputError(
                "A longer test is more precise without end. To vary tau, give max_tau."
            )
        held = "change_times" in cell and "change_times" not in (problem.goal.vary or ())
        self._least = problem.plan(cell).start.max() if held or "withdrawal_times" in cell else 0.0
        if self._most <= self._least:
            raise InputError(
                f"max_tau = {self._most:g} must come after the last change or withdrawal, at"
                f" {self._least:g}. Raise it."
            )

    def applied(self, cell: Cell, point: Array) -> Cell:
        tau = self._least + (self._most - self._least) * 10 ** (DECADES * (point[0] - 1))
        tau = max(float(tau), math.nextafter(self._least, math.inf))
        return cell | {"tau": self._most if point[0] == 1 else tau}

    def limits_reached(self, cell: Cell, point: Array) -> list[str]:
        ends = {0: "tau is as short as it can be", 1: "tau is at its limit"}
        return [text for end, text in ends.items() if point[0] == end]


class ChangeTimes(Variable):
    """A coordinate is the share that a step gets of the failures it would have if never ended.

    So the search does not depend on the unit of time, and needs no end to the test.
    """

    name = "change_times"

    def __init__(self, problem: Problem, cell: Cell) -> None:
        if not problem.has("change_times"):
            raise InputError(f"A {problem.design} test has no change_times. Vary another.")
        self._problem, self.size = problem, len(problem.plan(cell).stress) - 1

    @np.errstate(all="ignore")
    def applied(self, cell: Cell, point: Array) -> Cell:
        law, end, times = self._problem.law, float(np.max(cell.get("tau", math.inf))), [0.0]
        any_times = {"tau": math.inf, "change_times": tuple(range(1, self.size + 1))}
        stresses = self._problem.plan(cell | any_times).stress
        frame, working = law.centred_on(stresses[0], tuple(self._problem.parameters))
        wear = law.no_wear(working)
        for stress, share in zip(stresses, np.clip(point, _MARGIN, 1 - _MARGIN), strict=False):
            step, left = law.begin_step(frame, working, stress, wear), end - times[-1]
            first, last = (
                -law.log_survival(working, step, step.age_after(np.float64(t))) for t in (0, left)
            )
            first = np.nan_to_num(first)
            failing = -np.expm1(first - last) if left < math.inf else 1.0
            duration = step.time_at(law.age_at(working, step, first - np.log1p(-share * failing)))
            if not 0 < duration < left:  # failure is out of reach, or rounding has the last word
                duration = share * min(left, times[-1] or left)
            wear = law.wear_after(working, step, duration)
            times.append(float(times[-1] + duration))
        return cell | {"change_times": _apart(times[1:], end)}

    def limits_reached(self, cell: Cell, point: Array) -> list[str]:
        last = next(iter(np.flatnonzero(point == 1)), self.size)
        empty = [i for i in range(self.size + 1) if i > last or (i < last and point[i] == 0)]
        return [f"step {i + 1} shrinks to nothing" for i in empty]


def _apart(times: list[float], end: float) -> tuple[float, ...]:
    """Strictly rising, and before the end, even where rounding has made some equal."""
    for i in reversed(range(len(times))):
        end = times[i] = min(times[i], math.nextafter(end, 0))
    return tuple(times)


class Allocation(Variable):
    """A coordinate is the share that a group takes of the units not yet given out."""

    name = "allocation"

    def __init__(self, problem: Problem, cell: Cell) -> None:
        if not problem.has("allocation"):
            raise InputError(f"A {problem.design} test has one group of units. Vary another.")
        if not isinstance(value(cell, "scheme"), str):
            raise InputError(
                "A listed scheme fixes the size of each group. To vary allocation, give m and"
                ' scheme = "first", "middle" or "last".'
            )
        self.size = len(cell["allocation"]) - 1
        failures = (cell["m1"], cell["m2"]) if "m1" in cell else cell.get("m", 1)
        self.fewest = np.array(for_each_group({"m": failures}, "m", self.size + 1, 1))

    def applied(self, cell: Cell, point: Array) -> Cell:
        shares = np.r_[point, 1.0] * np.cumprod(np.r_[1.0, 1 - point])
        units = self.fewest + (cell["n"] - self.fewest.sum()) * shares
        return cell | {"allocation": tuple(units.tolist())}

    def point_of(self, cell: Cell) -> Array:
        spare = np.array(cell["allocation"]) - self.fewest
        return np.asarray(spare / np.maximum(spare[::-1].cumsum()[::-1], 1))[:-1]

    def limits_reached(self, cell: Cell, point: Array) -> list[str]:
        least = np.flatnonzero(np.array(cell["allocation"]) == self.fewest)
        return [f"group {i + 1} has the fewest units allowed" for i in least]


def variables_for(problem: Problem, cell: Cell) -> list[Variable]:
    """In the order in which to apply them: each may depend on those before it."""
    wanted = problem.goal.vary
    if wanted is None:
        wanted = frozenset(filter(problem.has, ("change_times", "allocation")))
    kinds = (LowestStress, Tau, ChangeTimes, Allocation)
    return [kind(problem, cell) for kind in kinds if kind.name in wanted]


def parts(variables: list[Variable], point: Array) -> list[tuple[Variable, Array]]:
    ends = np.cumsum([each.size for each in variables])
    return [(v, point[end - v.size : end]) for v, end in zip(variables, ends, strict=True)]


def cell_at(variables: list[Variable], cell: Cell, point: Array) -> Cell:
    for variable, own in parts(variables, point):
        cell = variable.applied(cell, own)
    return cell
