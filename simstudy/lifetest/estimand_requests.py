"""An entry of a spec's [estimands], checked."""

from dataclasses import dataclass

from simstudy.errors import InputError
from simstudy.lifetest.estimands import FUNCTIONS, Estimand
from simstudy.lifetest.stresses import StressModel, StressScale
from simstudy.settings import Setting, choice, number
from simstudy.study.grid import Cell

KEYS = {
    "function": choice(FUNCTIONS),
    **dict(function.argument for function in FUNCTIONS.values() if function.argument),
    "stress": Setting(number(), "a finite number"),
}


@dataclass(frozen=True)
class EstimandRequest:
    function: str
    argument: float = 0.0
    level: float | None = None  # of stress, as the user gave it; None for the stress in use

    @classmethod
    def from_table(
        cls, name: str, table: Cell, design: str, stress: StressModel
    ) -> "EstimandRequest":
        if "function" not in table:
            raise InputError(f"estimands.{name} needs function: {KEYS['function'].expected}.")
        key = _argument_key(table["function"])
        if key and key not in table:
            raise InputError(f"estimands.{name} needs {key}: {KEYS[key].expected}.")
        allowed = {"function", key, "stress"} if stress.relationship else {"function", key}
        if extra := set(table) - allowed:
            raise InputError(
                f"estimands.{name}: a {table['function']} in a {design} test takes no"
                f" {min(extra)}. Remove it."
            )
        return cls(table["function"], table[key] if key else 0.0, table.get("stress"))

    def to_table(self) -> Cell:
        table: Cell = {"function": self.function}
        if key := _argument_key(self.function):
            table[key] = self.argument
        if self.level is not None:
            table["stress"] = self.level
        return table

    def estimand(self, name: str, stress: StressModel, scale: StressScale) -> Estimand:
        level: float | None = 0.0  # which is normal use, if there is no relationship
        if stress.relationship:
            level = stress.use_stress if self.level is None else self.level
        if level is None:
            raise InputError(
                f"estimands.{name} needs a stress. Give it one, or set use_stress under [fixed]."
            )
        try:
            return Estimand(FUNCTIONS[self.function], self.argument, scale.x_at(level))
        except InputError as error:
            raise InputError(f"estimands.{name}: {error}") from None


def _argument_key(function: str) -> str | None:
    argument = FUNCTIONS[function].argument
    return argument[0] if argument else None
