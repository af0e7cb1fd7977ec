"""Exponential lifetimes, whose likelihood needs only each step's failures and time on test.

That holds in every design and under every censoring rule: Han & Bai (2019), (8) to (15).
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import optimize, special

from simstudy.arrays import Array
from simstudy.lifetest.samples import Records
from simstudy.lifetest.schedule import Steps


class TimeOnTest(NamedTuple):
    """By step. The mean life at stress x is exp(alpha + beta x)."""

    stress: Array
    failures: Array
    censored: Array
    total: Array  # the time that all units together spent in the step

    @classmethod
    def of(cls, steps: Steps, records: Records) -> Self:
        def by_step(weights: Array) -> Array:
            return np.bincount(records.step, weights, steps.size)

        leaving, failures = (
            by_step(records.units),
            by_step(np.where(records.failed, records.units, 0.0)),
        )
        group_ends = np.flatnonzero(np.roll(steps.starts_group, -1))[steps.group]
        staying = leaving.cumsum()[group_ends] - leaving.cumsum()
        whole_steps = staying * np.where(staying > 0, steps.duration, 0.0)
        total = by_step(records.units * records.time) + whole_steps
        (stress,) = steps.stress
        return cls(stress, failures, leaving - failures, total)

    @property
    def estimable(self) -> bool:
        """With failures at two stresses, `exposed_stress` crosses `failure_stress` just once."""
        return len(np.unique(self.stress[self.failures > 0])) > 1

    @property
    def failure_stress(self) -> float:
        """The mean stress at which units failed: the left side of (15)."""
        return float(np.average(self.stress, weights=self.failures))

    def exposed_stress(self, beta: Array | float) -> Array:
        """The mean stress, weighted by exposure: H in (15). It falls as beta rises."""
        return np.asarray(special.softmax(self._log_exposure(beta), axis=-1) @ self.stress)

    def estimate(self) -> tuple[float, float]:
        """The maximum likelihood alpha and beta, or NaN if they are not estimable."""
        if not self.estimable:
            return np.nan, np.nan

        def excess(beta: float) -> float:
            return float(self.exposed_stress(beta)) - self.failure_stress

        reach = unit = 1 / np.ptp(self.stress)
        while excess(-reach) < 0 or excess(reach) > 0:
            reach *= 2
        beta = optimize.brentq(excess, -reach, reach, xtol=1e-14 * unit)
        alpha = special.logsumexp(self._log_exposure(beta)) - np.log(self.failures.sum())
        return float(alpha), float(beta)

    def _log_exposure(self, beta: Array | float) -> Array:
        with np.errstate(divide="ignore"):  # a step that no unit reached
            return np.asarray(np.log(self.total) - np.multiply.outer(beta, self.stress))
