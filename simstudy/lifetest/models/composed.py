"""Several simple models joined into one, with parameters that may be shared or known.

The parts are independent causes that compete for each unit, or the lives of two samples. A single
part serves to hold some of its parameters at known values.

There is a working parameter for each parameter that is estimated. A slope's is as in a simple
model. Any other's is its value on the scale of its link, in the working unit of time and at the
central stress. Each part is then built from the values of the parameters that it uses.
"""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simstudy.compiled import Real, Static
from simstudy.compiled.maths import where
from simstudy.inference.parameters import Parameter
from simstudy.inference.solvers.linear import dot
from simstudy.inference.solvers.objective import Region
from simstudy.lifetest.distributions.base import Values
from simstudy.lifetest.effects.effect import Step
from simstudy.lifetest.models.joined_steps import CompetingCauses, EitherSample, NewUnitUnderCauses
from simstudy.lifetest.models.model import LifeModel, Need
from simstudy.lifetest.models.simple import SimpleLife, SimpleModel
from simstudy.lifetest.scaling import Scaling, Stress
from simstudy.lifetest.schedule import StressSteps


class _Source(NamedTuple):
    """The first part that uses a parameter, and the parameter as that part knows it."""

    part: int
    parameter: Parameter


@dataclass(frozen=True)
class Composition(Static):
    parts: tuple[SimpleModel, ...]
    labels: tuple[str, ...] = ("",)  # of the parts; each is added to the names of its parameters
    shared: tuple[str, ...] = ()
    known: tuple[str, ...] = ()
    are_samples: bool = False  # x is then 0 in the first and 1 in the second

    def name_in(self, part: int, name: str) -> str:
        """What the whole model calls one of a part's parameters."""
        label = self.labels[part]
        return f"{name}_{label}" if label and name not in self.shared else name

    @cached_property
    def all_sources(self) -> dict[str, _Source]:
        sources: dict[str, _Source] = {}
        for i, part in enumerate(self.parts):
            for parameter in part.parameters:
                sources.setdefault(self.name_in(i, parameter.name), _Source(i, parameter))
        return sources

    @cached_property
    def sources(self) -> dict[str, _Source]:
        """Of the parameters that are estimated."""
        return {name: each for name, each in self.all_sources.items() if name not in self.known}

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(map(self._parameter, self.sources))

    @cached_property
    def known_parameters(self) -> tuple[Parameter, ...]:
        return tuple(map(self._parameter, self.known))

    def _parameter(self, name: str) -> Parameter:
        return dataclasses.replace(self.all_sources[name].parameter, name=name)

    @cached_property
    def slopes(self) -> dict[str, int]:
        return {
            name: self.parts[part].slopes[parameter.name]
            for name, (part, parameter) in self.sources.items()
            if parameter.name in self.parts[part].slopes
        }

    @cached_property
    def others(self) -> dict[str, _Source]:
        return {name: source for name, source in self.sources.items() if name not in self.slopes}

    @cached_property
    def needs(self) -> tuple[Need, ...]:
        users = {
            name: tuple(
                i
                for i, part in enumerate(self.parts)
                if name in (self.name_in(i, own) for own in part.names)
            )
            for name in self.sources
        }
        return tuple(dict.fromkeys(Need(users[name], self.slopes.get(name)) for name in users))

    @cached_property
    @np.errstate(all="ignore")
    def start(self) -> Values:
        def of(source: _Source) -> float:
            family = self.parts[source.part].distribution
            values = family.from_working(tuple(np.array(family.start)), 0.0)
            return float(
                source.parameter.link.apply(values[family.names.index(source.parameter.name)])
            )

        return (0.0,) * len(self.slopes) + tuple(map(of, self.others.values()))


class _Fields(NamedTuple):
    composition: Composition
    known_values: tuple[float, ...]  # not static, so that one compiled kernel serves them all


