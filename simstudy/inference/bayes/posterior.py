"""The posteriors of a batch of samples. Each part is computed when it is first asked for."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.bayes import quantiles
from simstudy.inference.bayes.density import Density, Tilt
from simstudy.inference.bayes.draws import Draws, effective_size, random_stream
from simstudy.inference.bayes.importance import ImportanceSampler
from simstudy.inference.bayes.landscape import Landscape
from simstudy.inference.bayes.losses import IDENTITY, SQUARE, log_mean_exp
from simstudy.inference.bayes.metropolis import CHAINS, metropolis
from simstudy.inference.bayes.mixtures import evenly_by_weight
from simstudy.inference.bayes.peaks import Peaks
from simstudy.inference.bayes.ranges import Range

_ROTATION, _WALK = 2, 3  # the purposes of a replication's streams
_NEGLIGIBLE_LOG_PROBABILITY = -20.0  # a smaller one is as good as 0, and needs no more digits
_NEGLIGIBLE_WEIGHT = 1e-6  # of draws at which an estimand cannot be computed
# If E g rests on less than these shares of the wanted draws, it gets its own, or is flagged.
_SHARE_FOR_OWN_DRAWS, _SHARE_FOR_FLAG = 0.4, 0.1


@dataclass(frozen=True)
class Posterior:
    """Draws, and what follows from them. Each array has a row for every sample."""

    landscape: Landscape
    seeds: Array
    wanted: int  # effective draws
    by_chains: bool  # or else by importance sampling, with chains as the last resort
    surplus: int = 1  # how many times the wanted draws to try for
    _free: dict[int, list[Array]] = field(default_factory=dict)
    _known_moments: dict[int, Array] = field(default_factory=dict)

    @property
    def density(self) -> Density:
        return self.landscape.density

    @property
    def _aim(self) -> int:
        return self.wanted * self.surplus

    @cached_property
    def draws(self) -> list[Draws]:
        rows = self.landscape.usable
        peaks = self.landscape.peaks.best, self.landscape.peaks.other
        if self.by_chains:
            found = list(self._chains_from_peaks(rows, (peaks[0].take(rows), peaks[1].take(rows))))
        else:
            sampler = ImportanceSampler(self.density, peaks, self._rotations, self._aim)
            found = [
                each for draws in sampler.sample(rows) for each in self._with_last_resort(draws)
            ]
        return [draws.take(draws.effective > 0) for draws in found if (draws.effective > 0).any()]

    @cached_property
    def effective_draws(self) -> Array:
        return self._by_sample([draws.effective for draws in self.draws])

    @cached_property
    def usable(self) -> Array:
        return np.flatnonzero(self.effective_draws > 0)

    def free(self, place: int) -> list[Array]:
        """One estimand at each of the `draws`, on its free scale."""
        if place not in self._free:
            self._free[place] = [self._estimand_at(place, draws) for draws in self.draws]
        return self._free[place]

    def sd(self, place: int) -> Array:
        is_infinite = self.landscape.is_infinite(Tilt(place, SQUARE))
        return np.where(is_infinite, np.inf, self._moments(place)[:, 1])

    @np.errstate(all="ignore")
    def inverse_expectation(self, tilt: Tilt) -> tuple[Array, Array]:
        """g^-1(E g), where that is finite, and whether it rests on too few draws."""
        (place, transform), scale = tilt, self.density.scales[tilt.estimand]
        if transform == IDENTITY:
            mean, _, effective = self._moments(place).T.copy()
            if scale.lower < 0:
                return mean, np.zeros(len(mean), bool)
            log_mean = np.log(mean)
        else:
            pairs = zip(self.draws, self.free(place), strict=True)
            parts = [_tilted(draws.weights, transform.log(free, scale)) for draws, free in pairs]
            log_mean, effective = self._by_sample(parts, 2).T.copy()
        effective[self.landscape.is_infinite(tilt)] = np.nan
        if transform == IDENTITY and scale == Range(0.0, 1.0):
            effective[log_mean < _NEGLIGIBLE_LOG_PROBABILITY] = np.nan
        # Most of E g may come from a tail that few of the draws reach.
        log_mass = self._by_sample([draws.log_mass for draws in self.draws])
        has_few = (effective < _SHARE_FOR_OWN_DRAWS * self._aim) & np.isfinite(log_mass)
        for draws in self._tilted_draws(tilt, np.flatnonzero(has_few)):
            better = draws.take(draws.effective > effective[draws.rows])
            log_mean[better.rows] = better.log_mass - log_mass[better.rows]
            effective[better.rows] = better.effective
        return transform.inverse(log_mean), effective < _SHARE_FOR_FLAG * self.wanted

    def _tilted_draws(self, tilt: Tilt, rows: Array) -> Iterator[Draws]:
        if not len(rows):
            return iter(())
        peaks, untilted = self.landscape.tilted_peaks(tilt), self.landscape.peaks.best
        peaks = peaks.unless(~peaks.converged, untilted)
        return ImportanceSampler(
            self.density.tilted(tilt), (peaks, peaks), self._rotations, self._aim
        ).sample(rows)

    @cached_property
    def curves(self) -> list[Array]:
        """For each estimand, its quantiles as `quantiles` keeps them, for the usable samples."""
        found = []
        for place in range(len(self.density.scales)):
            pairs = zip(self.free(place), self.draws, strict=True)
            curves = [quantiles.quantile_curves(free, draws.weights) for free, draws in pairs]
            found.append(self._by_sample(curves, len(quantiles.SCORES))[self.usable])
        return found

    def _moments(self, place: int) -> Array:
        """The mean, the standard deviation, and the effective draws behind the mean."""
        if place not in self._known_moments:
            scale, pairs = (
                self.density.scales[place],
                zip(self.draws, self.free(place), strict=True),
            )
            with np.errstate(all="ignore"):
                parts = [_moments_of(draws.weights, scale.value(free)) for draws, free in pairs]
            self._known_moments[place] = self._by_sample(parts, 3)
        return self._known_moments[place]

    def _by_sample(self, parts: list[Array], *shape: int) -> Array:
        """From an array for each of the `draws`, whose rows have that shape."""
        found = np.full((len(self.seeds), *shape), np.nan)
        for draws, part in zip(self.draws, parts, strict=True):
            found[draws.rows] = part
        return found

    def _estimand_at(self, place: int, draws: Draws) -> Array:
        """Far out, where it cannot be computed, the heaviest draw's value stands in for it."""
        free = self.density.estimand(place, draws.points)
        if not (is_lost := np.isnan(free)).any():
            return free
        usual = free[np.arange(len(free)), np.where(is_lost, 0, draws.weights).argmax(axis=1)]
        matters = np.where(is_lost, draws.weights, 0).sum(axis=1) > _NEGLIGIBLE_WEIGHT
        return np.where(matters[:, None], np.nan, np.where(is_lost, usual[:, None], free))

    @cached_property
    def _rotations(self) -> Array:
        shape = (len(self.density.priors),) * 2
        normal = [random_stream(seed, _ROTATION).standard_normal(shape) for seed in self.seeds]
        return np.asarray(np.linalg.qr(normal)[0])

    def _chains_from_peaks(self, rows: Array, peaks: tuple[Peaks, Peaks]) -> Iterator[Draws]:
        """Half of them start around each peak."""
        streams = [random_stream(seed, _WALK) for seed in self.seeds[rows]]
        shape = (2, len(self.density.priors), CHAINS // 2)
        normal = np.array([each.standard_normal(shape) for each in streams]).reshape(-1, *shape)
        halves = [peak.point[..., None] + peak.axes @ normal[:, k] for k, peak in enumerate(peaks)]
        starts = np.concatenate(halves, axis=2)
        is_possible = np.isfinite(self.density.log(rows, starts))[:, None]
        starts = np.where(is_possible, starts, peaks[0].point[..., None])
        return metropolis(
            self.density, rows, starts, peaks[0].axes, streams, self.wanted, self.surplus
        )

    def _with_last_resort(self, draws: Draws) -> Iterator[Draws]:
        """Where importance sampling fell short, chains start from its draws. The better is kept."""
        is_short = (draws.effective < self.wanted) & (draws.effective > 0)
        if not is_short.any():
            yield draws
            return
        short, is_kept = draws.take(is_short), np.ones(len(draws.rows), bool)
        chosen = evenly_by_weight(short.weights, CHAINS)[:, None]
        starts, axes = np.take_along_axis(short.points, chosen, 2), self.landscape.peaks.best.axes
        streams = [random_stream(seed, _WALK) for seed in self.seeds[short.rows]]
        for walked in metropolis(
            self.density, short.rows, starts, axes[short.rows], streams, self.wanted
        ):
            places = np.searchsorted(draws.rows, walked.rows)
            is_better = walked.effective > draws.effective[places]
            is_kept[places[is_better]] = False
            yield walked._replace(log_mass=draws.log_mass[places]).take(is_better)
        yield draws.take(is_kept)


def _moments_of(weights: Array, values: Array) -> Array:
    values = np.where(weights > 0, values, 0.0)
    terms = weights * values
    mean = terms.sum(axis=1, keepdims=True)
    unit = np.where(mean == 0, 1.0, abs(mean))  # so that no square overflows
    sd = unit[:, 0] * np.sqrt((weights * np.square((values - mean) / unit)).sum(axis=1))
    return np.column_stack([mean, sd, effective_size(terms / unit)])


def _tilted(weights: Array, log_g: Array) -> Array:
    """log E g, and the effective draws behind it."""
    log_mean = log_mean_exp(log_g, weights)
    tilted = np.where(weights > 0, weights * np.exp(log_g - log_mean[:, None]), 0.0)
    return np.column_stack([log_mean, effective_size(tilted)])
