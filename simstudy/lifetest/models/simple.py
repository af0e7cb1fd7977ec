"""One distribution, together with the way that stress acts on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from simstudy.compiled import Real, Static
from simstudy.compiled.maths import exp, log
from simstudy.inference.parameters import Parameter
from simstudy.inference.solvers.linear import dot
from simstudy.inference.solvers.objective import Region
from simstudy.lifetest.distributions.base import Family, Values
from simstudy.lifetest.effects.effect import ClockedStep, Step, StressEffect
from simstudy.lifetest.effects.ramps import RampedExposure, RampedHazard
from simstudy.lifetest.effects.scaled_parameter import ScaledParameter
from simstudy.lifetest.models.model import LifeModel, Need
from simstudy.lifetest.scaling import Scaling, Stress
from simstudy.lifetest.schedule import StressSteps

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class SimpleModel(LifeModel, Static):
    distribution: Family
    effect: StressEffect[Any]

    @property
    def parts(self) -> tuple["SimpleModel"]:
        return (self,)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.in_order(self.effect.parameters, self.distribution.parameters)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def slopes(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.effect.slopes)}

    @property
    def stress_count(self) -> int:
        return len(self.effect.slopes)

    @property
    def needs(self) -> tuple[Need, ...]:
        return Need((0,)), *(Need((0,), stress) for stress in range(self.stress_count))

    @property
    def is_charted(self) -> bool:
        is_usual_effect = self.stress_count <= 1 and not isinstance(self.effect, ScaledParameter)
        return self.distribution.is_charted and is_usual_effect

    @property
    def region(self) -> Region:
        return self.distribution.region.shifted(self.stress_count)

    @property
    def start(self) -> Values:
        return self.origin + self.distribution.start

    def in_order(self, slopes: tuple[_Item, ...], own: tuple[_Item, ...]) -> tuple[_Item, ...]:
        """Items for the slopes and for the distribution's parameters, as results list them."""
        place = self.distribution.place_of_slopes
        return (*own[:place], *slopes, *own[place:])

    def scaling(self, centre: Stress, spread: Stress, log_unit: Real) -> Scaling:
        return Scaling(
            centre if self.effect.can_move_origin(self.distribution) else self.origin,
            spread,
            log_unit if self.distribution.rescales else 0.0,
        )

    def log_unit_at_origin(self, slopes: Values, scaling: Scaling) -> Real:
        """The working unit of time as it is seen from x = 0: log_unit - beta centre."""
        if slopes and self.effect.rescales_time:
            return scaling.log_unit - dot(slopes, scaling.centre)
        return scaling.log_unit

    def slopes_from(self, reported: Values) -> Values:
        """beta, from the slopes or the factors that are reported."""
        return tuple(-log(factor) for factor in reported) if self.effect.as_factors else reported

    def life(self, parameters: Values, scaling: Scaling) -> "SimpleLife":
        first = self.distribution.place_of_slopes
        end = first + self.stress_count
        slopes = self.slopes_from(tuple(parameters[first:end]))
        own = self.under_stress((*parameters[:first], *parameters[end:]), slopes, scaling.centre)
        baseline = self.distribution.to_working(own, self.log_unit_at_origin(slopes, scaling))
        return SimpleLife(self, scaling, (*scaling.working_slopes(slopes), *baseline))

    def life_at(self, working: Values, scaling: Scaling) -> "SimpleLife":
        return SimpleLife(self, scaling, working)

    def under_stress(self, own: Values, slopes: Values, stress: Stress) -> Values:
        """The distribution's parameters, with any that stress multiplies as it is at that x."""
        return tuple(
            value * exp(dot(slopes, stress)) if self.effect.multiplies(parameter) else value
            for parameter, value in zip(self.distribution.parameters, own, strict=True)
        )


class SimpleLife(NamedTuple):
    """`model.Life` describes its methods."""

    model: SimpleModel
    scaling: Scaling
    working: Values

    @property
    def baseline(self) -> Values:
        """The distribution's own working parameters."""
        return self.working[self.model.stress_count :]

    @property
    def parameters(self) -> Values:
        model, slopes = self.model, self.scaling.slopes(self.working)
        log_unit = model.log_unit_at_origin(slopes, self.scaling)
        own = model.distribution.from_working(self.baseline, log_unit)
        own = model.under_stress(own, slopes, tuple(-x for x in self.scaling.centre))
        if model.effect.as_factors:
            slopes = tuple(exp(-slope) for slope in slopes)
        return model.in_order(slopes, own)

    @property
    def linked_parameters(self) -> Values:
        model, slopes = self.model, self.scaling.slopes(self.working)
        log_unit = model.log_unit_at_origin(slopes, self.scaling)
        own = model.distribution.unconstrained(self.baseline, log_unit)
        if model.effect.as_factors:
            slopes = tuple(-slope for slope in slopes)
        linked = list(model.in_order(slopes, own))
        for i, parameter in enumerate(model.parameters):
            if parameter.may_be_zero or model.effect.multiplies(parameter):
                linked[i] = parameter.link.apply(self.parameters[i])
        return tuple(linked)

    @property
    def by_name(self) -> dict[str, Real]:
        return dict(zip(self.model.names, self.parameters, strict=True))

    def no_exposure(self) -> Any:
        return self.model.effect.no_exposure(self.working)

    def begin_step(self, steps: StressSteps, i: int, exposure: Any) -> Step[Any]:
        if (ramps := steps.ramps) is None:
            return self._under(steps.stress_in(i), exposure)
        kind = RampedExposure if self.model.effect.rescales_time else RampedHazard
        return kind(
            self.model.distribution,
            self.baseline,
            ramps.shape,
            rate=ramps.rate[i],
            start=ramps.start[i],
            slope=self.scaling.slopes(self.working)[0],
            centre=self.scaling.centre[0] + ramps.origin,
            log_unit=self.scaling.log_unit,
            exposure=exposure,
        )

    def at_constant(self, stress: Stress) -> ClockedStep[Any]:
        return self._under(stress, self.model.effect.no_exposure(()))

    def _under(self, stress: Stress, exposure: Any) -> ClockedStep[Any]:
        # In a test of two samples, x tells the sample, and no part has a slope.
        stress = stress[: self.model.stress_count]
        return self.model.effect.begin_step(
            self.model.distribution,
            self.baseline,
            self.scaling.log_acceleration(self.working, stress),
            self.scaling.log_unit,
            exposure,
        )
