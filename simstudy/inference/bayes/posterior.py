"""The posteriors of a batch of samples. Each part is computed when it is first asked for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.bayes import quantiles
from simstudy.inference.bayes.density import Density, Tilt
from simstudy.inference.bayes.divergence import Path, marches
from simstudy.inference.bayes.draws import Draws, effective_size, random_stream
from simstudy.inference.bayes.importance import importance_sample
from simstudy.inference.bayes.losses import IDENTITY, SQUARE, log_mean_exp
from simstudy.inference.bayes.metropolis import CHAINS, metropolis
from simstudy.inference.bayes.mixtures import evenly_by_weight
from simstudy.inference.bayes.peaks import Peaks, Survey, climb, survey

_ROTATION, _WALK = 2, 3  # the purposes of a replication's streams
_NEGLIGIBLE_WEIGHT = 1e-6  # of draws at which an estimand cannot be computed
_SHARE_FOR_EXPECTATION = 0.1  # of the wanted draws, below which E g gets draws of its own


@dataclass(frozen=True)
class Landscape:
    """What is known of the posteriors without drawing from them."""

    density: Density
    mle: Array  # NaN for a sample that has none
    _infinite: dict[Tilt, Array] = field(default_factory=dict)
    _tilted: dict[Tilt, Peaks] = field(default_factory=dict)

    @cached_property
    def peaks(self) -> Survey:
        return survey(self.density, self.mle)

    @cached_property
    def is_improper(self) -> Array:
        """For each sample. Under a proper prior, almost no sample can have such a posterior."""
        found, priors = np.zeros(len(self.mle), bool), self.density.priors
        if any(prior.improper_ends for prior in priors):
            for (i, sign), path in self._paths.items():
                if sign in priors[i].improper_ends:
                    found |= path.diverges
        return found

    @cached_property
    def usable(self) -> Array:
        return np.flatnonzero(~self.is_improper & np.isfinite(self.peaks.best.height))

    def tilted_peaks(self, tilt: Tilt) -> Peaks:
        """Of g times the density. Where the climb fails, only its height is kept."""
        if tilt not in self._tilted:
            density, start = self.density.tilted(tilt), self.peaks.best
            rows = np.arange(len(self.mle))
            start = start._replace(height=density.log(rows, start.point[..., None])[:, 0])
            found = climb(density, rows, start.point, start.axes, most_steps=25)
            is_kept = found.converged | (found.height - start.height > 700)
            self._tilted[tilt] = found.unless(~is_kept, start._replace(converged=is_kept))
        return self._tilted[tilt]

    def is_infinite(self, tilt: Tilt) -> Array:
        """For each sample, whether E g is."""
        if tilt not in self._infinite:
            self._infinite[tilt] = self._diverges(tilt)
        return self._infinite[tilt]

    @np.errstate(all="ignore")
    def _diverges(self, tilt: Tilt) -> Array:
        (place, transform), priors = tilt, self.density.priors
        scale, found = self.density.scales[place], np.zeros(len(self.mle), bool)
        if transform.is_bounded(scale):
            return found
        if place < len(priors):
            # The prior's expectation is the average of the posterior's over all samples.
            is_proper = not any(prior.improper_ends for prior in priors)
            if is_proper and transform.has_expectation_under(priors[place]):
                return found
            for path in (self._paths[place, sign] for sign in (-1, 1)):
                log_g = transform.log(path.position, scale)
                found |= path.times(log_g).diverges & (log_g[:, -1] > log_g[:, 0])
            return found
        rows = self.usable
        if transform == IDENTITY:  # a finite variance, which is wanted anyway, settles it
            rows = rows[self.is_infinite(Tilt(place, SQUARE))[rows]]
        if len(rows):
            peaks = self.tilted_peaks(tilt).take(rows)
            found[rows] = ~peaks.converged & (peaks.height - self._height_at_peak(tilt, rows) > 700)
            found[rows] |= peaks.height == np.inf
        if len(rows := rows[~found[rows]]):
            peaks = self.tilted_peaks(tilt).take(rows)
            for path in marches(self.density.tilted(tilt), rows, peaks, self._ends):
                found[rows] |= path.diverges
        return found

    def _height_at_peak(self, tilt: Tilt, rows: Array) -> Array:
        return self.density.tilted(tilt).log(rows, self.peaks.best.point[rows, :, None])[:, 0]

    @property
    def _ends(self) -> list[tuple[int, int]]:
        return [(i, sign) for i in range(len(self.density.priors)) for sign in (-1, 1)]

    @cached_property
    def _paths(self) -> dict[tuple[int, int], Path]:
        paths = marches(self.density, np.arange(len(self.mle)), self.peaks.best, self._ends)
        return dict(zip(self._ends, paths, strict=True))


@dataclass(frozen=True)
class Posterior:
    """Draws, and what follows from them. Each array has a row for every sample."""

    landscape: Landscape
    seeds: Array
    wanted: int  # effective draws
    by_chains: bool  # or else by importance sampling, with chains as the last resort
    _free: dict[int, list[Array]] = field(default_factory=dict)

    @property
    def density(self) -> Density:
        return self.landscape.density

    @cached_property
    def draws(self) -> list[Draws]:
        rows = self.landscape.usable
        peaks = Survey(*(each.take(rows) for each in self.landscape.peaks))
        if self.by_chains:
            found = list(self._chains_from_peaks(rows, peaks))
        else:
            sampled = importance_sample(
                self.density, rows, peaks, self._rotations[rows], self.wanted
            )
            found = [each for draws in sampled for each in self._with_last_resort(draws)]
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

    @np.errstate(all="ignore")
    def mean(self, place: int) -> Array:
        scale = self.density.scales[place]
        return self._averaged(place, lambda _, free: scale.value(free))

    @np.errstate(all="ignore")
    def sd(self, place: int) -> Array:
        scale, mean = self.density.scales[place], self.mean(place)
        unit = np.where(mean == 0, 1.0, abs(mean))[:, None]  # so that no square overflows

        def square(rows: Array, free: Array) -> Array:
            return np.asarray(np.square((scale.value(free) - mean[rows, None]) / unit[rows]))

        sd = unit[:, 0] * np.sqrt(self._averaged(place, square))
        return np.where(self.landscape.is_infinite(Tilt(place, SQUARE)), np.inf, sd)

    @np.errstate(all="ignore")
    def inverse_expectation(self, tilt: Tilt) -> tuple[Array, Array]:
        """g^-1(E g), where that is finite, and whether it rests on too few draws."""
        (place, transform), logs, sizes = tilt, [], []
        scale, is_short = self.density.scales[place], np.zeros(len(self.seeds), bool)
        if transform == IDENTITY and scale.lower < 0:
            return self.mean(place), is_short
        for draws, free in zip(self.draws, self.free(place), strict=True):
            log_g = transform.log(free, scale)
            logs.append(log_mean_exp(log_g, draws.weights))
            tilted = np.where(
                draws.weights > 0, draws.weights * np.exp(log_g - logs[-1][:, None]), 0
            )
            sizes.append(effective_size(tilted))
        log_mean, enough = self._by_sample(logs), _SHARE_FOR_EXPECTATION * self.wanted
        # Most of E g may come from a tail that few of the draws reach.
        is_short = (self._by_sample(sizes) < enough) & ~self.landscape.is_infinite(tilt)
        log_mass = self._by_sample([draws.log_mass for draws in self.draws])
        if len(rows := np.flatnonzero(is_short & np.isfinite(log_mass))):
            peaks = self.landscape.tilted_peaks(tilt).take(rows)
            density, rotations = self.density.tilted(tilt), self._rotations[rows]
            for draws in importance_sample(
                density, rows, Survey(peaks, peaks), rotations, self.wanted
            ):
                better = draws.take(draws.effective >= enough)
                log_mean[better.rows] = better.log_mass - log_mass[better.rows]
                is_short[better.rows] = False
        return transform.inverse(log_mean), is_short

    @cached_property
    def curves(self) -> list[Array]:
        """For each estimand, its quantiles as `quantiles` keeps them, for the usable samples."""
        found = []
        for place in range(len(self.density.scales)):
            pairs = zip(self.free(place), self.draws, strict=True)
            curves = [quantiles.quantile_curves(free, draws.weights) for free, draws in pairs]
            found.append(self._by_sample(curves)[self.usable])
        return found

    def _averaged(self, place: int, function: Callable[[Array, Array], Array]) -> Array:
        return self._by_sample(
            [
                np.where(draws.weights > 0, draws.weights * function(draws.rows, free), 0).sum(
                    axis=1
                )
                for draws, free in zip(self.draws, self.free(place), strict=True)
            ]
        )

    def _by_sample(self, parts: list[Array]) -> Array:
        """From an array for each of the `draws`."""
        found = np.full((len(self.seeds), *(parts[0].shape[1:] if parts else ())), np.nan)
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

    def _chains_from_peaks(self, rows: Array, peaks: Survey) -> Iterator[Draws]:
        """Half of them start around each peak."""
        streams = [random_stream(seed, _WALK) for seed in self.seeds[rows]]
        shape = (2, len(self.density.priors), CHAINS // 2)
        normal = np.array([each.standard_normal(shape) for each in streams]).reshape(-1, *shape)
        halves = [peak.point[..., None] + peak.axes @ normal[:, k] for k, peak in enumerate(peaks)]
        starts = np.concatenate(halves, axis=2)
        is_possible = np.isfinite(self.density.log(rows, starts))[:, None]
        starts = np.where(is_possible, starts, peaks.best.point[..., None])
        return metropolis(self.density, rows, starts, peaks.best.axes, streams, self.wanted)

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
