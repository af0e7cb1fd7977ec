"""What a plan may vary. Each maps the unit cube onto the values that it may take."""

import dataclasses
import math
from abc import ABC, abstractmethod
from typing import cast

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.lifetest.designs.constant import RampDesign
from simstudy.lifetest.designs.design import Design
from simstudy.lifetest.designs.stepped import SteppedDesign
from simstudy.lifetest.history import history
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.models.simple import SimpleModel
from simstudy.lifetest.schedule import Steps
from simstudy.planning.problem import Problem

_MARGIN = 1e-8  # a step cannot have no length, nor two stresses be one
DECADES = 8  # of tau below its limit


class Variable(ABC):
    name: str
    size = 1

    @abstractmethod
    def applied(self, design: Design, point: Array) -> Design: ...

    @abstractmethod
    def limits_reached(self, design: Design, point: Array) -> list[str]: ...


class LowestStress(Variable):
    name = "lowest_stress"

    def __init__(self, problem: Problem, design: Design) -> None:
        if not design.stress.relationship:
            raise InputError(f"A {problem.kind} test has no stresses to choose. Vary another.")
        if design.stress.names or isinstance(design, RampDesign):
            raise InputError(
                "Only a single stress that is held at levels has a lowest. Vary another."
            )
        is_centred = any(problem.scale.origin)
        if is_centred and not _can_move_origin(problem.model):
            raise InputError(
                "The inverse-power relationship would move x = 0 with the lowest stress, which this"
                ' model\'s parameters cannot follow. Use relationship = "power".'
            )
        self._given = np.array(design.stresses.given)
        least = problem.goal.min_stress
        if least is None and problem.quantile:
            least = cast(float, problem.quantile.level)
        if least is None:
            raise InputError("To vary lowest_stress, give its limit: min_stress or use_stress.")
        problem.scale.x(least)  # which refuses a stress that the relationship cannot take
        self._least, self._most = least, np.unique(self._given)[1]
        if least >= self._most:
            raise InputError(
                f"The lowest stress must lie between {least:g} and the next stress, {self._most:g}."
                " Give a min_stress below that."
            )

    def applied(self, design: Design, point: Array) -> Design:
        lowest = self._least + (self._most - self._least) * min(point[0], 1 - _MARGIN)
        given = np.where(self._given == self._given.min(), lowest, self._given)
        return dataclasses.replace(
            design, stresses=design.stresses._replace(given=tuple(given.tolist()))
        )

    def limits_reached(self, design: Design, point: Array) -> list[str]:
        ends = {0: "the lowest stress is at its limit", 1: "the lowest stress meets the next"}
        return [text for end, text in ends.items() if point[0] == end]


def _can_move_origin(model: LifeModel) -> bool:
    return isinstance(model, SimpleModel) and model.effect.can_move_origin(model.distribution)


class Tau(Variable):
    name = "tau"

    def __init__(self, problem: Problem, design: Design) -> None:
        if not design.censoring[0].can_move_end:
            raise InputError(
                "A Type-II test ends at a failure, and an inspected one at its last inspection, so"
                " it has no tau. Vary another."
            )
        self._most = problem.goal.max_tau or max(rule.end_time for rule in design.censoring)
        if math.isinf(self._most):
            raise InputError(
                "A longer test is more precise without end. To vary tau, give max_tau."
            )
        self._least = max(
            *design.sampling.entry_times, *(rule.earliest_end for rule in design.censoring)
        )
        changes_are_held = "change_times" not in (problem.goal.vary or ())
        if isinstance(design, SteppedDesign) and design.change_times and changes_are_held:
            self._least = max(self._least, *design.change_times)
        if self._most <= self._least:
            raise InputError(
                f"max_tau = {self._most:g} must come after the last change or withdrawal, at"
                f" {self._least:g}. Raise it."
            )

    def applied(self, design: Design, point: Array) -> Design:
        tau = self._least + (self._most - self._least) * 10 ** (DECADES * (point[0] - 1))
        tau = max(float(tau), math.nextafter(self._least, math.inf))
        return design.ending_at(self._most if point[0] == 1 else tau)

    def limits_reached(self, design: Design, point: Array) -> list[str]:
        ends = {0: "tau is as short as it can be", 1: "tau is at its limit"}
        return [text for end, text in ends.items() if point[0] == end]


