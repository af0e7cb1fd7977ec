"""A distribution known only by its density, survival and quantile functions."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.compiled import Jet, Real
from simstudy.compiled.differences import differenced
from simstudy.compiled.maths import exp, log
from simstudy.inference.newton import Region
from simstudy.lifetest.distributions import integrals
from simstudy.lifetest.distributions.base import Age, Family, Parameters

_PROBABILITIES = np.linspace(0.05, 0.95, 19)
_FAR_TAIL = (
    1e-3  # a smaller probability, if found by subtraction from 1, is too rough to difference
)
_ROUNDING = 2.0**-53  # the spacing of the numbers just below 1


@dataclass(frozen=True, kw_only=True)
class Numerical(Family):
    """A positive parameter's working form is its logarithm."""

    density: Callable[..., Real]
    survival: Callable[..., Real]
    quantile: Callable[..., Real]
    parameters: tuple[str, ...]  # type: ignore[misc]
    positive: tuple[str, ...]  # type: ignore[misc]
    typical: tuple[float, ...]

    compiled = False

    @property
    def scales(self) -> int:  # type: ignore[override]
        return len(self.parameters)

    @property
    def region(self) -> Region:  # type: ignore[override]
        """Only a shape is sure to be of moderate size, whatever the unit of time."""
        shapes = [i for i, power in enumerate(self._powers) if self.rescales and not power]
        return Region(escaping=tuple(i for i in shapes if self.parameters[i] in self.positive))

    @property
    def rescales(self) -> bool:
        return any(self._powers)

    @functools.cached_property
    def start(self) -> Parameters:  # type: ignore[override]
        median = self._log_quantile(0.5, *self._logged(self.typical))
        return self.to_working(self.typical, float(median))

    def to_working(self, parameters: Parameters, log_unit: Real) -> Parameters:
        pairs = zip(self._logged(parameters), self._powers, strict=True)
        return tuple(x - log_unit * power for x, power in pairs)

    def from_working(self, working: Parameters, log_unit: Real) -> Parameters:
        return tuple(self._named(*self.unconstrained(working, log_unit)).values())

    def unconstrained(self, working: Parameters, log_unit: Real) -> Parameters:
        return tuple(x + log_unit * power for x, power in zip(working, self._powers, strict=True))

    def log_density(self, working: Parameters, age: Age) -> Real:
        return differenced(functools.partial(self._log_of, self.density), age.log_time, *working)

    def log_survival(self, working: Parameters, age: Age) -> Real:
        return differenced(functools.partial(self._log_of, self.survival), age.log_time, *working)

    def age_at(self, working: Parameters, cumulative_hazard: Real) -> Age:
        if isinstance(cumulative_hazard, Jet):
            # A step in the probability itself could leave (0, 1).
            log_time = differenced(self._log_life_at, log(cumulative_hazard), *working)
        else:
            log_time = differenced(self._log_quantile, -np.expm1(-cumulative_hazard), *working)
        return Age(exp(log_time), log_time)

    def mean(self, working: Parameters) -> Real:
        return exp(self.log_mean(working))

    def log_mean(self, working: Parameters) -> Real:
        return differenced(self._log_mean, *working)

    def log_cumulative_hazard(self, working: Parameters, age: Age) -> Real:
        return differenced(self._log_cumulative_hazard, age.log_time, *working)

    def _logged(self, parameters: Parameters) -> Parameters:
        pairs = zip(self.parameters, parameters, strict=True)
        return tuple(log(x) if name in self.positive else x for name, x in pairs)

    def _named(self, *working: Real) -> dict[str, Real]:
        pairs = zip(self.parameters, working, strict=True)
        return {name: exp(x) if name in self.positive else x for name, x in pairs}

    def _log_of(self, function: Callable[..., Real], log_time: Real, *working: Real) -> Real:
        return np.log(function(np.exp(log_time), **self._named(*working)))

    def _log_quantile(self, probability: Real, *working: Real) -> Real:
        return np.log(self.quantile(probability, **self._named(*working)))

    def _log_life_at(self, log_hazard: Real, *working: Real) -> Real:
        return self._log_quantile(-np.expm1(-np.exp(log_hazard)), *working)

    def _log_mean(self, *working: Real) -> Real:
        return integrals.log_mean(
            lambda hazard: self._log_quantile(*_beside(-np.expm1(-hazard), working)),
            lambda log_time: self._log_of(self.density, *_beside(log_time, working)),
        )

    @np.errstate(all="ignore")
    def _log_cumulative_hazard(self, log_time: Real, *working: Real) -> Real:
        """Where the survival function has lost its digits, the density is integrated instead."""
        survival = np.asarray(self.survival(np.exp(log_time), **self._named(*working)), float)
        result = np.array(np.log(-np.log(survival)))
        early = 1 - survival < _FAR_TAIL
        # A survival function that is written as 1 - F gives only multiples of the rounding.
        late = (survival < _FAR_TAIL) & (survival % _ROUNDING == 0)
        if not (far := early | late).any():
            return result
        chosen, early = [np.asarray(each)[far] for each in working], early[far]
        log_tail = integrals.log_tail_probability(
            lambda log_time: self._log_of(self.density, *_beside(log_time, chosen)),
            np.asarray(log_time)[far],
            np.where(early, -1.0, 1.0),
        )
        tail = np.exp(log_tail)
        log_early = np.where(tail < _ROUNDING, log_tail, np.log(-np.log1p(-tail)))
        # Quadrature is poor across an end of the support, so it may only add digits.
        rounded = np.where(early, 1 - survival[far], survival[far])
        agrees = np.abs(tail - rounded) < 16 * _ROUNDING
        result[far] = np.where(agrees, np.where(early, log_early, np.log(-log_tail)), result[far])
        return result

    @functools.cached_property
    @np.errstate(all="ignore")
    def _powers(self) -> tuple[float, ...]:
        """How far each working parameter moves per unit of log time; all 0 if none can follow.

        A scale has 1, a rate -1 and a shape 0. They are found from the quantiles' slopes, and
        kept if they also hold for a large change of unit, away from the typical values.
        """
        point, none = np.array(self._logged(self.typical)), (0.0,) * len(self.parameters)

        def quantiles(working: Real) -> Real:
            return self._log_quantile(_PROBABILITIES, *working)

        steps = 1e-5 * np.eye(len(point))
        slopes = (
            np.column_stack([quantiles(point + e) - quantiles(point - e) for e in steps]) / 2e-5
        )
        if not np.isfinite(slopes).all():
            return none
        powers = np.linalg.lstsq(slopes, np.ones(len(slopes)))[0].round(4)
        moved = quantiles(point + 0.1 + 3 * powers) - quantiles(point + 0.1)
        return tuple(powers.tolist()) if np.allclose(moved, 3, rtol=1e-8) else none


def _beside(nodes: Real, working: Sequence[Real]) -> Sequence[Real]:
    """The nodes, which lie along the last axis, and the parameters, all in one shape."""
    return np.broadcast_arrays(nodes, *(np.asarray(each)[..., None] for each in working))
