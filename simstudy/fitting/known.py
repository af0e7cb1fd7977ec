"""Parameters whose values the user gives, in the model's names or in an engineer's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from simstudy.errors import InputError
from simstudy.lifetest.distributions.weibull import Weibull
from simstudy.lifetest.models.composed import Composition
from simstudy.lifetest.models.simple import SimpleModel
from simstudy.lifetest.relationships import ARRHENIUS
from simstudy.lifetest.stresses import StressModel
from simstudy.settings import Setting, number, show

SHAPE, ACTIVATION_ENERGY = "shape", "activation_energy"
_VALUE = Setting(number(), "a finite number")


class UnknownParameterError(InputError):
    """A value is given for a parameter that this distribution lacks, though another may have it."""


@dataclass(frozen=True)
class KnownValues:
    given: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def parse(cls, known: object) -> "KnownValues":
        if not isinstance(known, Mapping | None):
            raise InputError(f'known = {show(known)}: give each value, as in {{"beta": 0.7}}.')
        return cls(
            {
                str(name): float(_VALUE.parse(f"known.{name}", value))
                for name, value in (known or {}).items()
            }
        )

    def with_slopes_named(self, stress: StressModel) -> dict[str, float]:
        values = dict(self.given)
        if ACTIVATION_ENERGY in values:
            slopes = arrhenius_slopes(stress)
            if len(slopes) != 1:
                raise InputError(
                    f"{ACTIVATION_ENERGY} needs one stress with the {ARRHENIUS} relationship."
                )
            _rename(values, ACTIVATION_ENERGY, slopes[0], values[ACTIVATION_ENERGY])
        return values

    def in_model(
        self,
        distribution: str,
        part: SimpleModel,
        stress: StressModel,
        labels: Sequence[str],
        shared: Sequence[str],
    ) -> dict[str, float]:
        """A value that names no cause holds for them all."""
        values = self.with_slopes_named(stress)
        if SHAPE in values and isinstance(part.distribution, Weibull):
            if values[SHAPE] <= 0:
                raise InputError(f"known.{SHAPE} = {values[SHAPE]:g}: it must be above 0.")
            _rename(values, SHAPE, "sigma", 1 / values[SHAPE])
        found, used = {}, set()
        composition = Composition((part,) * len(labels), tuple(labels), tuple(shared))
        for cause in range(len(labels)):
            for parameter in part.parameters:
                name = composition.name_in(cause, parameter.name)
                if (given := name if name in values else parameter.name) not in values:
                    continue
                if not parameter.allows(values[given]):
                    raise InputError(
                        f"known.{given} = {values[given]:g} is outside that parameter's range."
                    )
                found[name] = values[given]
                used.add(given)
        if unused := [name for name in values if name not in used]:
            raise UnknownParameterError(
                f"known names {unused[0]}, but the parameters of this {distribution} fit are"
                f" {', '.join(part.names)}."
            )
        return found


def arrhenius_slopes(stress: StressModel) -> list[str]:
    relationship = stress.relationship
    each = relationship.values() if isinstance(relationship, Mapping) else [relationship]
    return [
        slope for slope, name in zip(stress.effect.slopes, each, strict=False) if name == ARRHENIUS
    ]


def _rename(values: dict[str, float], alias: str, name: str, value: float) -> None:
    if name in values:
        raise InputError(f"known has {alias} and {name}, which say the same. Give one.")
    del values[alias]
    values[name] = value
