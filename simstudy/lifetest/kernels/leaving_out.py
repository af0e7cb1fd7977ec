"""The jackknife's fits by the shortcut.

A sample is copied into every lane of a block, and each lane then leaves out another unit. So the
sample is copied only once, and no lane has rows that are only padding.
"""

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import WIDTH, call, entry, kernel
from simstudy.lifetest.kernels.quick_fit import QuickFits, fit_quickly
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.samples import Samples

_ROWS_AT_ONCE = 2000  # few enough to stay in the processor's cache


def fit_without_units(
    model: LifeModel, samples: Samples, sample: Array, row: Array, starts: Array
) -> tuple[Array, Array]:
    """`Experiment.fit_without_units` describes it. A label is a row of the samples."""
    estimate, is_unfinished = np.empty(starts.shape), np.empty(len(starts), bool)
    firsts = np.flatnonzero(np.diff(sample, prepend=-1))
    # A batch holds whole samples, so it begins at the first row of one.
    cuts = firsts[np.flatnonzero(np.diff(firsts // _ROWS_AT_ONCE, prepend=-1))]
    for part in map(slice, cuts, [*cuts[1:], len(sample)]):
        spread = samples.in_every_lane(sample[part], row[part])
        estimate[part], is_unfinished[part] = _fit_each(model, spread, starts[part])
    return estimate, is_unfinished


def _fit_each(model: LifeModel, spread: Samples, starts: Array) -> tuple[Array, Array]:
    """For each row of the spread samples."""
    first, rows = spread.edges[:, 0, 0], spread.edges[:, -1, -1] - spread.edges[:, 0, 0]
    blocks = -(-rows // WIDTH)
    found = QuickFits.empty(1, starts.shape[1], int(blocks.sum()))
    call(leave_out_blocks, True, model, spread, starts, found)
    place = np.arange(len(starts)) + np.repeat(WIDTH * (blocks.cumsum() - blocks) - first, rows)
    estimate = found.estimate.reshape(starts.shape[1], -1)[:, place].T
    return estimate, found.is_unfinished.ravel()[place] > 0


@entry
def leave_out_blocks(model: LifeModel, spread: Samples, starts: Array, found: QuickFits) -> None:
    block = 0
    for sample in range(len(spread.edges)):
        end = spread.edges[sample, -1, -1]
        for first in range(spread.edges[sample, 0, 0], end, WIDTH):
            _add_to_diagonal(spread.units, first, end, -1.0)
            fit_quickly(model, spread, sample, starts, first, found, (0, block))
            _add_to_diagonal(spread.units, first, end, 1.0)
            block += 1


@kernel
def _add_to_diagonal(units: Array, first: int, end: int, change: float) -> None:
    for lane in range(min(WIDTH, end - first)):
        units[first + lane, lane] += change
