"""Generate and fit resamples in one compiled call, a block at a time so that it stays in cache."""

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import WIDTH, call, entry, formula
from simstudy.compiled.random import seeded
from simstudy.inference.experiment import QuickResamples
from simstudy.lifetest.distributions.base import LogLocationScale
from simstudy.lifetest.effects.cumulative_exposure import CumulativeExposure
from simstudy.lifetest.kernels.generation import (
    Observer,
    most_rows,
    observer_for,
    run_test,
    true_life,
)
from simstudy.lifetest.kernels.quick_fit import QuickFits, fit_quickly
from simstudy.lifetest.kernels.running import Test, new_test
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.models.simple import SimpleModel
from simstudy.lifetest.schedule import Schedule


def resample(
    model: LifeModel, schedule: Schedule, parameters: Array, seeds: Array, resamples: int
) -> QuickResamples:
    blocks = -(-resamples // WIDTH)
    numbers = np.arange(1, blocks * WIDTH + 1, dtype=np.uint64).reshape(blocks, WIDTH)
    found = QuickFits.empty(len(parameters), len(model.parameters), blocks)
    rows, is_rough = most_rows(model, schedule, WIDTH), _needs_only_log_times(model, schedule)
    observer = observer_for(model, schedule, 1, rows, WIDTH, has_rough_times=is_rough)
    call(resample_blocks, True, model, observer, parameters, seeds, numbers, found)
    return QuickResamples(
        found.estimate.reshape(*parameters.shape, -1)[..., :resamples],
        found.is_unfinished.reshape(len(parameters), -1)[:, :resamples] > 0,
    )


def _needs_only_log_times(model: LifeModel, schedule: Schedule) -> bool:
    """Of the failures in a first step. Their times then serve only to choose a unit of time."""
    return (
        isinstance(model, SimpleModel)
        and isinstance(model.distribution, LogLocationScale)
        and isinstance(model.effect, CumulativeExposure)
        and schedule.steps.is_plain
        and not len(schedule.withdrawals.scheme)  # whose units leave at the times of failures
    )


@entry
def resample_blocks(
    model: LifeModel,
    observer: Observer,
    parameters: Array,
    seeds: Array,
    numbers: Array,
    found: QuickFits,
) -> None:
    schedule, samples = observer.schedule, observer.samples
    for parent in range(len(seeds)):
        life = true_life(model, schedule, parameters, parent)
        for block in range(len(numbers)):
            run_test(life, observer, _new_test(seeds, parent, numbers, block), 0)
            fit_quickly(model, samples, 0, parameters, parent, found, (parent, block))


@formula
def _new_test(seeds: Array, parent: int, numbers: Array, block: int) -> Test:
    return new_test(seeded(seeds[parent, 0], seeds[parent, 1], seeds[parent, 2] + numbers[block]))
