"""Generate and fit resamples in one compiled call, a block at a time so that it stays in cache."""

import functools
import operator
from typing import Any

import numpy as np

from simstudy.compiled import WIDTH, call, entry, formula
from simstudy.compiled.maths import where
from simstudy.compiled.random import Generator, seeded
from simstudy.inference.fits import Array
from simstudy.inference.newton import Region
from simstudy.inference.shortcut import try_shortcut
from simstudy.lifetest.distributions.base import Parameters
from simstudy.lifetest.framing import frame_of
from simstudy.lifetest.generation import Truth, generate_block, most_rows, true_working
from simstudy.lifetest.law import Law
from simstudy.lifetest.likelihood import Likelihood, as_working
from simstudy.lifetest.plan import Plan
from simstudy.lifetest.samples import Samples


def resample(law: Law, plan: Plan, parameters: Array, seeds: Array, resamples: int) -> Array:
    """(parent, parameter, resample); NaN if there is no estimate, and inf if none was found yet."""
    blocks = -(-resamples // WIDTH)
    numbers = np.arange(1, blocks * WIDTH + 1, dtype=np.uint64).reshape(blocks, WIDTH)
    estimate = np.empty((*parameters.shape, blocks, WIDTH))
    scratch = Samples.empty(plan, 1, most_rows(plan, WIDTH), WIDTH)
    arguments = law, law.region, plan, parameters, seeds, numbers, scratch, estimate
    call(resample_blocks, True, *arguments)
    return estimate.reshape(*parameters.shape, -1)[..., :resamples]


@entry
def resample_blocks(
    law: Law,
    region: Region,
    plan: Plan,
    parameters: Array,
    seeds: Array,
    numbers: Array,
    samples: Samples,
    estimate: Array,
) -> None:
    for parent in range(len(seeds)):
        truth = Truth(law, *true_working(law, plan, parameters, parent))
        for block in range(len(numbers)):
            generate_block(truth, plan, _generator(seeds, parent, numbers, block), samples, 0, 0)
            frame, identifiable = frame_of(law, samples, 0)
            likelihood = Likelihood(law, region, samples, 0, frame)
            start = as_working(likelihood, parameters, parent)
            point, found = try_shortcut(likelihood, start, identifiable)
            _record(estimate, parent, block, likelihood, point, found, identifiable)


@formula
def _generator(seeds: Array, parent: int, numbers: Array, block: int) -> Generator:
    return seeded(seeds[parent, 0], seeds[parent, 1], seeds[parent, 2] + numbers[block])


@formula
def _record(
    estimate: Array,
    parent: int,
    block: int,
    of: Likelihood,
    point: Parameters,
    found: Any,
    identifiable: Any,
) -> None:
    values = dict(zip(of.law.parameters, of.law.from_working(of.frame, point), strict=True))
    # The shortcut never takes the logarithms that would have objected to a wrong sign.
    signs = (value > 0.0 for name, value in values.items() if name in of.law.positive)
    found = functools.reduce(operator.and_, signs, found)
    for i, value in enumerate(values.values()):
        estimate[parent, i, block] = where(found, value, where(identifiable, np.inf, np.nan))
