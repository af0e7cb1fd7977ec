"""Follow the profile path of each estimand in each sample, as `inference.profile_path` explains."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Real, call, entry, formula
from simstudy.compiled.lanes import from_lanes, to_lanes
from simstudy.inference.profile_path import Bound, Constrained, find_bound, find_deviance, peak_of
from simstudy.inference.solvers.objective import as_variables
from simstudy.lifetest.estimands import Estimand, EstimandFunction
from simstudy.lifetest.kernels.likelihood import Likelihood, as_working, region_of
from simstudy.lifetest.kernels.tally import scaling_for, tally_of
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.samples import Samples


class PathEnds(NamedTuple):
    """The fields of a `Bound`, each by sample, estimand and side; NaN where a path failed."""

    value: Array
    stretch: Array
    parameters: Array  # at the end of the path, along one more axis


class _Request(NamedTuple):
    """For some estimands that share a function, and so one compiled kernel."""

    function: EstimandFunction
    arguments: Array  # (estimand,)
    stresses: Array  # (estimand, stress)
    estimate: Array  # (block, parameter, lane)
    given: Array  # (block, estimand, lane): the cutoff, or the value at which to profile


def path_ends(
    model: LifeModel,
    estimands: Sequence[Estimand],
    samples: Samples,
    estimate: Array,
    cutoffs: Array,
) -> PathEnds:
    shapes = (2,), (2,), (2, len(model.parameters))
    return PathEnds(*_search(bound_blocks, shapes, model, estimands, samples, estimate, cutoffs))


def deviances(
    model: LifeModel,
    estimands: Sequence[Estimand],
    samples: Samples,
    estimate: Array,
    linked: Array,
) -> Array:
    """By sample and estimand; NaN where a path failed."""
    return _search(deviance_blocks, [()], model, estimands, samples, estimate, linked)[0]


def _search(
    search: Callable[..., None],
    shapes: Sequence[tuple[int, ...]],
    model: LifeModel,
    estimands: Sequence[Estimand],
    samples: Samples,
    estimate: Array,
    given: Array,
) -> list[Array]:
    """The search writes one array of each of those shapes, for every sample and estimand."""
    width = model.lanes_for(len(given))
    samples, starts = samples.with_width(len(given), width), to_lanes(estimate, width)
    results = [np.empty((*given.shape, *shape)) for shape in shapes]
    for function in dict.fromkeys(each.function for each in estimands):
        columns = [i for i, each in enumerate(estimands) if each.function == function]
        request = _Request(
            function,
            np.array([estimands[i].argument for i in columns], float),
            np.array([estimands[i].stress for i in columns], float),
            starts,
            to_lanes(given[:, columns], width),
        )
        found = tuple(np.empty((len(starts), len(columns), *shape, width)) for shape in shapes)
        call(search, model.compiled, model, samples, request, found)
        for result, lanes in zip(results, found, strict=True):
            result[:, columns] = from_lanes(lanes, len(given))
    return results


@entry
def bound_blocks(
    model: LifeModel, samples: Samples, request: _Request, found: tuple[Array, Array, Array]
) -> None:
    for block in range(len(request.estimate)):
        scaling = scaling_for(model, tally_of(model, samples, block))
        likelihood = Likelihood(model, region_of(model), samples, block, scaling)
        estimate = as_working(likelihood, request.estimate, block)
        loglik = likelihood.evaluate(as_variables(estimate))
        for i in range(len(request.arguments)):
            estimand, cutoff = _asked(request, likelihood, i)
            problem = Constrained(likelihood, likelihood.region, estimand)
            peak = peak_of(problem, estimate, loglik)
            for side in range(2):
                bound = find_bound(problem, peak, 2.0 * side - 1, cutoff)
                _record_bound(found, likelihood, i, side, bound)


@entry
def deviance_blocks(
    model: LifeModel, samples: Samples, request: _Request, found: tuple[Array]
) -> None:
    for block in range(len(request.estimate)):
        scaling = scaling_for(model, tally_of(model, samples, block))
        likelihood = Likelihood(model, region_of(model), samples, block, scaling)
        estimate = as_working(likelihood, request.estimate, block)
        loglik = likelihood.evaluate(as_variables(estimate))
        for i in range(len(request.arguments)):
            estimand, value = _asked(request, likelihood, i)
            problem = Constrained(likelihood, likelihood.region, estimand)
            deviance = find_deviance(problem, peak_of(problem, estimate, loglik), value)
            _record_deviance(found[0], block, i, deviance)


@formula
def _asked(request: _Request, likelihood: Likelihood, i: int) -> tuple[Estimand, Real]:
    """The i-th estimand, and what is given for it in the likelihood's block."""
    stress = tuple(request.stresses[i, j] for j in range(likelihood.model.stress_count))
    estimand = Estimand(request.function, request.arguments[i], stress)
    return estimand, request.given[likelihood.block, i]


@formula
def _record_bound(
    found: tuple[Array, Array, Array], likelihood: Likelihood, i: int, side: int, bound: Bound
) -> None:
    (value, stretch, parameters), block = found, likelihood.block
    value[block, i, side], stretch[block, i, side] = bound.value, bound.stretch
    for j, parameter in enumerate(likelihood.life_at(bound.theta).parameters):
        parameters[block, i, side, j] = parameter


@formula
def _record_deviance(found: Array, block: int, i: int, deviance: Real) -> None:
    found[block, i] = deviance
