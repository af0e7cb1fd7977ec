"""Weighted draws from the posteriors of some samples."""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array

POINTS_AT_ONCE = 2**16  # few enough to stay in the processor's cache


class Draws(NamedTuple):
    rows: Array  # the samples
    points: Array  # (row, parameter, draw), on the free scales
    weights: Array  # (row, draw); each row adds to 1
    effective: Array  # the number of independent draws that they are worth
    log_mass: Array  # the logarithm of the density's integral; NaN if they do not give it

    def take(self, chosen: Array) -> "Draws":
        return Draws(*(field[chosen] for field in self))


def effective_size(weights: Array) -> Array:
    """Kish's, for weights that add to 1. It is cut if one draw carries far more than its share.

    Such a draw is the sign of a tail that the others have missed, which Kish's formula overlooks.
    """
    return np.asarray(np.minimum(1 / np.square(weights).sum(axis=-1), 2.5 / weights.max(axis=-1)))


def random_stream(seed: Array, purpose: int) -> np.random.Generator:
    """One of a replication's own, which has nothing in common with that of its data."""
    return np.random.default_rng(np.random.SeedSequence(seed.tolist(), spawn_key=(purpose,)))
