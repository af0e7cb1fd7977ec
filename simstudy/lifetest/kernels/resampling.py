"""Generate and fit resamples in one compiled call, a block at a time so that it stays in cache."""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import WIDTH, Flags, call, entry, formula
from simstudy.compiled.maths import all_of, where
from simstudy.compiled.random import seeded
from simstudy.inference.experiment import QuickResamples
from simstudy.inference.solvers.shortcut import try_shortcut
from simstudy.lifetest.distributions.base import Values
from simstudy.lifetest.kernels.generation import (
    Observer,
    most_rows,
    observer_for,
    run_test,
    true_life,
)
from simstudy.lifetest.kernels.likelihood import Likelihood, as_working, region_of
from simstudy.lifetest.kernels.running import Test, new_test
from simstudy.lifetest.kernels.tally import is_identifiable, scaling_for, tally_of
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.schedule import Schedule


class _Found(NamedTuple):
    estimate: Array  # (parent, parameter, block, lane)
    is_unfinished: Array  # (parent, block, lane), as 1 or 0


def resample(
    model: LifeModel, schedule: Schedule, parameters: Array, seeds: Array, resamples: int
) -> QuickResamples:
    blocks = -(-resamples // WIDTH)
    numbers = np.arange(1, blocks * WIDTH + 1, dtype=np.uint64).reshape(blocks, WIDTH)
    found = _Found(
        np.empty((*parameters.shape, blocks, WIDTH)), np.empty((len(parameters), blocks, WIDTH))
    )
    observer = observer_for(model, schedule, 1, most_rows(model, schedule, WIDTH), WIDTH)
    call(resample_blocks, True, model, observer, parameters, seeds, numbers, found)
    return QuickResamples(
        found.estimate.reshape(*parameters.shape, -1)[..., :resamples],
        found.is_unfinished.reshape(len(parameters), -1)[:, :resamples] > 0,
    )


@entry
def resample_blocks(
    model: LifeModel,
    observer: Observer,
    parameters: Array,
    seeds: Array,
    numbers: Array,
    found: _Found,
) -> None:
    schedule, samples = observer.schedule, observer.samples
    for parent in range(len(seeds)):
        life = true_life(model, schedule, parameters, parent)
        for block in range(len(numbers)):
            run_test(life, observer, _new_test(seeds, parent, numbers, block), 0)
            tally = tally_of(model, samples, 0)
            likelihood = Likelihood(model, region_of(model), samples, 0, scaling_for(model, tally))
            start, wanted = (
                as_working(likelihood, parameters, parent),
                is_identifiable(model, tally),
            )
            point, is_maximum = try_shortcut(likelihood, start, wanted)
            _record(found, parent, block, likelihood, point, is_maximum, wanted)


@formula
def _new_test(seeds: Array, parent: int, numbers: Array, block: int) -> Test:
    return new_test(seeded(seeds[parent, 0], seeds[parent, 1], seeds[parent, 2] + numbers[block]))


@formula
def _record(
    found: _Found,
    parent: int,
    block: int,
    likelihood: Likelihood,
    point: Values,
    is_maximum: Flags,
    wanted: Flags,
) -> None:
    values = likelihood.life_at(point).parameters
    # The shortcut never takes the logarithms that would have objected to a wrong sign.
    pairs = zip(likelihood.model.parameters, values, strict=True)
    is_found = all_of(is_maximum, *(value > 0.0 for each, value in pairs if each.is_positive))
    for i, value in enumerate(values):
        found.estimate[parent, i, block] = where(is_found, value, np.nan)
    found.is_unfinished[parent, block] = where(wanted & ~is_found, 1.0, 0.0)
