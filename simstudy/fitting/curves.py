"""The numbers that the plots of a fit show."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.compiled import Real
from simstudy.compiled.maths import log
from simstudy.fitting.problem import Problem
from simstudy.inference import delta
from simstudy.inference.fits import Array
from simstudy.inference.wald import critical_value
from simstudy.lifetest.distributions.base import Age, Parameters
from simstudy.lifetest.estimands import FUNCTIONS, Estimand
from simstudy.lifetest.law import Frame, Law, Step

Band = tuple[Array, Array, Array]  # estimate, lower, upper


@dataclass(frozen=True)
class Curves:
    """Bands are pointwise Wald intervals on a scale without bounds, as in `wald-log`."""

    problem: Problem
    distribution: Any
    estimate: Array
    covariance: Array
    level: float

    @cached_property
    def law(self) -> Law:
        return self.problem.test(self.distribution).law

    @np.errstate(all="ignore")
    def failed_by(self, step: Array, time: Array) -> Band:
        """The probability of failure by `time` into `step`, for units that follow its profile."""

        def log_hazard(parameters: Parameters) -> Real:
            frame, working = self._centred(parameters)
            return log(-self.law.log_survival(working, *self._follow(frame, working, step, time)))

        return self._band(log_hazard, len(time), lambda h: -np.expm1(-np.exp(h)))

    @np.errstate(all="ignore")
    def quantile(self, probability: float, levels: Array) -> Band:
        estimand = Estimand(FUNCTIONS["quantile"], probability, self.problem.x(levels))

        def linked(parameters: Parameters) -> Real:
            return estimand.linked(self.law, *self._centred(parameters))

        return self._band(linked, len(levels), estimand.function.link(self.law.distribution).invert)

    @np.errstate(all="ignore")
    def equivalent_times(self, x: Array) -> Array:
        """For each row, the time at a constant stress x that wears a unit as much."""
        step, time, *_ = self.problem.records
        frame, working = self._centred(tuple(self.estimate[:, None]))
        _, age = self._follow(frame, working, step, time)
        return np.asarray(age.time / self.law.begin_step(frame, working, x, 0.0).rate)

    def _centred(self, parameters: Parameters) -> tuple[Frame, Parameters]:
        return self.law.centred_on(self.problem.steps.stress[0], parameters)

    def _follow(
        self, frame: Frame, working: Parameters, step: Array, time: Array
    ) -> tuple[Step, Age]:
        """Take all the rows through their profiles at once; one that has arrived waits."""
        law, steps = self.law, self.problem.steps
        first, wear = np.flatnonzero(steps.fresh)[steps.group[step]], law.no_wear(working)
        for ahead in range(int((step - first).max()) + 1):
            i = np.minimum(first + ahead, step)
            spent = np.where(i < step, steps.duration[i], time * (first + ahead == step))
            current = law.begin_step(frame, working, steps.stress[i], wear)
            wear = law.wear_after(working, current, spent)
        return current, current.age_after(spent)

    def _band(self, linked: Callable[[Parameters], Real], points: int, invert: Any) -> Band:
        parameters, covariance = (
            np.repeat(a[None], points, 0) for a in (self.estimate, self.covariance)
        )
        value = delta.estimands([linked], parameters)[:, -1]
        se = delta.standard_errors([linked], parameters, covariance)[:, -1]
        margin = critical_value(self.level) * se
        return invert(value), invert(value - margin), invert(value + margin)


def plotting_positions(time: Array, failed: Array, units: Array) -> tuple[Array, Array]:
    """The failure times, and the middle of the Kaplan-Meier estimate's jump at each."""
    order = np.lexsort((~failed, time))
    time, failed, units = time[order], failed[order], units[order]
    at_risk = np.cumsum(units[::-1])[::-1]
    after = np.cumprod(1 - units[failed] / at_risk[failed])
    return time[failed], 1 - (np.r_[1.0, after][:-1] + after) / 2
