"""An entry of a spec's [estimands], checked."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Annotated

import pydantic

from simstudy.errors import InputError
from simstudy.lifetest.distributions.exponential import Exponential
from simstudy.lifetest.distributions.weibull import Weibull
from simstudy.lifetest.effects.proportional_hazards import ProportionalHazards
from simstudy.lifetest.estimands import FUNCTIONS, Estimand, EstimandFunction
from simstudy.lifetest.formula_estimands import describes_life, formula_function, parse_estimand
from simstudy.lifetest.limits import MOST_CAUSES
from simstudy.lifetest.models.composed import as_composed
from simstudy.lifetest.models.model import LifeModel, Part
from simstudy.lifetest.stresses import LEVEL, StressModel, StressScale
from simstudy.settings import Setting, Table, choice, show, whole
from simstudy.study.grid import Cell

_TEXT = Annotated[str, pydantic.Strict()]
KEYS = {
    "function": choice(FUNCTIONS),
    "formula": Setting(_TEXT, 'text, such as "quantile(0.9) / quantile(0.1)"'),
    **dict(function.argument for function in FUNCTIONS.values() if function.argument),
    "stress": LEVEL,
    "cause": Setting(whole(1, MOST_CAUSES) | _TEXT, "the number or the name of a cause"),
    "sample": Setting(whole(1, 2), "1 or 2"),
}
FORMULA, _STRESS_STRENGTH = "formula", "stress-strength"

_parsed = functools.lru_cache(maxsize=256)(parse_estimand)


@dataclass(frozen=True)
class EstimandRequest:
    function: str  # a key of FUNCTIONS, or FORMULA
    argument: float = 0.0
    level: float | Table | None = None  # of stress, as the user gave it; None for that in use
    part: str | None = None  # the label of a cause or a sample
    formula: str = ""

    @classmethod
    def from_table(
        cls, name: str, table: Cell, design: str, stress: StressModel
    ) -> "EstimandRequest":
        if ("function" in table) == (FORMULA in table):
            raise InputError(
                f"estimands.{name} needs function: {KEYS['function'].expected}. Or else it needs a"
                " formula, but not both."
            )
        function = table.get("function", FORMULA)
        key, part = _argument_key(function), "sample" if design == "two-sample" else "cause"
        if key and key not in table:
            raise InputError(f"estimands.{name} needs {key}: {KEYS[key].expected}.")
        allowed = {"function", FORMULA, key}
        if function != _STRESS_STRENGTH:
            allowed |= {part, "stress"} if stress.relationship else {part}
        if extra := set(table) - allowed:
            raise InputError(
                f"estimands.{name}: a {function} in a {design} test takes no"
                f" {min(extra)}. Remove it."
            )
        return cls(
            function,
            table[key] if key else 0.0,
            table.get("stress"),
            str(table[part]) if part in table else None,
            table.get(FORMULA, ""),
        )

    def to_table(self) -> Cell:
        """For a function of the whole unit, or of a cause."""
        table: Cell = {"function": self.function}
        if key := _argument_key(self.function):
            table[key] = self.argument
        if self.level is not None:
            table["stress"] = self.level
        if self.part is not None:
            table["cause"] = self.part
        return table

    def estimand(
        self, name: str, model: LifeModel, stress: StressModel, scale: StressScale
    ) -> Estimand:
        try:
            function = self._function(model)
            if not stress.relationship or not self._describes_life:
                return Estimand(function, self.argument, model.origin)  # which is normal use
            level = stress.use_stress if self.level is None else self.level
            if level is not None:
                x = scale.x_at(stress.in_order("stress", level))
                return Estimand(function, self.argument, x)
        except InputError as error:
            about = f"formula = {show(self.formula)}: " if self.function == FORMULA else ""
            raise InputError(f"estimands.{name}: {about}{error}") from None
        raise InputError(
            f"estimands.{name} needs a stress. Give it one, or set use_stress under [fixed]."
        )

    @property
    def parameters_used(self) -> frozenset[str]:
        return _parsed(self.formula).names if self.function == FORMULA else frozenset()

    @property
    def _describes_life(self) -> bool:
        return self.function != FORMULA or describes_life(_parsed(self.formula))

    def _function(self, model: LifeModel) -> EstimandFunction:
        part, are_samples = self._place_of_part(model), len(model.parts) > model.causes
        if self.function == _STRESS_STRENGTH:
            if not are_samples:
                raise InputError('It compares two samples, so it needs model = "two-sample".')
        elif are_samples and part is None and self._describes_life:
            raise InputError("Say whose life it describes, with sample = 1 or sample = 2.")
        if self.function == FORMULA:
            composition = as_composed(model).composition
            parameters = (*model.parameters, *composition.known_parameters)
            whole_line = model.parts[part or 0].distribution.whole_line
            return formula_function(_parsed(self.formula), parameters, whole_line, part)
        if self.function == "scale":
            if model.causes > 1 and part is None:
                raise InputError("Each cause has its own scale. Say which, with cause.")
            _check_has_scale(model.parts[part or 0])
        function = FUNCTIONS[self.function]
        return function if part is None else dataclasses.replace(function, part=part)

    def _place_of_part(self, model: LifeModel) -> int | None:
        if self.part is None:
            return None
        labels = as_composed(model).composition.labels
        if len(labels) == 1:
            raise InputError("It names a cause, but the test has no causes.")
        if self.part not in labels:
            raise InputError(f"There is no cause {self.part}: they are {', '.join(labels)}.")
        return labels.index(self.part)


def _check_has_scale(part: Part) -> None:
    if part.distribution.place_of_scale is None:
        raise InputError("No parameter of the distribution is a scale or a rate. Use a quantile.")
    is_on_hazard = isinstance(part.effect, ProportionalHazards) and not part.effect.as_factors
    if is_on_hazard and not isinstance(part.distribution, Weibull | Exponential):
        raise InputError("With stress on the hazard, life has no scale of its own. Use a quantile.")


def _argument_key(function: str) -> str | None:
    argument = FUNCTIONS[function].argument if function in FUNCTIONS else None
    return argument[0] if argument else None
