"""The numbers that the plots of a fit show."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.compiled import Real
from simstudy.compiled.jet import variables
from simstudy.compiled.maths import exp, log
from simstudy.fitting.problem import Problem
from simstudy.inference import delta
from simstudy.inference.fits import Array
from simstudy.inference.wald import critical_value
from simstudy.lifetest.distributions.base import Age, Parameters
from simstudy.lifetest.estimands import FUNCTIONS, Estimand
from simstudy.lifetest.law import Frame, Law, ScaledHazard, Step
from simstudy.lifetest.tails import log_cumulative_hazard

Band = tuple[Array, Array, Array]  # estimate, lower, upper


@dataclass(frozen=True)
class Curves:
    """Bands are pointwise Wald intervals, each on a scale that keeps it right in the tails."""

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
        """The probability of failure by each `time` into `step`, along one profile and in order."""
        law = self.law

        def log_hazard(parameters: Parameters) -> Real:
            frame, working = self._centred(parameters)
            current, age = self._follow(frame, working, step, time)
            if isinstance(law, ScaledHazard):
                return log(-law.log_survival(working, current, age))
            return log_cumulative_hazard(law.distribution, law.baseline(working), age)

        value, margin = self._with_margin(log_hazard, len(time))
        if law.nonnegative:
            # H is linear in a parameter that may be 0, and on a log scale the band would flare.
            lower, upper = value + np.log(np.maximum([1 - margin, 1 + margin], 0.0))
        else:
            lower, upper = self._bounds_by_age(step, time, value, margin)
        # Failures only accumulate, so an upper bound holds for all earlier times, and a lower
        # bound for all later ones. With few failures, that tightens a band which would bend back.
        lower = np.where(np.isnan(lower), np.nan, np.fmax.accumulate(lower))
        upper = np.where(np.isnan(upper), np.nan, np.fmin.accumulate(upper[::-1])[::-1])
        return _probability(value), _probability(lower), _probability(upper)

    @np.errstate(all="ignore")
    def quantile(self, probability: float, levels: Array) -> Band:
        estimand = Estimand(FUNCTIONS["quantile"], probability, self.problem.x(levels))

        def linked(parameters: Parameters) -> Real:
            return estimand.linked(self.law, *self._centred(parameters))

        value, margin = self._with_margin(linked, len(levels))
        invert = estimand.function.link(self.law.distribution).invert
        return invert(value), invert(value - margin), invert(value + margin)

    @np.errstate(all="ignore")
    def equivalent_times(self, x: Array) -> Array:
        """For each row, the time at a constant stress x that wears a unit as much."""
        step, time, *_ = self.problem.records
        frame, working = self._centred(tuple(self.estimate[:, None]))
        law = self.law
        current, age = self._follow(frame, working, step, time)
        constant = law.begin_step(frame, working, x, law.no_wear(working))
        if isinstance(law, ScaledHazard):
            # Here age is time at any stress, and it is the cumulative hazard that must match.
            age = law.age_at(working, constant, -law.log_survival(working, current, age))
        return np.asarray(age.time / constant.rate)

    def _bounds_by_age(
        self, step: Array, time: Array, log_hazard: Array, margin: Array
    ) -> tuple[Array, Array]:
        """On log H, from the Wald interval for the log age at which the fitted law reaches it.

        In a log-location-scale family that is the interval for z = (log t - alpha) / sigma. On
        another scale, such as log H itself for the lognormal, the band flares in a tail.
        """
        law = self.law
        frame, working = self._centred(tuple(self.estimate[:, None]))
        if isinstance(law, ScaledHazard):
            age = law.distribution.age_at(law.baseline(working), np.exp(log_hazard))
        else:
            _, age = self._follow(frame, working, step, time)
        linked_age = age.time if law.distribution.whole_line else age.log_time
        slope = self._baseline_log_hazard(working, *variables([linked_age], order=1)).derivative(0)
        return (
            self._baseline_log_hazard(working, linked_age - margin / slope),
            self._baseline_log_hazard(working, linked_age + margin / slope),
        )

    def _baseline_log_hazard(self, working: Parameters, linked_age: Real) -> Real:
        """At a log age, or at an age if lives can be negative."""
        life = self.law.distribution
        if life.whole_line:
            age = Age(linked_age, log(linked_age))
        else:
            age = Age(exp(linked_age), linked_age)
        return log_cumulative_hazard(life, self.law.baseline(working), age)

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

    def _with_margin(
        self, linked: Callable[[Parameters], Real], points: int
    ) -> tuple[Array, Array]:
        """A function's value at each point, and half the width of its Wald interval."""
        parameters, covariance = (
            np.repeat(a[None], points, 0) for a in (self.estimate, self.covariance)
        )
        value = delta.estimands([linked], parameters)[:, -1]
        se = delta.standard_errors([linked], parameters, covariance)[:, -1]
        return value, critical_value(self.level) * se


def _probability(log_hazard: Array) -> Array:
    return np.asarray(-np.expm1(-np.exp(log_hazard)))


def plotting_positions(time: Array, failed: Array, units: Array) -> tuple[Array, Array]:
    """The failure times, and the middle of the Kaplan-Meier estimate's jump at each."""
    order = np.lexsort((~failed, time))
    time, failed, units = time[order], failed[order], units[order]
    at_risk = np.cumsum(units[::-1])[::-1]
    after = np.cumprod(1 - units[failed] / at_risk[failed])
    return time[failed], 1 - (np.r_[1.0, after][:-1] + after) / 2
