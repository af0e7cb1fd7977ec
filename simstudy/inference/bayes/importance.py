"""Adaptive importance sampling (Cappé and others 2008).

A small trial around the peaks gives a mean and a covariance. One t distribution with those is
enough for most samples. The others go on to ever larger mixtures, each fitted to the draws before.
"""

import math
from collections.abc import Iterator

import numpy as np

from simstudy.arrays import Array, batches
from simstudy.inference.bayes.density import Density
from simstudy.inference.bayes.draws import POINTS_AT_ONCE, Draws, effective_size
from simstudy.inference.bayes.mixtures import Mixture, fitted_to
from simstudy.inference.bayes.peaks import Survey

_TRIAL = 512
# The components of each round's mixture, and its draws as a multiple of the first round's.
_ROUNDS = ((1, 1), (4, 2), (8, 2), (8, 4), (16, 4), (16, 8), (16, 16))


def importance_sample(
    density: Density, rows: Array, peaks: Survey, rotations: Array, wanted: int
) -> Iterator[Draws]:
    """Draws for each row, worth the `wanted` number of independent ones if that can be had."""
    start = Mixture(
        np.stack([each.point for each in peaks], axis=1),
        np.stack([each.axes for each in peaks], axis=1),
    )
    first = max(_TRIAL, 2 ** math.ceil(math.log2(2 * wanted)))
    for part in batches(len(rows), POINTS_AT_ONCE // _TRIAL):
        # The two peaks are usually one, and mirrored points then add to each other's evenness.
        mirrored = start.take(np.arange(len(rows))[part])
        mirrored.axes[:, 1] *= -1.3
        points, log_weights = _drawn(density, rows[part], mirrored, rotations[part], _TRIAL)
        mixture = fitted_to(points, log_weights, 1, mirrored)
        yield from _rounds(density, rows[part], mixture, rotations[part], first, wanted, 0)


@np.errstate(all="ignore")
def _rounds(
    density: Density,
    rows: Array,
    mixture: Mixture,
    rotations: Array,
    first: int,
    wanted: int,
    number: int,
) -> list[Draws]:
    count, found, short, next_mixtures = first * _ROUNDS[number][1], [], [], []
    for part in batches(len(rows), max(1, POINTS_AT_ONCE // count)):
        own = np.arange(len(rows))[part]
        points, log_weights = _drawn(density, rows[own], mixture.take(own), rotations[own], count)
        largest = log_weights.max(axis=1)
        weights = np.exp(log_weights - largest[:, None])
        total = weights.sum(axis=1)
        weights /= total[:, None]
        effective = np.nan_to_num(effective_size(weights))
        draws = Draws(rows[own], points, weights, effective, largest + np.log(total / count))
        goes_on = (effective < wanted) & (number + 1 < len(_ROUNDS))
        if not goes_on.all():
            found.append(draws.take(~goes_on) if goes_on.any() else draws)
        if goes_on.any():
            components, earlier = _ROUNDS[number + 1][0], mixture.take(own[goes_on])
            next_mixtures.append(
                fitted_to(points[goes_on], log_weights[goes_on], components, earlier)
            )
            short.append(own[goes_on])
    if short:
        own, mixture = (
            np.concatenate(short),
            Mixture(*map(np.concatenate, zip(*next_mixtures, strict=True))),
        )
        found += _rounds(density, rows[own], mixture, rotations[own], first, wanted, number + 1)
    return found


def _drawn(
    density: Density, rows: Array, mixture: Mixture, rotations: Array, count: int
) -> tuple[Array, Array]:
    points, log_proposal = mixture.draw(rotations, count)
    return points, density.log(rows, points) - log_proposal
