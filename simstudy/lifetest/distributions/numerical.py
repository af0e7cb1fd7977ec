"""A distribution known only by its density, survival and quantile functions."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Jet, Real
from simstudy.compiled.differences import differenced
from simstudy.compiled.jet import value_of
from simstudy.compiled.maths import exp, log, where
from simstudy.compiled.roots import root_of_rising
from simstudy.inference.parameters import Parameter
from simstudy.inference.solvers.objective import Region
from simstudy.lifetest.distributions import integrals
from simstudy.lifetest.distributions.base import Age, Family, Values
from simstudy.lifetest.distributions.time_powers import with_time_powers

_FAR_HAZARD = 25.0  # beyond it, a probability of failure has too few digits for a quantile
# A smaller probability, if found by subtraction from 1, is too rough to difference.
_FAR_TAIL = 1e-3
_ROUNDING = 2.0**-53  # the spacing of the numbers just below 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Numerical(Family):
    """A positive parameter's working form is its logarithm."""

    density: Callable[..., Real]
    survival: Callable[..., Real]
    quantile: Callable[..., Real]
    declared: tuple[Parameter, ...]  # as the user gave them, with no powers of time
    typical: tuple[float, ...]

    compiled = False
    farthest_shape = Region().farthest
    # A function that looks the same may call a helper that has been redefined since.
    __eq__, __hash__ = object.__eq__, object.__hash__

    @functools.cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        def quantiles(probabilities: Array, linked: Array) -> Array:
            return np.asarray(np.exp(self._log_quantile(probabilities, *linked)))

        linked = np.array(self._linked_typical())
        return with_time_powers(self.declared, linked, quantiles, only_logarithms=True)

    @property
    def place_of_slopes(self) -> int:
        return len(self.declared)

    @property
    def region(self) -> Region:
        """Only a shape is sure to be of moderate size, whatever the unit of time."""
        if not self.rescales:
            return Region()
        is_shape = [each.is_positive and not each.time_power for each in self.parameters]
        return Region(escaping=tuple(np.flatnonzero(is_shape).tolist()))

    @functools.cached_property
    def start(self) -> Values:
        median = self._log_quantile(0.5, *self._linked_typical())
        return self.to_working(self.typical, float(median))

    def log_density(self, working: Values, age: Age) -> Real:
        return differenced(functools.partial(self._log_of, self.density), age.log_time, *working)

    def log_survival(self, working: Values, age: Age) -> Real:
        return differenced(functools.partial(self._log_of, self.survival), age.log_time, *working)

    def age_at(self, working: Values, cumulative_hazard: Real) -> Age:
        if isinstance(cumulative_hazard, Jet):
            # A step in the probability itself could leave (0, 1).
            log_time = differenced(self._log_life_at, log(cumulative_hazard), *working)
        else:
            log_time = differenced(self._log_quantile, -np.expm1(-cumulative_hazard), *working)
        if np.any(is_far := value_of(cumulative_hazard) > _FAR_HAZARD):
            log_hazard = where(is_far, log(cumulative_hazard), np.log(_FAR_HAZARD))
            far = differenced(self._far_log_life_at, log_hazard, *working)
            log_time = where(is_far, far, log_time)
        return Age(exp(log_time), log_time)

    def mean(self, working: Values) -> Real:
        return exp(self.log_mean(working))

    def log_mean(self, working: Values) -> Real:
        return differenced(self._log_mean, *working)

    def log_cumulative_hazard(self, working: Values, age: Age) -> Real:
        return differenced(self._log_cumulative_hazard, age.log_time, *working)

    def _linked_typical(self) -> Values:
        pairs = zip(self.declared, self.typical, strict=True)
        return tuple(each.link.apply(value) for each, value in pairs)

    def _named(self, *working: Real) -> dict[str, Real]:
        pairs = zip(self.declared, working, strict=True)
        return {each.name: each.link.invert(value) for each, value in pairs}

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

    def _far_log_life_at(self, log_hazard: Real, *working: Real) -> Real:
        """Where 1 - S rounds to 1, the quantile function is no use, and S is inverted instead."""

        def excess(inputs: Values, log_time: Real) -> Real:
            log_survival = self.log_survival(inputs[1:], Age(exp(log_time), log_time))
            return log(-log_survival) - inputs[0]

        start, inputs = self._log_life_at(np.log(_FAR_HAZARD), *working), (log_hazard, *working)
        log_time = root_of_rising(excess, inputs, start)
        return np.where(abs(excess(inputs, log_time)) < 1e-3, log_time, np.inf)


def _beside(nodes: Real, working: Sequence[Real]) -> Sequence[Real]:
    """The nodes, which lie along the last axis, and the parameters, all in one shape."""
    return np.broadcast_arrays(nodes, *(np.asarray(each)[..., None] for each in working))
