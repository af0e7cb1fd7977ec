"""The peaks and the tails of the posteriors of a batch of samples."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.bayes.density import Density, Tilt
from simstudy.inference.bayes.divergence import OVERWHELMING, Path, marches
from simstudy.inference.bayes.losses import IDENTITY, SQUARE
from simstudy.inference.bayes.peaks import Peaks, Survey, climb, survey

_CLEAR_FALL = 3.0  # of a prior's log density, over the last stage of a march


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
    @np.errstate(all="ignore")
    def is_improper(self) -> Array:
        """For each sample. Under a proper prior it takes odd data, such as ties, and no peak."""
        priors, found = self.density.priors, np.zeros(len(self.mle), bool)
        is_in_doubt = ~self.peaks.best.converged | any(prior.improper_ends for prior in priors)
        for (i, sign), path in self._paths.items() if is_in_doubt.any() else ():
            # A prior that is proper, but falls very slowly, must not pass for a level one.
            last = path.position[:, -2:]
            fall = -np.diff(priors[i].log_density(last) + priors[i].range.log_slope(last))[:, 0]
            found |= path.diverges & ((fall > _CLEAR_FALL) | (sign in priors[i].improper_ends))
        return np.asarray(found & is_in_doubt)

    @cached_property
    def usable(self) -> Array:
        return np.flatnonzero(~self.is_improper & np.isfinite(self.peaks.best.height))

    def tilted_peaks(self, tilt: Tilt) -> Peaks:
        """Of g times the density."""
        if tilt not in self._tilted:
            start, rows = self.peaks.foothold, np.arange(len(self.mle))
            self._tilted[tilt] = climb(self.density.tilted(tilt), rows, start.point, start.axes, 25)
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
            found[rows] = self._function_diverges(tilt, rows)
        return found

    def _function_diverges(self, tilt: Tilt, rows: Array) -> Array:
        density, start = self.density.tilted(tilt), self.peaks.foothold.take(rows)
        start = start._replace(height=density.log(rows, start.point[..., None])[:, 0])
        peaks = self.tilted_peaks(tilt).take(rows)
        runs_away = ~peaks.converged & (peaks.height - start.height > OVERWHELMING)
        found: Array = runs_away | (peaks.height == np.inf)
        if len(others := np.flatnonzero(~found)):
            foothold = peaks.unless(peaks.is_adrift(start.axes), start).take(others)
            for path in marches(density, rows[others], foothold, self._ends, peaks.take(others)):
                found[others] |= path.diverges
        return found

    @property
    def _ends(self) -> list[tuple[int, int]]:
        return [(i, sign) for i in range(len(self.density.priors)) for sign in (-1, 1)]

    @cached_property
    def _paths(self) -> dict[tuple[int, int], Path]:
        rows, peaks = np.arange(len(self.mle)), self.peaks
        paths = marches(self.density, rows, peaks.foothold, self._ends, peaks.best)
        return dict(zip(self._ends, paths, strict=True))
