"""The range of a distribution's lifetimes."""

import math
from dataclasses import dataclass

from simstudy.compiled import Real
from simstudy.compiled.jet import value_of
from simstudy.compiled.maths import exp, log, softplus, where
from simstudy.lifetest.distributions.base import Age


@dataclass(frozen=True)
class Support:
    """The whole line, or else a range that starts at 0 or later."""

    lower: float = 0.0
    upper: float = math.inf

    @property
    def whole_line(self) -> bool:
        return self.lower == -math.inf

    @property
    def has_end(self) -> bool:
        """Whether it has an end that a change in the unit of time would move."""
        return self.lower > 0 or self.upper < math.inf

    def age(self, x: Real) -> Age:
        """A rising map from any number into the range. For positive lives, x is the log age."""
        if self.whole_line:
            time = 0.5 * (exp(x) - exp(-x))
            return Age(time, log(time))
        if self.upper == math.inf:
            return self.after_lower(x)
        return self.after_lower(math.log(self.upper - self.lower) - softplus(-x))

    def after_lower(self, log_span: Real) -> Age:
        if self.lower == 0:
            return Age(exp(log_span), log_span)
        time = self.lower + exp(log_span)
        return Age(time, log(time))

    def log_span(self, age: Age) -> Real:
        """The inverse of `after_lower`."""
        return age.log_time if self.lower == 0 else log(age.time - self.lower)

    def within(self, age: Age, value: Real, *, before: float, after: float) -> Real:
        """`value` at an age in the range, and the others outside it."""
        if self.lower > 0:
            value = where(value_of(age.time) <= self.lower, before, value)
        if self.upper < math.inf:
            # Just under an upper end of 1, the logarithm has digits that the age has lost.
            value = where(value_of(age.log_time) >= math.log(self.upper), after, value)
        return value
