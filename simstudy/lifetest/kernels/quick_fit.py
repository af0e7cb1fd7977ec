"""Fit a block of samples by the shortcut, from an estimate that lies near theirs."""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import WIDTH, Flags, formula, kernel
from simstudy.compiled.maths import all_of, where
from simstudy.inference.solvers.shortcut import try_shortcut
from simstudy.lifetest.distributions.base import Values
from simstudy.lifetest.kernels.likelihood import Likelihood, as_working, region_of
from simstudy.lifetest.kernels.tally import is_identifiable, scaling_for, tally_of
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.samples import Samples


class QuickFits(NamedTuple):
    """Of several series of blocks, such as the resamples of each parent."""

    estimate: Array  # (series, parameter, block, lane); NaN where there is none
    is_unfinished: Array  # (series, block, lane), as 1 or 0

    @classmethod
    def empty(cls, series: int, parameters: int, blocks: int) -> "QuickFits":
        return cls(np.empty((series, parameters, blocks, WIDTH)), np.empty((series, blocks, WIDTH)))


@kernel
def fit_quickly(
    model: LifeModel,
    samples: Samples,
    block: int,
    starts: Array,
    row: int,
    found: QuickFits,
    place: tuple[int, int],
) -> None:
    """Every lane starts from that row of `starts`. `place` is a series and a block of `found`."""
    tally = tally_of(model, samples, block)
    likelihood = Likelihood(model, region_of(model), samples, block, scaling_for(model, tally))
    wanted = is_identifiable(model, tally)
    point, is_maximum = try_shortcut(likelihood, as_working(likelihood, starts, row), wanted)
    _record(found, place, likelihood, point, is_maximum, wanted)


@formula
def _record(
    found: QuickFits,
    place: tuple[int, int],
    likelihood: Likelihood,
    point: Values,
    is_maximum: Flags,
    wanted: Flags,
) -> None:
    (series, block), values = place, likelihood.life_at(point).parameters
    # The shortcut never takes the logarithms that would have objected to a wrong sign.
    pairs = zip(likelihood.model.parameters, values, strict=True)
    is_found = all_of(is_maximum, *(value > 0.0 for each, value in pairs if each.is_positive))
    for i, value in enumerate(values):
        found.estimate[series, i, block] = where(is_found, value, np.nan)
    found.is_unfinished[series, block] = where(wanted & ~is_found, 1.0, 0.0)
