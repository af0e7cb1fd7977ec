"""What the order of a sample's failures gives to spacings and to least squares.

With g_j units at risk just before the j-th failure of a group, U_i = F(X_i) has

    E(1 - U_i) = product over j <= i of g_j / (g_j + 1),     E(1 - U_i)^2 = that of g_j / (g_j + 2).

That is exact under progressive Type-II censoring (Balakrishnan & Aggarwala 2000), and is used
under every other rule too. Units that leave at the time of a failure are at risk for it.
"""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import call, entry
from simstudy.inference.experiment import Distance
from simstudy.lifetest.observations import FAILURE
from simstudy.lifetest.samples import Samples

_TIED = 1e-7  # a closer pair's spacing would be mostly rounding error, and is the density anyway


class Ranks(NamedTuple):
    """Tables (row, lane), filled in for the rows of failures."""

    weight: Array  # of its square; or for spacings, 1 if it ends a spacing
    position: Array  # the expected value of F there
    ties: Array  # for spacings, its units that fail at the same time as the one before


def ranks_in(samples: Samples, distance: Distance) -> Ranks:
    ranks, size = Ranks(*np.zeros((3, *samples.units.shape))), len(samples.edges) * samples.width
    starts = samples.steps.starts_given(samples.durations_of(size))
    if distance is Distance.SPACINGS:
        call(_mark_ties, True, samples, starts, ranks)
    else:
        last_steps = np.array([group[-1] for group in samples.steps.groups])[samples.steps.group]
        call(_positions, True, samples, last_steps, distance is Distance.WEIGHTED_SQUARES, ranks)
    return ranks


@entry
def _mark_ties(samples: Samples, starts: Array, ranks: Ranks) -> None:
    edges, width = samples.edges, samples.units.shape[1]
    for sample in range(len(starts)):
        block, lane = divmod(sample, width)
        for step in range(edges.shape[1]):
            earlier = -np.inf
            for row in range(edges[block, step, FAILURE], edges[block, step, FAILURE + 1]):
                if samples.units[row, lane] > 0:
                    clock = starts[sample, step] + samples.time[row, lane]
                    ranks.weight[row, lane] = 1.0 if clock - earlier > _TIED * abs(clock) else 0.0
                    ranks.ties[row, lane] = samples.units[row, lane] - ranks.weight[row, lane]
                    earlier = clock


@entry
def _positions(samples: Samples, last_steps: Array, is_weighted: bool, ranks: Ranks) -> None:
    """Tied units have a position each. Their squares add up to one about their weighted mean."""
    edges, time, units = samples.edges, samples.time, samples.units
    at_risk, mean, excess = 0.0, 1.0, 0.0  # 1 - U has that mean, and the variance mean^2 x excess
    for sample in range(len(edges) * units.shape[1]):
        block, lane = divmod(sample, units.shape[1])
        for step in range(edges.shape[1]):
            first, censored, end = (
                edges[block, step, 0],
                edges[block, step, 1],
                edges[block, step, 2],
            )
            if samples.steps.starts_group[step]:
                at_risk, mean, excess = 0.0, 1.0, 0.0
                for row in range(first, edges[block, last_steps[step], 2]):
                    at_risk += units[row, lane]
            for row in range(first, edges[block, step, 1]):
                if units[row, lane] == 0:
                    continue
                while censored < end and (
                    units[censored, lane] == 0 or time[censored, lane] < time[row, lane]
                ):
                    at_risk -= units[censored, lane]
                    censored += 1
                for _ in range(int(units[row, lane])):
                    mean *= at_risk / (at_risk + 1.0)
                    excess += (1.0 + excess) / (at_risk * (at_risk + 2.0))
                    weight = 1.0 / (mean * mean * excess) if is_weighted else 1.0
                    ranks.weight[row, lane] += weight
                    ranks.position[row, lane] += weight * (1.0 - mean)
                    at_risk -= 1.0
                ranks.position[row, lane] /= ranks.weight[row, lane]
            for row in range(censored, end):
                at_risk -= units[row, lane]
