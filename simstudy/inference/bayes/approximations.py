"""Two approximations to a posterior expectation, in the parameters as they are reported.

With l the log-likelihood, r the log prior and s the inverse of the observed information, all at
the maximum likelihood estimate, Lindley (1980) has

    E g = g + 1/2 sum (g_ij + 2 g_i r_j) s_ij + 1/2 sum l_ijk s_ij s_kl g_l.

Tierney & Kadane (1986) divide Laplace's approximation to the integral of g times the density by
that to the integral of the density.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.bayes.density import Density, Tilt
from simstudy.inference.bayes.landscape import Landscape
from simstudy.inference.bayes.losses import IDENTITY, Exponential
from simstudy.inference.bayes.peaks import Peaks, climb

_STEP = 0.005  # of Lindley's differences, in standard errors
_SLIGHT_TILT = 0.02  # in standard deviations
_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Lindley:
    """The derivatives are differences along axes in which s is the identity."""

    landscape: Landscape
    covariance: Array

    @cached_property
    @np.errstate(all="ignore")
    def _axes(self) -> Array:
        spread = np.sqrt(self.covariance.diagonal(0, 1, 2))
        correlation = self.covariance / (spread[:, None] * spread[..., None])
        sizes, turn = np.linalg.eigh(np.nan_to_num(correlation, posinf=0.0, neginf=0.0))
        return np.asarray(spread[..., None] * turn * np.sqrt(sizes)[:, None])

    @cached_property
    def _around(self) -> Array:
        """(row, parameter, point): the estimate, a step forward on each axis, and a step back."""
        steps = _STEP * np.concatenate([0 * self._axes[..., :1], self._axes, -self._axes], axis=2)
        return np.asarray(self.landscape.mle[..., None] + steps)

    @cached_property
    @np.errstate(all="ignore")
    def _drift(self) -> Array:
        """What multiplies the gradient of g: r_j + 1/2 sum l_jkk."""
        density, around = self.landscape.density, self._around
        rows, size, count = around.shape
        twice = around[..., None] + (around - around[..., :1])[:, :, None]
        loglik = density.likelihoods.at(np.arange(rows), twice.reshape(rows, size, -1))
        of_curvature = _gradient(_laplacian(loglik.reshape(rows, count, count)))
        points = density.points_at(around)
        log_prior = np.where(
            np.isfinite(points).all(axis=1), density.log_prior(points, around), np.nan
        )
        return _gradient(log_prior) + of_curvature / 2

    @property
    def exists(self) -> Array:
        """It needs a maximum of the likelihood inside the prior's range."""
        return np.asarray(np.isfinite(self._drift).all(axis=1))

    @np.errstate(all="ignore")
    def inverse_expectation(self, tilt: Tilt) -> Array:
        """g^-1(E g). It is NaN if the approximation to a positive E g is negative."""
        (place, transform), density = tilt, self.landscape.density
        free, scale = (
            density.estimand(place, density.points_at(self._around)),
            density.scales[place],
        )

        def correction(g: Array) -> Array:
            return np.asarray(_laplacian(g) / 2 + (_gradient(g) * self._drift).sum(axis=1))

        if transform == IDENTITY:
            return np.asarray(scale.value(free[:, 0]) + correction(scale.value(free)))
        log_g = transform.log(free, scale)
        relative = correction(log_g) + np.square(_gradient(log_g)).sum(axis=1) / 2
        return transform.inverse(log_g[:, 0] + np.log1p(relative))


def _gradient(values: Array) -> Array:
    forward, backward = np.split(values[..., 1:], 2, axis=-1)
    return np.asarray((forward - backward) / (2 * _STEP))


def _laplacian(values: Array) -> Array:
    return np.asarray((values[..., 1:] - values[..., :1]).sum(axis=-1) / _STEP**2)


@dataclass(frozen=True)
class TierneyKadane:
    landscape: Landscape

    @cached_property
    def _density(self) -> Density:
        return replace(self.landscape.density, has_jacobian=False)

    @cached_property
    def _peaks(self) -> Peaks:
        return self._climbed(self._density, self.landscape.peaks.best)

    @property
    def exists(self) -> Array:
        """It needs a peak of the posterior density inside the prior's range."""
        return self._peaks.converged

    @np.errstate(all="ignore")
    def inverse_expectation(self, tilt: Tilt) -> Array:
        if tilt.transform == IDENTITY and self._density.scales[tilt.estimand].lower < 0:
            return self._signed_mean(tilt.estimand)
        return tilt.transform.inverse(self._log_ratio(tilt))

    def _signed_mean(self, place: int) -> Array:
        """The slope of log E exp(s x) at s = 0 (Tierney, Kass & Kadane 1989)."""
        peaks, density = self._peaks, self._density
        around = peaks.point[..., None] + np.concatenate([peaks.axes, -peaks.axes], axis=2)
        spread = np.ptp(density.scales[place].value(density.estimand(place, around)), axis=1) / 2
        # Each sample takes the power of two that suits it, and those that agree climb together.
        rates, found = 2.0 ** np.rint(np.log2(_SLIGHT_TILT / spread)), np.full(len(spread), np.nan)
        for rate in np.unique(rates[peaks.converged & np.isfinite(rates)]):
            rows = np.flatnonzero(rates == rate)
            up, down = (self._log_ratio(Tilt(place, Exponential(s)), rows) for s in (rate, -rate))
            found[rows] = (up - down) / (2 * rate)
        return found

    def _log_ratio(self, tilt: Tilt, rows: Array | None = None) -> Array:
        peaks = self._peaks if rows is None else self._peaks.take(rows)
        tilted = self._climbed(self._density.tilted(tilt), peaks, rows)
        return np.where(
            tilted.converged, self._log_integral(tilted) - self._log_integral(peaks), np.nan
        )

    def _log_integral(self, peaks: Peaks) -> Array:
        """The Jacobian carries the Hessian over from the free scales."""
        return np.asarray(peaks.log_mass + self._density.log_jacobian(peaks.point))

    @staticmethod
    def _climbed(density: Density, start: Peaks, rows: Array | None = None) -> Peaks:
        rows = np.arange(len(start.point)) if rows is None else rows
        return climb(density, rows, start.point, start.axes, tolerance=_TOLERANCE)
