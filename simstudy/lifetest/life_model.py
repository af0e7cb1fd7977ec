"""A distribution together with the way that stress acts on it. The methods are formulas."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import WIDTH, Real, Static
from simstudy.compiled.maths import exp, log
from simstudy.inference.parameters import Parameter
from simstudy.inference.solvers.objective import Region
from simstudy.lifetest.distributions.base import Family, Values
from simstudy.lifetest.effects.effect import Step, StressEffect
from simstudy.lifetest.scaling import Scaling, Stress
from simstudy.lifetest.schedule import StressSteps

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class LifeModel(Static):
    """Its working parameters are the slopes and then the distribution's, as `scaling` explains."""

    distribution: Family
    effect: StressEffect[Any]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """In the order in which they are reported."""
        return self.in_order(self.effect.parameters, self.distribution.parameters)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def slope_count(self) -> int:
        return len(self.effect.slopes)

    @property
    def nonnegative_indices(self) -> list[int]:
        """The places of the parameters that may be 0, and no less."""
        return [i for i, parameter in enumerate(self.parameters) if parameter.may_be_zero]

    @property
    def region(self) -> Region:
        """Where the working parameters may lie."""
        return self.distribution.region.shifted(self.slope_count)

    @property
    def start(self) -> Values:
        """Working parameters for no effect of stress, and a mean life of about one unit."""
        return (0.0,) * self.slope_count + self.distribution.start

    @property
    def origin(self) -> Stress:
        """x = 0, where the distribution has its own parameters."""
        return (0.0,) * self.slope_count

    def in_order(self, slopes: tuple[_Item, ...], own: tuple[_Item, ...]) -> tuple[_Item, ...]:
        """Items for the slopes and for the distribution's parameters, as results list them."""
        place = self.distribution.place_of_slopes
        return (*own[:place], *slopes, *own[place:])

    def scaling(self, centre: Stress, spread: Stress, log_unit: Real) -> Scaling:
        """That scaling, less the parts which the distribution's parameters could not absorb."""
        if not self.distribution.rescales:
            return Scaling(self.origin, spread, 0.0)
        if not self.effect.rescales_time:
            return Scaling(self.origin, spread, log_unit)
        return Scaling(centre, spread, log_unit)

    def life(self, parameters: Values, scaling: Scaling) -> "Life":
        """The model at those values of its parameters."""
        first = self.distribution.place_of_slopes
        end = first + self.slope_count
        slopes, own = parameters[first:end], (*parameters[:first], *parameters[end:])
        if self.effect.as_factors:
            slopes = tuple(-log(factor) for factor in slopes)
        baseline = self.distribution.to_working(own, scaling.log_unit_at_origin(slopes))
        return Life(self, scaling, (*scaling.working_slopes(slopes), *baseline))

    def life_near(self, stress: Stress, parameters: Values) -> "Life":
        """The same, in a scaling centred on that stress, so that nothing overflows near it."""
        return self.life(parameters, self.scaling(stress, (1.0,) * self.slope_count, 0.0))

    @np.errstate(all="ignore")
    def with_origin_at(self, stress: Stress, parameters: Array) -> Array:
        """Rows of parameters that describe the same lives, with x measured from that stress."""
        if not any(stress):
            return parameters
        life = self.life_near(stress, tuple(np.ascontiguousarray(parameters.T)))
        moved = life._replace(scaling=life.scaling._replace(centre=self.origin))
        return np.column_stack(moved.parameters)

    def row_of(self, parameters: Array, index: int) -> Values:
        """From an array with a row, or a block of lanes, for each set of parameters."""
        return tuple(parameters[index, i] for i in range(len(self.parameters)))

    def lanes_for(self, samples: int) -> int:
        """The width of a block. Uncompiled, a single block holds all the samples."""
        return WIDTH if self.distribution.compiled else samples


class Life(NamedTuple):
    """A life model at one value of its parameters, or at one in each lane."""

    model: LifeModel
    scaling: Scaling
    working: Values

    @property
    def baseline(self) -> Values:
        """The distribution's own working parameters."""
        return self.working[self.model.slope_count :]

    @property
    def parameters(self) -> Values:
        """As they are reported. This is the inverse of `LifeModel.life`."""
        model, slopes = self.model, self.scaling.slopes(self.working)
        own = model.distribution.from_working(
            self.baseline, self.scaling.log_unit_at_origin(slopes)
        )
        if model.effect.as_factors:
            slopes = tuple(exp(-slope) for slope in slopes)
        return model.in_order(slopes, own)

    @property
    def linked_parameters(self) -> Values:
        """On the scales of their links, without passing through values that may overflow."""
        model, slopes = self.model, self.scaling.slopes(self.working)
        log_unit = self.scaling.log_unit_at_origin(slopes)
        own = model.distribution.unconstrained(self.baseline, log_unit)
        if model.effect.as_factors:
            slopes = tuple(-slope for slope in slopes)
        linked = list(model.in_order(slopes, own))
        for i in model.nonnegative_indices:
            linked[i] = self.parameters[i]
        return tuple(linked)

    def no_exposure(self) -> Any:
        return self.model.effect.no_exposure(self.working)

    def begin_step(self, steps: StressSteps, i: int, exposure: Any) -> Step[Any]:
        return self._under(steps.stress_in(i), exposure)

    def at_constant(self, stress: Stress) -> Step[Any]:
        """The life of a new unit that is held at that stress."""
        return self._under(stress, self.model.effect.no_exposure(()))

    def _under(self, stress: Stress, exposure: Any) -> Step[Any]:
        log_acceleration = self.scaling.log_acceleration(self.working, stress)
        return self.model.effect.begin_step(
            self.model.distribution,
            self.baseline,
            log_acceleration,
            self.scaling.log_unit,
            exposure,
        )
