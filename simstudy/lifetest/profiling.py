"""Profile likelihoods of life tests: along one path where that is safe, or else patiently."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from simstudy.compiled import Real, call, entry, formula
from simstudy.inference.evidence import batches
from simstudy.inference.fits import Array, from_lanes, to_lanes
from simstudy.inference.newton import Region, as_variables
from simstudy.inference.pinned import Pinned
from simstudy.inference.profile_search import find_bound, find_deviance, peak_of
from simstudy.lifetest import patient_fitting, peaks
from simstudy.lifetest.distributions.base import LogLocationScale, Parameters
from simstudy.lifetest.estimands import Estimand, Function, Parameter
from simstudy.lifetest.framing import frame_of
from simstudy.lifetest.law import Law
from simstudy.lifetest.likelihood import Likelihood, as_working
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.surface import Target

_MOST_STRETCH = 2.0  # of a bound's distance from the estimate, against the Wald bound's
_MOST_BEND = 0.2  # of an estimand between the slope's bounds, as a share of its own interval
_FEW_FAILURES = 8  # with fewer, a shape parameter alone can bend the region
_ERROR_OF_CORNER = 1e-3  # as a share of an interval


class _Request(NamedTuple):
    """For some estimands that share a function. The arrays after `targets` are in lanes."""

    function: Function
    targets: Array  # (estimand, 2): the argument and the stress
    estimate: Array
    given: Array  # (block, estimand): the cutoff, or the value to pin
    found: Array  # (block, estimand, answer)


def bounds(
    law: Law, estimands: Iterable[Estimand], samples: Samples, estimate: Array, cutoffs: Array
) -> Array:
    """(sample, estimand, side), on the scale of each link."""
    targets = _targets(law, estimands)
    found, is_regular = _along_paths(law, targets, samples, estimate, cutoffs)
    wanted = np.where(is_regular, np.nan, cutoffs)
    for rows in _rows_with_any(wanted):
        patient = patient_fitting.bounds(law, targets, samples, rows, wanted[rows])
        found[rows] = np.where(is_regular[rows, :, None], found[rows], patient)
    return found


def deviances(
    law: Law, estimands: Iterable[Estimand], samples: Samples, estimate: Array, linked: Array
) -> Array:
    targets = _targets(law, estimands)
    found = _for_each_function(deviance_blocks, 1, law, targets, samples, estimate, linked)[..., 0]
    wanted = np.where(np.isnan(found), linked, np.nan)
    for rows in _rows_with_any(wanted):
        patient = patient_fitting.deviances(law, targets, samples, rows, wanted[rows])
        found[rows] = np.where(np.isnan(found[rows]), patient, found[rows])
    return found


@np.errstate(all="ignore")
def _along_paths(
    law: Law, targets: list[Target], samples: Samples, estimate: Array, cutoffs: Array
) -> tuple[Array, Array]:
    """The bounds at the ends of the paths from the estimate, and whether to trust each pair.

    A path can miss a farther bound unless the region under the cutoff is roughly one ellipsoid,
    over which the estimand is roughly linear.
    """
    size = len(law.parameters)
    if peaks.has_rival_limits(law):
        return np.full((*cutoffs.shape, 2), np.nan), np.zeros(cutoffs.shape, bool)
    answers = _for_each_function(
        bound_blocks, 2 * (2 + size), law, targets, samples, estimate, cutoffs
    )
    answers = answers.reshape(*cutoffs.shape, 2, 2 + size)
    found, stretch, corners = answers[..., 0], answers[..., 1], answers[..., 2:]
    is_moderate = (stretch < _MOST_STRETCH) & (stretch > 1 / _MOST_STRETCH)
    is_regular = is_moderate[..., 0] & is_moderate[..., 1]
    if law.effect and not peaks.is_concave(law, samples):
        low, high = corners[:, law.parameters.index(law.effect)].swapaxes(0, 1)
        at_low, at_estimate, at_high = (
            _values(law, targets, each) for each in (low, estimate, high)
        )
        bend = abs(at_low + at_high - 2 * at_estimate) / (found[..., 1] - found[..., 0])
        is_regular &= bend < _MOST_BEND
        is_regular &= _holds_every_corner(law, targets, found, corners)
        if not isinstance(law.distribution, LogLocationScale):
            rows = np.bincount(samples.failures()[0], minlength=len(found))[: len(found)]
            is_regular &= (rows >= _FEW_FAILURES)[:, None]
    is_plain = is_regular[:, :size].all(axis=1) & peaks.is_highest(law, samples, estimate)
    return found, is_regular & is_plain[:, None]


def _holds_every_corner(law: Law, targets: list[Target], found: Array, corners: Array) -> Array:
    """Whether each interval holds the values at the ends of all the paths, as a true one must."""
    points = corners.reshape(-1, len(law.parameters))
    values = _values(law, targets, points).reshape(len(found), -1, len(targets))
    lower, upper = found[:, None, :, 0], found[:, None, :, 1]
    slack = _ERROR_OF_CORNER * (upper - lower)
    return np.asarray(~((values < lower - slack) | (values > upper + slack)).any(axis=1))


def _values(law: Law, targets: list[Target], parameters: Array) -> Array:
    """(sample, target), on the scale of each link."""
    columns = [
        function.of(law, *law.centred_on(stress, tuple(parameters.T)), argument, stress)
        for function, argument, stress in targets
    ]
    return np.column_stack(columns)


def _targets(law: Law, estimands: Iterable[Estimand]) -> list[Target]:
    return [*((Parameter(), i, 0.0) for i in range(len(law.parameters))), *estimands]


def _rows_with_any(values: Array) -> list[Array]:
    """In batches, the rows that are not all NaN."""
    rows = np.flatnonzero(~np.isnan(values).all(axis=1))
    return [rows[part] for part in batches(len(rows), patient_fitting.SAMPLES_AT_ONCE)]


def _for_each_function(
    search: Callable[..., None],
    answers: int,
    law: Law,
    targets: list[Target],
    samples: Samples,
    estimate: Array,
    given: Array,
) -> Array:
    samples = samples.with_width(len(given), law.width(len(given)))
    found, starts = np.empty((*given.shape, answers)), to_lanes(estimate, samples.width)
    for function in dict.fromkeys(target[0] for target in targets):
        columns = [i for i, target in enumerate(targets) if target[0] == function]
        request = _Request(
            function,
            np.array([targets[i][1:] for i in columns], float),
            starts,
            to_lanes(given[:, columns], samples.width),
            np.empty((len(starts), len(columns), answers, samples.width)),
        )
        call(search, law.distribution.compiled, law, law.region, samples, request)
        found[:, columns] = from_lanes(request.found, len(given))
    return found


@entry
def bound_blocks(law: Law, region: Region, samples: Samples, request: _Request) -> None:
    for block in range(len(request.estimate)):
        likelihood = Likelihood(law, region, samples, block, frame_of(law, samples, block)[0])
        estimate = as_working(likelihood, request.estimate, block)
        loglik = likelihood.evaluate(as_variables(estimate))
        for i in range(len(request.targets)):
            target = request.function, request.targets[i, 0], request.targets[i, 1]
            pinned = Pinned(likelihood, region, target)
            peak, cutoff = peak_of(pinned, estimate, loglik), _given(request, block, i)
            for side in range(2):
                answer = find_bound(pinned, peak, 2.0 * side - 1, cutoff)
                for j, value in enumerate(_flattened(likelihood, answer)):
                    _record(request, block, i, side * (2 + len(estimate)) + j, value)


@entry
def deviance_blocks(law: Law, region: Region, samples: Samples, request: _Request) -> None:
    for block in range(len(request.estimate)):
        likelihood = Likelihood(law, region, samples, block, frame_of(law, samples, block)[0])
        estimate = as_working(likelihood, request.estimate, block)
        loglik = likelihood.evaluate(as_variables(estimate))
        for i in range(len(request.targets)):
            target = request.function, request.targets[i, 0], request.targets[i, 1]
            pinned = Pinned(likelihood, region, target)
            peak, value = peak_of(pinned, estimate, loglik), _given(request, block, i)
            _record(request, block, i, 0, find_deviance(pinned, peak, value))


@formula
def _flattened(of: Likelihood, answer: tuple[Real, Real, Parameters]) -> tuple[Real, ...]:
    bound, stretch, point = answer
    return bound, stretch, *of.law.from_working(of.frame, point)


@formula
def _given(request: _Request, block: int, i: int) -> Real:
    return request.given[block, i]


@formula
def _record(request: _Request, block: int, i: int, answer: int, value: Real) -> None:
    request.found[block, i, answer] = value
