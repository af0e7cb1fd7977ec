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
from simstudy.lifetest.samples import Samples

_TIED = 1e-7  # a closer pair's spacing would be mostly rounding error, and is the density anyway


class Ranks(NamedTuple):
    """Tables (row, lane), filled in for the rows of failures."""

    weight: Array  # of its square; or for spacings, 1 if it ends a spacing
    position: Array  # the expected value of F there
    ties: Array  # for spacings, its units that fail at the same time as the one before


def ranked(samples: Samples, distance: Distance) -> tuple[Samples, Ranks]:
    """The samples with each step's failures in order of time, and their tables."""
    listing = samples.listing(len(samples.edges) * samples.width)
    lane, failed = listing.sample % samples.width, listing.failed
    order = np.lexsort((~failed, listing.clock, listing.step, listing.sample))
    slots = np.lexsort((listing.row, listing.sample))
    source, target = order[failed[order]], slots[failed[slots]]
    old, new = (listing.row[source], lane[source]), (listing.row[target], lane[target])
    columns = {name: getattr(samples, name).copy() for name in ("time", "log_time", "units")}
    for column in columns.values():
        column[new] = column[old]

    ranks = Ranks(*np.zeros((3, *samples.units.shape)))
    group = listing.sample * samples.steps.size + samples.steps.group[listing.step]
    if distance is Distance.SPACINGS:
        clock = listing.clock[source]
        is_tied = (np.diff(group[source]) == 0) & (np.diff(clock) <= _TIED * abs(clock[1:]))
        ranks.weight[new] = np.append(True, ~is_tied)[: len(source)]
        ranks.ties[new] = listing.units[source] - ranks.weight[new]
    else:
        weight, position = np.zeros((2, len(order)))
        leaving = _Leaving(group[order], failed[order], listing.units[order])
        call(_positions, True, leaving, distance is Distance.WEIGHTED_SQUARES, weight, position)
        ranks.weight[new], ranks.position[new] = weight[failed[order]], position[failed[order]]
    return samples._replace(**columns), ranks


class _Leaving(NamedTuple):
    """Units in the order in which they leave the test, for one group after another."""

    group: Array
    failed: Array
    units: Array


@entry
def _positions(leaving: _Leaving, is_weighted: bool, weight: Array, position: Array) -> None:
    """Tied units have a position each. Their squares add up to one about their weighted mean."""
    first = 0
    while first < len(leaving.group):
        end, at_risk = first, 0.0
        while end < len(leaving.group) and leaving.group[end] == leaving.group[first]:
            at_risk += leaving.units[end]
            end += 1
        mean, excess = 1.0, 0.0  # the variance is mean^2 x excess
        for i in range(first, end):
            for tied in range(int(leaving.units[i]) if leaving.failed[i] else 0):
                g = at_risk - tied
                mean *= g / (g + 1.0)
                excess += (1.0 + excess) / (g * (g + 2.0))
                own = 1.0 / (mean * mean * excess) if is_weighted else 1.0
                weight[i] += own
                position[i] += own * (1.0 - mean)
            if leaving.failed[i]:
                position[i] /= weight[i]
            at_risk -= leaving.units[i]
        first = end
