"""The numbers that the plots of a fit show."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Real
from simstudy.compiled.jet import variables
from simstudy.compiled.maths import exp, log
from simstudy.fitting.observed_test import ObservedTest
from simstudy.fitting.stress_profiles import steps_at
from simstudy.inference import delta
from simstudy.lifetest.distributions.base import Age, Values
from simstudy.lifetest.effects.effect import ClockedStep
from simstudy.lifetest.estimands import FUNCTIONS, Estimand
from simstudy.lifetest.history import last_step
from simstudy.lifetest.models.model import Life, LifeModel
from simstudy.lifetest.models.simple import SimpleLife, SimpleModel
from simstudy.lifetest.scaling import Stress
from simstudy.lifetest.schedule import Steps
from simstudy.normal import critical_value

Band = tuple[Array, Array, Array]  # estimate, lower, upper


@dataclass(frozen=True)
class Curves:
    """Bands are pointwise Wald intervals, each on a scale that keeps it right in the tails."""

    observed: ObservedTest
    distribution: str
    estimate: Array
    covariance: Array
    level: float

    @cached_property
    def model(self) -> LifeModel:
        return self.observed.model(self.distribution)

    @np.errstate(all="ignore")
    def failed_by(self, step: Array, time: Array) -> Band:
        """The probability of failure by each `time` into `step`, along one profile and in order."""

        def log_hazard(parameters: Values) -> Real:
            current, spent = self._reached(self._life(parameters), step, time)
            return current.log_cumulative_hazard(spent)

        value, margin = self._with_margin(log_hazard, len(time))
        if self.model.nonnegative_indices:
            # H is linear in a parameter that may be 0, and on a log scale the band would flare.
            lower, upper = value + np.log(np.maximum([1 - margin, 1 + margin], 0.0))
        elif self._has_one_clock:
            lower, upper = self._bounds_by_age(step, time, value, margin)
        else:
            lower, upper = value - margin, value + margin
        # Failures only accumulate, so an upper bound holds for all earlier times, and a lower
        # bound for all later ones. With few failures, that tightens a band which would bend back.
        lower = np.where(np.isnan(lower), np.nan, np.fmax.accumulate(lower))
        upper = np.where(np.isnan(upper), np.nan, np.fmin.accumulate(upper[::-1])[::-1])
        return _probability(value), _probability(lower), _probability(upper)

    @np.errstate(all="ignore")
    def quantile(self, probability: float | Array, levels: Array) -> Band:
        estimand = Estimand(FUNCTIONS["quantile"], probability, self.observed.scale.x(levels))

        def linked(parameters: Values) -> Real:
            return estimand.linked(self._life(parameters))

        value, margin = self._with_margin(linked, len(levels))
        invert = estimand.function.link(self.model).invert
        return invert(value), invert(value - margin), invert(value + margin)

    @np.errstate(all="ignore")
    def cumulative_hazard(self, group: Array, time: Array) -> Array:
        """Of a unit of each group at each time, which is on the test's clock."""
        current, spent = self._reached(self._fitted_life, *self._into_steps(group, time))
        hazard = -current.log_survival(spent)
        return np.asarray(hazard if self.model.whole_line else np.where(time == 0, 0.0, hazard))

    @np.errstate(all="ignore")
    def equivalent_times(self, stress: Stress, time: Array) -> Array:
        """For each row's `time`, that at the constant stress by which as many would have failed."""
        life = self._fitted_life
        current, spent = self._reached(life, *self._into_steps(self.observed.data.group, time))
        constant = life.at_constant(stress)
        if self._has_one_clock and self.model.parts[0].effect.rescales_time:
            found = (
                current.clock.age_after(spent).time / cast(ClockedStep[Any], constant).clock.rate
            )
        else:
            found = constant.time_at(-current.log_survival(spent)).time
        return np.where(np.isnan(time) | ((time == 0) & (not self.model.whole_line)), time, found)

    def _into_steps(self, group: Array, time: Array) -> tuple[Array, Array]:
        profiles = self.observed.data.profiles
        step, time = steps_at(profiles, group, np.where(np.isnan(time), 0.0, time))
        return step, time - profiles.start[step]

    def _bounds_by_age(
        self, step: Array, time: Array, log_hazard: Array, margin: Array
    ) -> tuple[Array, Array]:
        """On log H, from the Wald interval for the log age at which the fit reaches it.

        In a log-location-scale family that is the interval for z = (log t - alpha) / sigma. On
        another scale, such as log H itself for the lognormal, the band flares in a tail.
        """
        life = self._simple_life
        distribution = life.model.distribution
        if life.model.effect.rescales_time:
            current, spent = self._reached(life, step, time)
            age = current.clock.age_after(spent)
        else:
            age = distribution.age_at(life.baseline, np.exp(log_hazard))
        linked_age = age.time if distribution.whole_line else age.log_time
        slope = self._baseline_log_hazard(*variables([linked_age], order=1)).derivative(0)
        return (
            self._baseline_log_hazard(linked_age - margin / slope),
            self._baseline_log_hazard(linked_age + margin / slope),
        )

    def _baseline_log_hazard(self, linked_age: Real) -> Real:
        """The distribution's own log H at a log age, or at an age if lives can be negative."""
        distribution = self._simple_life.model.distribution
        if distribution.whole_line:
            age = Age(linked_age, log(linked_age))
        else:
            age = Age(exp(linked_age), linked_age)
        return distribution.log_cumulative_hazard(self._simple_life.baseline, age)

    def _life(self, parameters: Values) -> Life:
        model, stress = self.model, self.observed.steps.stress_in(0)
        return model.life(parameters, model.scaling(stress, (1.0,) * len(stress), 0.0))

    @property
    def _fitted_life(self) -> Life:
        return self._life(tuple(self.estimate[:, None]))

    @property
    def _has_one_clock(self) -> bool:
        """Whether a unit has one age, which grows at a steady rate within each step."""
        return isinstance(self.model, SimpleModel) and not self.observed.data.profiles.are_ramps

    @property
    def _simple_life(self) -> SimpleLife:
        return cast(SimpleLife, self._fitted_life)

    def _reached(self, life: Life, step: Array, time: Array) -> tuple[ClockedStep[Any], Array]:
        """The last step of each row's history, and the time to go into it."""
        paths = _PathsOfRows(self.observed.steps, step, time)
        return cast(ClockedStep[Any], last_step(life, paths)), paths.duration_of(
            len(paths.starts_group) - 1
        )

    def _with_margin(self, linked: Callable[[Values], Real], points: int) -> tuple[Array, Array]:
        """A function's value at each point, and half the width of its Wald interval."""
        parameters, covariance = (
            np.repeat(a[None], points, 0) for a in (self.estimate, self.covariance)
        )
        value = delta.estimands([linked], parameters)[:, -1]
        se = delta.standard_errors([linked], parameters, covariance)[:, -1]
        return value, critical_value(self.level) * se


class _PathsOfRows:
    """The steps up to each row's time, side by side. A row that has arrived waits."""

    def __init__(self, steps: Steps, step: Array, time: Array) -> None:
        self._steps, self._last, self._time = steps, step, time
        self._first = np.flatnonzero(steps.starts_group)[steps.group[step]]
        self.ramps = steps.ramps
        if steps.ramps is not None:  # each is one step
            self.ramps = steps.ramps._replace(
                rate=steps.ramps.rate[None, step], start=steps.ramps.start[None, step]
            )
        self.starts_group = np.arange((step - self._first).max() + 1) == 0

    def stress_in(self, step: int) -> Stress:
        return tuple(x[np.minimum(self._first + step, self._last)] for x in self._steps.stress)

    def duration_of(self, step: int) -> Array:
        own = self._first + step
        whole = self._steps.duration[np.minimum(own, self._last)]
        return np.where(own < self._last, whole, np.where(own == self._last, self._time, 0.0))


def _probability(log_hazard: Array) -> Array:
    return np.asarray(-np.expm1(-np.exp(log_hazard)))
