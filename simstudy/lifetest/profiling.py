"""Profile likelihoods of life-test samples."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from simstudy.compiled import Real, call, entry, formula
from simstudy.inference.fits import Array, from_lanes, to_lanes
from simstudy.inference.newton import Region, as_variables
from simstudy.inference.pinned import Pinned
from simstudy.inference.profile_search import find_bound, find_deviance, peak_of
from simstudy.lifetest.estimands import Estimand, Function, Parameter
from simstudy.lifetest.framing import frame_of
from simstudy.lifetest.law import Law
from simstudy.lifetest.likelihood import Likelihood, as_working
from simstudy.lifetest.samples import Samples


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
    return _for_each_function(bound_blocks, 2, law, estimands, samples, estimate, cutoffs)


def deviances(
    law: Law, estimands: Iterable[Estimand], samples: Samples, estimate: Array, linked: Array
) -> Array:
    found = _for_each_function(deviance_blocks, 1, law, estimands, samples, estimate, linked)
    return found[..., 0]


def _for_each_function(
    search: Callable[..., None],
    answers: int,
    law: Law,
    estimands: Iterable[Estimand],
    samples: Samples,
    estimate: Array,
    given: Array,
) -> Array:
    targets = [*((Parameter(), i, 0.0) for i in range(len(law.parameters))), *estimands]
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
                _record(request, block, i, side, find_bound(pinned, peak, 2.0 * side - 1, cutoff))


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
def _given(request: _Request, block: int, i: int) -> Real:
    return request.given[block, i]


@formula
def _record(request: _Request, block: int, i: int, answer: int, value: Real) -> None:
    request.found[block, i, answer] = value