class ComposedModel(_Fields, LifeModel):
    @classmethod
    def of(cls, composition: Composition, values: Mapping[str, float]) -> "ComposedModel":
        return cls(composition, tuple(float(values[name]) for name in composition.known))

    @property
    def parts(self) -> tuple[SimpleModel, ...]:
        return self.composition.parts

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.composition.parameters

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.composition.sources)

    @property
    def slopes(self) -> dict[str, int]:
        return self.composition.slopes

    @property
    def stress_count(self) -> int:
        return 1 if self.composition.are_samples else self.parts[0].stress_count

    @property
    def causes(self) -> int:
        return 1 if self.composition.are_samples else len(self.parts)

    @property
    def needs(self) -> tuple[Need, ...]:
        return self.composition.needs

    @property
    def is_charted(self) -> bool:
        return False

    @property
    def region(self) -> Region:
        others = self.composition.others.values()
        nonnegative = tuple(i for i, each in enumerate(others) if each.parameter.may_be_zero)
        return Region(nonnegative).shifted(self.slope_count)

    @property
    def start(self) -> Values:
        return self.composition.start

    def scaling(self, centre: Stress, spread: Stress, log_unit: Real) -> Scaling:
        # A slope that is known needs no spread of stress, but must not be divided by 0.
        return Scaling(centre, tuple(where(each > 0.0, each, 1.0) for each in spread), log_unit)

    def life(self, parameters: Values, scaling: Scaling) -> "ComposedLife":
        composition = self.composition
        values = self._known | dict(zip(self.names, parameters, strict=True))
        slopes = [
            self.parts[0].slopes_from((values[name],))[0] * scaling.spread[stress]
            for name, stress in self.slopes.items()
        ]
        others = [
            self._recentred(source, source.parameter.link.apply(values[name]), values, scaling, 1)
            for name, source in composition.others.items()
        ]
        return self.life_at((*slopes, *others), scaling)

    def life_at(self, working: Values, scaling: Scaling) -> "ComposedLife":
        composition, values, linked = self.composition, self._known, {}
        sign = -1.0 if self.parts[0].effect.as_factors else 1.0
        for (name, stress), b in zip(self.slopes.items(), working, strict=False):
            linked[name] = b * (sign / scaling.spread[stress])
            values[name] = composition.sources[name].parameter.link.invert(linked[name])
        others = zip(composition.others.items(), working[self.slope_count :], strict=False)
        for (name, source), value in others:
            linked[name] = self._recentred(source, value, values, scaling, -1)
            values[name] = source.parameter.link.invert(linked[name])
        parts = tuple(
            part.life(self._of_part(i, part.names, values), self._scaling_of(part, scaling))
            for i, part in enumerate(self.parts)
        )
        return ComposedLife(
            self, scaling, working, tuple(linked[name] for name in self.names), parts
        )

    @property
    def _known(self) -> dict[str, Real]:
        return dict(zip(self.composition.known, self.known_values, strict=True))

    def _of_part(self, part: int, names: Sequence[str], values: Mapping[str, Real]) -> Values:
        return tuple(values[self.composition.name_in(part, name)] for name in names)

    @staticmethod
    def _scaling_of(part: SimpleModel, scaling: Scaling) -> Scaling:
        count = part.stress_count
        return part.scaling(scaling.centre[:count], scaling.spread[:count], scaling.log_unit)

    def _recentred(
        self, source: _Source, linked: Real, values: Mapping[str, Real], scaling: Scaling, sign: int
    ) -> Real:
        """From a parameter on the scale of its link to its working form (sign 1), or back (-1)."""
        part, parameter = self.parts[source.part], source.parameter
        slopes = part.slopes_from(self._of_part(source.part, part.effect.slopes, values))
        own = self._scaling_of(part, scaling)
        linked = parameter.stretched(linked, part.log_unit_at_origin(slopes, own) * float(-sign))
        if part.effect.multiplies(parameter):
            return parameter.multiplied(linked, dot(slopes, own.centre) * float(sign))
        return linked


class ComposedLife(NamedTuple):
    """`model.Life` describes its methods."""

    model: ComposedModel
    scaling: Scaling
    working: Values
    linked_parameters: Values
    parts: tuple[SimpleLife, ...]

    @property
    def parameters(self) -> Values:
        pairs = zip(self.model.parameters, self.linked_parameters, strict=True)
        return tuple(parameter.link.invert(linked) for parameter, linked in pairs)

    @property
    def by_name(self) -> dict[str, Real]:
        names = (*self.model.composition.known, *self.model.names)
        return dict(zip(names, (*self.model.known_values, *self.parameters), strict=True))

    def no_exposure(self) -> Any:
        exposures = tuple(part.no_exposure() for part in self.parts)
        return exposures if len(exposures) > 1 else exposures[0]

    def begin_step(self, steps: StressSteps, i: int, exposure: Any) -> Step[Any]:
        if len(self.parts) == 1:
            return self.parts[0].begin_step(steps, i, exposure)
        pairs = zip(self.parts, exposure, strict=True)
        own = tuple(part.begin_step(steps, i, each) for part, each in pairs)
        if self.model.composition.are_samples:
            return EitherSample(own, steps.stress_in(i)[0])
        return CompetingCauses(own)

    def at_constant(self, stress: Stress) -> Step[Any]:
        own = tuple(part.at_constant(stress) for part in self.parts)
        if self.model.composition.are_samples:
            return EitherSample(own, stress[0])
        return NewUnitUnderCauses(own) if len(own) > 1 else own[0]


@functools.lru_cache(maxsize=256)
def as_composed(model: LifeModel) -> ComposedModel:
    if isinstance(model, SimpleModel):
        return ComposedModel(Composition((model,)), ())
    assert isinstance(model, ComposedModel)
    return model
