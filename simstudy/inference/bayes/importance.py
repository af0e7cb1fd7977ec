"""Adaptive importance sampling.

A small trial around the peaks gives a mean and a covariance. One t distribution with those is
enough for most samples, and a mixture of a few for most others. The rest try a proposal that
follows a ridge, and then ever larger mixtures, each fitted to the draws before.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array, batches
from simstudy.inference.bayes.density import Density
from simstudy.inference.bayes.draws import POINTS_AT_ONCE, Draws, effective_size
from simstudy.inference.bayes.mixtures import Mixture, fitted_to
from simstudy.inference.bayes.peaks import Peaks
from simstudy.inference.bayes.spines import Spine, spines_along

_TRIAL = 512
# The components of each round's mixture, and its draws as a multiple of the first round's.
_ROUNDS = ((1, 1), (4, 2), (8, 2), (8, 4), (16, 4), (16, 8), (16, 16))
_ROUND_OF_SPINES = 1  # they are tried for the samples that it leaves short
_MOST_POINTS = 2**16  # or twice the first round's, if that is more
_LEAST_SHARE = 0.1  # of a spine's draws that must be effective
_ERRORS_OF_MASS = 3.0  # by which a spine's integral may fall short of another estimate of it


@dataclass(frozen=True)
class ImportanceSampler:
    """`peaks` and `rotations` have a row for every sample."""

    density: Density
    peaks: tuple[Peaks, Peaks]
    rotations: Array
    wanted: int  # effective draws

    def sample(self, rows: Array) -> Iterator[Draws]:
        """Draws for each row, worth the `wanted` number of independent ones if that can be had."""
        for part in batches(len(rows), POINTS_AT_ONCE // _TRIAL):
            own = rows[part]
            centres = np.stack([each.point[own] for each in self.peaks], axis=1)
            axes = np.stack([each.axes[own] for each in self.peaks], axis=1)
            # The two peaks are usually one, and the second's points must not repeat the first's.
            axes[:, 1] *= -1.3
            start = Mixture(centres, axes)
            trial = self._weighed(own, *start.draw(self.rotations[own], _TRIAL))
            yield from self._rounds(own, fitted_to(trial.points, trial.weights, 1, start), 0)

    def _count(self, multiple: int) -> int:
        first: int = max(_TRIAL, 2 ** math.ceil(math.log2(2 * self.wanted)))
        return min(first * multiple, max(2 * first, _MOST_POINTS))

    def _rounds(self, rows: Array, mixture: Mixture, number: int) -> list[Draws]:
        count, found, short = self._count(_ROUNDS[number][1]), [], []
        for part in batches(len(rows), max(1, POINTS_AT_ONCE // count)):
            own, proposal = rows[part], mixture.take(np.arange(len(rows))[part])
            draws = self._weighed(own, *proposal.draw(self.rotations[own], count))
            goes_on = (draws.effective < self.wanted) & (number + 1 < len(_ROUNDS))
            if not goes_on.all():
                found.append(draws.take(~goes_on) if goes_on.any() else draws)
            if goes_on.any():
                draws, components = draws.take(goes_on), _ROUNDS[number + 1][0]
                better = fitted_to(draws.points, draws.weights, components, proposal.take(goes_on))
                short.append((draws.rows, _least_log_mass(draws), *better))
        if not short:
            return found
        rows, least_log_mass, *fields = map(np.concatenate, zip(*short, strict=True))
        is_left = np.ones(len(rows), bool)
        if number == _ROUND_OF_SPINES and len(self.density.priors) > 1:
            found += (along := self._along_spines(rows, least_log_mass))
            is_left = ~np.isin(rows, [draws.rows[0] for draws in along])
        return found + self._rounds(rows[is_left], Mixture(*fields).take(is_left), number + 1)

    def _along_spines(self, rows: Array, least_log_mass: Array) -> list[Draws]:
        """For those rows whose ridge can be followed along some parameter."""
        peaks, size, found = self.peaks[0].take(rows), len(self.density.priors), []
        by_parameter = [spines_along(self.density, rows, peaks, i) for i in range(size)]
        for row, least, *spines in zip(rows, least_log_mass, *by_parameter, strict=True):
            trials = [(self._from_spine(row, each, 1), each) for each in spines if each]
            # A spine that loses a branch of the ridge can have even weights, but too little mass.
            floor = max([least, *(_least_log_mass(draws)[0] for draws, _ in trials)])
            whole = [trial for trial in trials if trial[0].log_mass[0] >= floor]
            if not whole:
                continue
            draws, spine = max(whole, key=lambda trial: float(trial[0].effective[0]))
            for multiple in (2, 4, 8):
                if _LEAST_SHARE * self._count(1) < draws.effective[0] < self.wanted:
                    draws = self._from_spine(row, spine, multiple)
            if draws.effective[0] >= self.wanted:
                found.append(draws)
        return found

    def _from_spine(self, row: int, spine: Spine, multiple: int) -> Draws:
        with np.errstate(all="ignore"):
            points, log_proposal = spine.draw(self.rotations[row], self._count(multiple))
        return self._weighed(np.array([row]), points[None], log_proposal[None])

    @np.errstate(all="ignore")
    def _weighed(self, rows: Array, points: Array, log_proposal: Array) -> Draws:
        log_weights = self.density.log(rows, points) - log_proposal
        largest = log_weights.max(axis=1)
        weights = np.exp(log_weights - largest[:, None])
        total = weights.sum(axis=1)
        weights /= total[:, None]
        log_mass = largest + np.log(total / points.shape[2])
        return Draws(rows, points, weights, np.nan_to_num(effective_size(weights)), log_mass)


@np.errstate(all="ignore")
def _least_log_mass(draws: Draws) -> Array:
    """A lower bound for the logarithm of the integral."""
    variance = np.maximum(1 / draws.effective - 1 / draws.points.shape[2], 1e-5)
    return np.asarray(
        np.nan_to_num(draws.log_mass - _ERRORS_OF_MASS * np.sqrt(variance), nan=-np.inf)
    )