class ChangeTimes(Variable):
    """A coordinate is the share that a step gets of the failures it would have if never ended.

    So the search does not depend on the unit of time, and needs no end to the test.
    """

    name = "change_times"

    def __init__(self, problem: Problem, design: Design) -> None:
        if not isinstance(design, SteppedDesign) or design.change_failures:
            raise InputError(f"This {problem.kind} test has no change_times. Vary another.")
        self._problem, self.size = problem, len(design.stresses.levels) - 1

    @np.errstate(all="ignore")
    def applied(self, design: Design, point: Array) -> Design:
        assert isinstance(design, SteppedDesign)
        problem, end = self._problem, design.end_time
        stress = problem.scale.x(design.stresses.levels)
        life = problem.model.life_near(tuple(x[0] for x in stress), tuple(problem.parameters))
        durations, times = np.zeros(self.size), [0.0]
        for i, share in enumerate(np.clip(point, _MARGIN, 1 - _MARGIN)):
            step = history(life, Steps(stress, durations, starts_group=np.arange(i + 1) == 0))[-1]
            left = end - times[-1]
            first, last = (-step.log_survival(np.float64(time)) for time in (0, left))
            first = np.nan_to_num(first)
            failing = -np.expm1(first - last) if left < math.inf else 1.0
            duration = step.time_at(first - np.log1p(-share * failing)).time
            if not 0 < duration < left:  # failure is out of reach, or rounding has the last word
                duration = share * min(left, times[-1] or left)
            durations[i] = duration
            times.append(float(times[-1] + duration))
        return dataclasses.replace(design, change_times=_apart(times[1:], end))

    def limits_reached(self, design: Design, point: Array) -> list[str]:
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

    def __init__(self, problem: Problem, design: Design) -> None:
        if len(design.sizes) == 1:
            raise InputError(f"A {problem.kind} test has one group of units. Vary another.")
        if any(rule.fixes_units for rule in design.censoring):
            raise InputError(
                "A listed scheme fixes the size of each group. To vary allocation, give m and"
                ' scheme = "first", "middle" or "last".'
            )
        self.size = len(design.sizes) - 1
        self.fewest = np.array(design.fewest_units)
        self.movable = list(range(len(design.sizes)))  # the groups whose sizes are chosen
        # A scheme counts units one by one.
        self.can_split_units = not design.plan.counts_failures

    def applied(self, design: Design, point: Array) -> Design:
        shares = np.r_[point, 1.0] * np.cumprod(np.r_[1.0, 1 - point])
        sizes = self.fewest + (design.units - self.fewest.sum()) * shares
        split = dataclasses.replace(design, sizes=tuple(sizes.tolist()))
        return split if self.can_split_units else split.in_whole_units()

    def point_of(self, design: Design) -> Array:
        spare = np.array(design.sizes) - self.fewest
        return np.asarray(spare / np.maximum(spare[::-1].cumsum()[::-1], 1))[:-1]

    def limits_reached(self, design: Design, point: Array) -> list[str]:
        least = np.flatnonzero(np.array(design.sizes) == self.fewest)
        return [f"group {i + 1} has the fewest units allowed" for i in least if i in self.movable]


def variables_for(problem: Problem, design: Design) -> list[Variable]:
    """In the order in which to apply them: each may depend on those before it."""
    if problem.goal.vary is not None:
        kinds = (LowestStress, Tau, ChangeTimes, Allocation)
        return [kind(problem, design) for kind in kinds if kind.name in problem.goal.vary]
    if isinstance(design, SteppedDesign):
        return [] if design.change_failures else [ChangeTimes(problem, design)]
    return [Allocation(problem, design)] if len(design.sizes) > 1 else []


def parts(variables: list[Variable], point: Array) -> list[tuple[Variable, Array]]:
    ends = np.cumsum([each.size for each in variables])
    return [(v, point[end - v.size : end]) for v, end in zip(variables, ends, strict=True)]


def design_at(variables: list[Variable], design: Design, point: Array) -> Design:
    for variable, own in parts(variables, point):
        design = variable.applied(design, own)
    return design
