"""The density, survival and quantile functions of one formula that cannot be compiled."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simstudy.arrays import Array
from simstudy.compiled import Real
from simstudy.compiled.differences import differenced
from simstudy.compiled.roots import root_of_rising
from simstudy.formulas.expression import Expression, as_written
from simstudy.formulas.terms import TIME
from simstudy.lifetest.distributions import expectations
from simstudy.lifetest.distributions.base import Values
from simstudy.lifetest.distributions.formula import Given
from simstudy.lifetest.distributions.support import Support

# Central differences of the sixth order. The density is differenced again, so it must be smooth.
_STENCIL = {1: 3 / 4, 2: -3 / 20, 3: 1 / 60}
_ROUGH_STEP, _STEP = 2.0**-16, 2.0**-6


@dataclass(frozen=True)
class Uncompiled:
    given: Given
    formula: Expression | Callable[..., ArrayLike]
    support: Support

    @np.errstate(all="ignore")
    def cumulative_hazard(self, time: Array, /, **parameters: Array) -> Array:
        if self.given == "hazard":
            span = time - self.support.lower

            def term(log_share: Array, log_weight: Array) -> Array:
                hazard = self._at(self.support.lower + span * np.exp(log_share), parameters)
                return np.asarray(np.where(hazard < 0, np.nan, hazard) * span * np.exp(log_weight))

            return expectations.over_unit_interval(
                term, tuple(map(np.asarray, (time, *parameters.values())))
            )
        value = self._at(time, parameters)
        if self.given == "survival":
            return np.asarray(-np.log(value))
        return np.asarray(-np.log1p(-value)) if self.given == "cdf" else value

    def survival(self, time: Array, /, **parameters: Array) -> Array:
        value = np.exp(-self.cumulative_hazard(time, **parameters))
        return np.select(
            [time <= self.support.lower, time >= self.support.upper], [1.0, 0.0], value
        )

    @np.errstate(all="ignore")
    def density(self, time: Array, /, **parameters: Array) -> Array:
        lower, upper = self.support.lower, self.support.upper
        if self.given == "hazard":
            hazard = self._at(time, parameters)
        else:
            hazard = self._slope_of_cumulative_hazard(time, parameters)
        is_within = (time > lower) & (time < upper)
        return np.where(is_within, hazard * self.survival(time, **parameters), 0.0)

    @np.errstate(all="ignore")
    def quantile(self, probability: Array, /, **parameters: Array) -> Array:
        def excess(inputs: Values, x: Real) -> Real:
            def log_hazard(x: Array, *values: Array) -> Array:
                return self._log_cumulative_hazard(x, dict(zip(parameters, values, strict=True)))

            return differenced(log_hazard, x, *inputs[1:]) - inputs[0]

        inputs = np.log(-np.log1p(-np.asarray(probability))), *map(np.asarray, parameters.values())
        return np.asarray(self.support.age(root_of_rising(excess, inputs, 0.0)).time)

    def _slope_of_cumulative_hazard(self, time: Array, parameters: dict[str, Array]) -> Array:
        """Through log H as a function of the x of `Support.age`, which is nearly straight."""
        since, until = time - self.support.lower, self.support.upper - time
        if self.support.upper == np.inf:
            x, dx_dt = np.log(since), 1 / since
        else:
            x, dx_dt = np.log(since / until), 1 / since + 1 / until

        def rise(step: Array | float) -> Array:
            up, down = (self._log_cumulative_hazard(x + each, parameters) for each in (step, -step))
            return np.asarray(up - down)

        steepness = np.fmax(rise(_ROUGH_STEP) / (2 * _ROUGH_STEP), 1.0)
        step = _STEP / 2.0 ** np.rint(np.log2(steepness))
        slope = sum(weight * rise(i * step) for i, weight in _STENCIL.items()) / step
        return np.asarray(self.cumulative_hazard(time, **parameters) * slope * dx_dt)

    def _log_cumulative_hazard(self, x: Array, parameters: dict[str, Array]) -> Array:
        return np.asarray(np.log(self.cumulative_hazard(self.support.age(x).time, **parameters)))

    def _at(self, time: Array, parameters: dict[str, Array]) -> Array:
        if isinstance(self.formula, Expression):
            value: ArrayLike = as_written(self.formula, {TIME: time, **parameters})
        else:
            value = self.formula(time, **parameters)
        return np.asarray(np.asarray(value, float) + np.zeros(np.shape(time)))
