"""Life-test samples as the surface that the global search climbs."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array, batches
from simstudy.compiled import WIDTH, Jet, call, entry, formula, kernel_method
from simstudy.compiled.jet import as_jet, variables
from simstudy.compiled.lanes import from_lanes, to_lanes
from simstudy.inference.global_search.criteria import Criterion, Tuning
from simstudy.inference.global_search.surface import Ends, Goal
from simstudy.inference.solvers.objective import Free, Point, Region
from simstudy.inference.solvers.trust_region import Ascent, Stopping, ascend
from simstudy.lifetest.distributions.base import Values
from simstudy.lifetest.estimands import Estimand, ParameterValue
from simstudy.lifetest.global_search import shapes
from simstudy.lifetest.global_search.anchoring import (
    AnchorLikelihood,
    Anchors,
    anchors_of,
    coordinates_of,
    follows_anchor,
    for_search,
    in_ordinary_form,
    likelihood_for,
)
from simstudy.lifetest.global_search.peaks import fineness, is_concave, may_have_spikes
from simstudy.lifetest.models.composed import ComposedModel
from simstudy.lifetest.models.model import Life, LifeModel, may_be_level
from simstudy.lifetest.samples import Samples

# The logarithm of how much faster units age at one end of the stresses with failures than at the
# other. The search extends the grid where it must.
_HALF_OF_GRID = np.array([1.5, 4.0, 8.0, 15.0])
_SLOPES = np.r_[-_HALF_OF_GRID[::-1], 0.0, _HALF_OF_GRID]
_LARGEST_EXPONENT = 690.0  # of a factor on the hazard
_ROWS_AT_ONCE = 400_000  # counting each lane's


class LifeSurface:
    """The likelihoods of the chosen samples, each of which must have a failure.

    The search starts from a grid along the first slope; or, if `slopes` has a row for each sample,
    from those alone.
    """

    def __init__(
        self, model: LifeModel, samples: Samples, chosen: Array, slopes: Array | None = None
    ) -> None:
        self.model, self.size = for_search(model, samples.steps), len(chosen)
        self.region, self._own_starts = _region_and_starts(self.model)
        self.samples = samples.chosen(chosen, model.lanes_for(self.size))
        self.anchors = anchors_of(self.model, self.samples, self.size)
        self.resolution = np.ones(self.size)
        if model.slope_count and (tested := samples.steps.tested_range(model.first_slopes_stress)):
            self.resolution = self.anchors.spread[:, model.first_slopes_stress] / tested
        self.fineness = fineness(model)
        self.has_grid = (
            model.slope_count > 0 and slopes is None and not is_concave(model, samples.steps)
        )
        is_on_time = model.parts[0].effect.rescales_time or not model.slope_count
        self.overflowing_slope = np.inf if is_on_time else _LARGEST_EXPONENT
        self.is_numerical = model.is_numerical
        self.has_spikes = may_have_spikes(model)
        self.may_be_level = may_be_level(model, samples.steps)
        self._given_slopes = slopes

    @property
    def path_to_limit(self) -> Sequence[float]:
        """The wall is straight, and no trouble, unless the youngest failure can change group."""
        if follows_anchor(self.model) and self.samples.steps.starts_group[1:].any():
            return coordinates_of(self.model).path_to_limit
        return ()

    @functools.cached_property
    def starts(self) -> Array:
        own, slopes = self._own_starts, self._starting_slopes()
        (basins, candidates, coordinates), (_, points, count) = own.shape, slopes.shape
        starts = np.empty((self.size, basins, points, candidates, count + coordinates))
        starts[..., :count], starts[..., count:] = slopes[:, None, :, None], own[:, None]
        return starts

    def _starting_slopes(self) -> Array:
        """The working slopes, by sample, point of the grid and stress."""
        if self._given_slopes is not None:
            spread = self.anchors.spread[:, list(self.model.slopes.values())]
            return np.asarray(self._given_slopes * spread)[:, None]
        slopes = np.zeros((self.size, len(_SLOPES) if self.has_grid else 1, self.model.slope_count))
        if self.has_grid:
            slopes[..., 0] = _SLOPES
        return slopes

    def ascend(
        self,
        sample: Array,
        start: Array,
        stopping: Stopping,
        goal: Goal[Estimand] | None = None,
        *,
        held: Sequence[int] = (),
    ) -> Ends:
        (count, size), model = start.shape, self.model
        if goal is None:
            unused = Estimand(ParameterValue(), 0.0, model.origin)
            goal = Goal(Criterion(), unused, Tuning(*np.zeros((len(Tuning._fields), count))))
        # As plain floats, so that every estimand of one function has the same compiled kernel.
        function, argument, stress = goal.target
        estimand = Estimand(function, float(argument), tuple(map(float, stress)))
        tunings = np.column_stack(goal.tuning)
        is_held = np.isin(np.arange(size), held).astype(float)
        point, gradient = np.empty((2, count, size))
        ends = Ends(sample, point, np.empty(count), gradient, np.empty((count, size, size)))
        at_once = WIDTH * max(1, _ROWS_AT_ONCE // WIDTH // self.samples.most_rows)
        for part in batches(count, at_once):
            width = model.lanes_for(len(sample[part]))
            anchors = Anchors(*(to_lanes(each[sample[part]], width) for each in self.anchors))
            likelihood = likelihood_for(model, self.samples.chosen(sample[part], width), anchors)
            problem = _Problem(
                likelihood, self.region, goal.criterion, estimand, to_lanes(tunings[part], width)
            )
            starts = to_lanes(start[part], width)
            found = tuple(np.empty((len(starts), *each.shape[1:], width)) for each in ends[1:])
            call(
                ascend_blocks,
                model.compiled,
                problem,
                starts,
                is_held,
                stopping,
                found,
            )
            for field, lanes in zip(ends[1:], found, strict=True):
                field[part] = from_lanes(lanes, len(sample[part]))
        return ends

    @np.errstate(all="ignore")
    def linked(self, target: Estimand, sample: Array, point: Array) -> Jet:
        return as_jet(target.linked(self.life_at(sample, variables(point.T, order=1))))

    @np.errstate(all="ignore")
    def value(self, target: Estimand, sample: Array, point: Array) -> Array:
        return np.asarray(target.linked(self.life_at(sample, tuple(point.T))))

    def life_at(self, sample: Array, coordinates: Values) -> Life:
        """In its ordinary form, with an uncompiled lane for each of those samples."""
        anchors = Anchors(*(each[sample].T[None] for each in self.anchors))
        working = likelihood_for(self.model, self.samples, anchors).with_anchor(coordinates)
        return in_ordinary_form(anchors.life(self.model, 0, working))


def _region_and_starts(model: LifeModel) -> tuple[Region, Array]:
    """The starts are those of the coordinates after the slopes."""
    if not isinstance(model, ComposedModel):
        return model.region, coordinates_of(model).starts
    others = model.composition.others.values()
    coordinates = [(model.parts[part].distribution, parameter) for part, parameter in others]
    return (
        shapes.region_for(coordinates).shifted(model.slope_count),
        shapes.starts_for(coordinates, model.start[model.slope_count :]),
    )


class _Problem(NamedTuple):
    likelihood: AnchorLikelihood
    region: Region
    criterion: Criterion
    estimand: Estimand
    tunings: Array

    @kernel_method
    def evaluate(self, theta: tuple[Jet, ...]) -> Jet:
        working = self.likelihood.with_anchor(theta)
        return _criterion(self, working, self.likelihood.evaluate(working))


@entry
def ascend_blocks(
    whole: _Problem, starts: Array, held: Array, stopping: Stopping, found: tuple[Array, ...]
) -> None:
    for block in range(len(starts)):
        likelihood = whole.likelihood.of_block(block)
        problem = _Problem(likelihood, whole.region, whole.criterion, whole.estimand, whole.tunings)
        start, free = _start(likelihood.model, starts, held, block)
        _record(found, block, ascend(problem, start, free, stopping))


@formula
def _criterion(problem: _Problem, working: Values, loglik: Jet) -> Jet:
    likelihood, block = problem.likelihood, problem.likelihood.block
    life = in_ordinary_form(likelihood.anchors.life(likelihood.model, block, working))
    tuning = Tuning(*(problem.tunings[block, i] for i in range(len(Tuning._fields))))
    return problem.criterion.of(loglik, problem.estimand.linked(life), tuning)


@formula
def _start(model: LifeModel, starts: Array, held: Array, block: int) -> tuple[Point, Free]:
    start = model.row_of(starts, block)
    return start, tuple(held[i] < 0.5 for i in range(len(start)))


@formula
def _record(found: tuple[Array, ...], block: int, ascent: Ascent) -> None:
    point, value, gradient, hessian = found
    value[block] = ascent.objective.value
    for i, coordinate in enumerate(ascent.point):
        point[block, i], gradient[block, i] = coordinate, ascent.objective.derivative(i)
        for j in range(len(ascent.point)):
            hessian[block, i, j] = ascent.objective.derivative(i, j)
