"""A parameter: its name, the values that it may take, and how it follows the unit of time."""

from dataclasses import dataclass
from enum import Enum

from simstudy.compiled import Real
from simstudy.compiled.maths import exp
from simstudy.inference.links import IDENTITY, LOG, LOGIT, Link
from simstudy.settings import Setting, number


class Constraint(Enum):
    REAL = "real"
    POSITIVE = "positive"
    NONNEGATIVE = "nonnegative"  # 0 is allowed, so an estimate can lie on that bound
    PROPORTION = "proportion"  # strictly between 0 and 1

    @property
    def setting(self) -> Setting:
        """The check of a true value in a spec."""
        return _SETTINGS[self]


_SETTINGS = {
    Constraint.REAL: Setting(number(), "a finite number"),
    Constraint.POSITIVE: Setting(number(gt=0), "a finite number above 0"),
    Constraint.NONNEGATIVE: Setting(number(ge=0), "a finite number, 0 or more"),
    Constraint.PROPORTION: Setting(number(gt=0, lt=1), "above 0 and below 1"),
}


@dataclass(frozen=True)
class Parameter:
    name: str
    constraint: Constraint = Constraint.REAL
    time_power: float = 0.0  # its unit is time to this power: 1 for a scale, -1 for a rate
    is_logarithm: bool = False  # of a quantity with that unit, as alpha is of a Weibull's scale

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
    def is_proportion(self) -> bool:
        return self.constraint is Constraint.PROPORTION

    @property
    def link(self) -> Link:
        """The scale of its intervals. One that may be 0 can have no logarithm."""
        if self.is_proportion:
            return LOGIT
        return LOG if self.is_positive else IDENTITY

    def allows(self, value: float) -> bool:
        if self.constraint is Constraint.REAL:
            return True
        if self.may_be_zero:
            return value >= 0
        return value > 0 and (self.is_positive or value < 1)

    def stretched(self, linked: Real, log_factor: Real) -> Real:
        """Its value on the scale of its link, once every life is exp(log_factor) times as long."""
        if not self.time_power:
            return linked
        return self.multiplied(linked, log_factor * self.time_power)

    def multiplied(self, linked: Real, log_factor: Real) -> Real:
        """The same, once the quantity that it stands for is exp(log_factor) times as large."""
        if self.is_positive or self.is_logarithm:
            return linked + log_factor
        return linked * exp(log_factor)


def positive(name: str, time_power: float = 0.0) -> Parameter:
    return Parameter(name, Constraint.POSITIVE, time_power)


def log_scale(name: str) -> Parameter:
    return Parameter(name, time_power=1, is_logarithm=True)
