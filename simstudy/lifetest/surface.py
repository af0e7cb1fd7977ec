"""Life-test samples as the surface that the patient searches climb."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy.compiled import WIDTH, Jet, Real, call, entry, formula, kernel_method
from simstudy.compiled.jet import as_jet, variables
from simstudy.inference.evidence import batches
from simstudy.inference.fits import Array, from_lanes, to_lanes
from simstudy.inference.newton import Point, Region
from simstudy.inference.objectives import Objective, Setting
from simstudy.inference.surface import Ends, Goal
from simstudy.inference.trust_region import Ascent, Stopping, ascend
from simstudy.lifetest.anchoring import (
    AnchoredLikelihood,
    Anchors,
    FixedAnchorLikelihood,
    anchors_of,
    follows_anchor,
    in_ordinary_form,
)
from simstudy.lifetest.distributions.anchored import Anchored, anchored
from simstudy.lifetest.distributions.base import Parameters
from simstudy.lifetest.estimands import Function, Parameter
from simstudy.lifetest.law import Frame, Law, ScaledHazard
from simstudy.lifetest.peaks import fineness, is_concave
from simstudy.lifetest.samples import Samples

Target = tuple[Function, float, float]  # with its argument and stress, as in an Estimand

# The logarithm of how much faster units age at one end of the stresses with failures than at the
# other. The search extends the grid where it must.
_HALF_OF_GRID = np.array([1.5, 4.0, 8.0, 15.0])
_SLOPES = np.r_[-_HALF_OF_GRID[::-1], 0.0, _HALF_OF_GRID]
_LARGEST_EXPONENT = 690.0  # of a factor on the hazard
_ROWS_AT_ONCE = 400_000  # counting each lane's


class LifeSurface:
    """The likelihoods of the chosen samples, each of which must have a failure.

    If `slopes` are given, one for each, the search starts from those and not from a whole grid.
    """

    def __init__(
        self, law: Law, samples: Samples, chosen: Array, slopes: Array | None = None
    ) -> None:
        self.law = dataclasses.replace(law, distribution=anchored(law.distribution))
        self.size, self.region = len(chosen), self.law.region
        self.samples = samples.chosen(chosen, law.width(self.size))
        self.anchors = anchors_of(self.law, self.samples, self.size)
        self.resolution = self.anchors.spread / (np.ptp(samples.stress) or 1.0)
        self.fineness = fineness(law)
        self._slopes = np.tile([0.0] if is_concave(law, samples) else _SLOPES, (self.size, 1))
        if slopes is not None:
            self._slopes = (slopes * self.anchors.spread)[:, None]
        self.has_grid = bool(law.effect) and self._slopes.shape[1] > 1
        self.overflowing_slope = _LARGEST_EXPONENT if isinstance(law, ScaledHazard) else np.inf
        self.is_numerical = not law.distribution.compiled

    @property
    def path_to_limit(self) -> Sequence[float]:
        """The wall is straight, and no trouble, unless the youngest failure can change group."""
        assert isinstance(self.law.distribution, Anchored)
        if follows_anchor(self.law) and self.samples.fresh[1:].any():
            return self.law.distribution.path_to_limit
        return ()

    @functools.cached_property
    def starts(self) -> Array:
        assert isinstance(self.law.distribution, Anchored)
        own = self.law.distribution.starts[None, :, None]
        if not self.law.effect:
            return own.repeat(self.size, axis=0)
        shape = self.size, own.shape[1], self._slopes.shape[1], own.shape[3]
        slopes = np.broadcast_to(self._slopes[:, None, :, None, None], (*shape, 1))
        return np.concatenate([slopes, np.broadcast_to(own, (*shape, own.shape[4]))], axis=-1)

    def ascend(
        self,
        sample: Array,
        start: Array,
        stopping: Stopping,
        goal: Goal | None = None,
        *,
        held: Sequence[int] = (),
    ) -> Ends:
        count, size = start.shape
        if goal is None:
            goal = Goal(Objective(), (Parameter(), 0.0, 0.0), Setting(*np.zeros((4, count))))
        function, argument, stress = goal.target
        settings = np.column_stack(goal.setting)
        is_held = np.isin(np.arange(size), held).astype(float)
        point, gradient = np.empty((2, count, size))
        ends = Ends(sample, point, np.empty(count), gradient, np.empty((count, size, size)))
        at_once = WIDTH * max(1, _ROWS_AT_ONCE // WIDTH // self.samples.most_rows)
        for part in batches(count, at_once):
            width = self.law.width(len(sample[part]))
            anchors = Anchors(*(to_lanes(each[sample[part]], width) for each in self.anchors))
            likelihood = self._likelihood(self.samples.chosen(sample[part], width), anchors)
            target = function, float(argument), float(stress)
            problem = _Problem(
                likelihood, self.region, goal.objective, target, to_lanes(settings[part], width)
            )
            starts = to_lanes(start[part], width)
            found = tuple(np.empty((len(starts), *each.shape[1:], width)) for each in ends[1:])
            compiled = self.law.distribution.compiled
            call(ascend_blocks, compiled, problem, starts, is_held, stopping, found)
            for field, lanes in zip(ends[1:], found, strict=True):
                field[part] = from_lanes(lanes, len(sample[part]))
        return ends

    @np.errstate(all="ignore")
    def linked(self, target: Target, sample: Array, point: Array) -> Jet:
        function, argument, stress = target
        law, frame, working = self.ordinary(sample, variables(point.T, order=1))
        return as_jet(function.of(law, frame, working, argument, stress))

    @np.errstate(all="ignore")
    def value(self, target: Target, sample: Array, point: Array) -> Array:
        function, argument, stress = target
        law, frame, working = self.ordinary(sample, tuple(point.T))
        return np.asarray(function.of(law, frame, working, argument, stress))

    def ordinary(self, sample: Array, coordinates: Parameters) -> tuple[Law, Frame, Parameters]:
        """The law at those coordinates, for one block of uncompiled lanes."""
        anchors = Anchors(*(each[sample].T[None] for each in self.anchors))
        working = self._likelihood(self.samples, anchors).with_anchor(coordinates)
        return in_ordinary_form(self.law, anchors.frame(0), working)

    def _likelihood(self, samples: Samples, anchors: Anchors) -> Any:
        kind = AnchoredLikelihood if follows_anchor(self.law) else FixedAnchorLikelihood
        scratch = np.empty((len(samples.stress), 3, anchors.centre.shape[-1]))
        return kind(self.law, samples, 0, anchors, scratch)


class _Problem(NamedTuple):
    likelihood: Any
    region: Region
    objective: Objective
    target: Any
    settings: Array

    @kernel_method
    def evaluate(self, theta: Parameters) -> Any:
        working = self.likelihood.with_anchor(theta)
        return _objective(self, working, self.likelihood.evaluate(working))


@entry
def ascend_blocks(
    whole: _Problem, starts: Array, held: Array, stopping: Stopping, found: tuple[Array, ...]
) -> None:
    for block in range(len(starts)):
        likelihood = whole.likelihood.of_block(block)
        problem = _Problem(likelihood, whole.region, whole.objective, whole.target, whole.settings)
        start, free = _start(likelihood.law, starts, held, block)
        _record(found, block, ascend(problem, start, free, stopping))


@formula
def _objective(problem: _Problem, working: Parameters, loglik: Jet) -> Any:
    likelihood, (function, argument, stress) = problem.likelihood, problem.target
    frame = likelihood.anchors.frame(likelihood.block)
    g = function.of(*in_ordinary_form(likelihood.law, frame, working), argument, stress)
    setting = Setting(*(problem.settings[likelihood.block, i] for i in range(len(Setting._fields))))
    return problem.objective.of(loglik, g, setting)


@formula
def _start(law: Law, starts: Array, held: Array, block: int) -> tuple[Point, tuple[Real, ...]]:
    start = law.row_of(starts, block)
    return start, tuple(held[i] < 0.5 for i in range(len(start)))


@formula
def _record(found: tuple[Array, ...], block: int, ascent: Ascent) -> None:
    point, value, gradient, hessian = found
    value[block] = ascent.objective.value
    for i, coordinate in enumerate(ascent.point):
        point[block, i], gradient[block, i] = coordinate, ascent.objective.derivative(i)
        for j in range(len(ascent.point)):
            hessian[block, i, j] = ascent.objective.derivative(i, j)
