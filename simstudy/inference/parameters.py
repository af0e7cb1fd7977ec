"""A parameter: its name, the values that it may take, and how it follows the unit of time."""

from dataclasses import dataclass
from enum import Enum

from simstudy.inference.links import IDENTITY, LOG, Link
from simstudy.settings import Setting, number


class Constraint(Enum):
    REAL = "real"
    POSITIVE = "positive"
    NONNEGATIVE = "nonnegative"  # 0 is allowed, so an estimate can lie on that bound

    @property
    def setting(self) -> Setting:
        """The check of a true value in a spec."""
        return _SETTINGS[self]


_SETTINGS = {
    Constraint.REAL: Setting(number(), "a finite number"),
    Constraint.POSITIVE: Setting(number(gt=0), "a finite number above 0"),
    Constraint.NONNEGATIVE: Setting(number(ge=0), "a finite number, 0 or more"),
}


@dataclass(frozen=True)
class Parameter:
    name: str
    constraint: Constraint = Constraint.REAL
    # Its unit is time to this power: 1 for a scale, -1 for a rate and 0 for a shape. A real
    # parameter with a power is the logarithm of such a quantity.
    time_power: float = 0.0

    @property
    def is_positive(self) -> bool:
        return self.constraint is Constraint.POSITIVE

    @property
    def may_be_zero(self) -> bool:
        """Whether it is bounded by 0, and may lie there."""
        return self.constraint is Constraint.NONNEGATIVE

    @property
    def is_signed(self) -> bool:
        return self.constraint is Constraint.REAL

    @property
    def link(self) -> Link:
        """The scale of its intervals. One that may be 0 can have no logarithm."""
        return LOG if self.is_positive else IDENTITY


def positive(name: str, time_power: float = 0.0) -> Parameter:
    return Parameter(name, Constraint.POSITIVE, time_power)
