"""What a lifetime distribution must provide. All of it is formulas."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from simstudy.compiled import Real, Static
from simstudy.compiled.jet import through
from simstudy.compiled.maths import exp, log
from simstudy.inference.parameters import Parameter, log_scale, positive
from simstudy.inference.solvers.objective import Region

Values = tuple[Real, ...]  # one for each parameter, as reported or in working form


class Age(NamedTuple):
    """A unit's age on the distribution's own clock. Compiled, an unused form costs nothing."""

    time: Real
    log_time: Real


@dataclass(frozen=True)
class Family(Static, ABC):
    """The distribution of the age at failure.

    The solver moves `working` parameters, which describe age measured in a unit exp(log_unit)
    near the mean life. Its path is then the same in any units. Unless a family says otherwise,

        working parameter = link(parameter) - time_power x log_unit.
    """

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]: ...

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def start(self) -> Values:
        """Working parameters that give a mean life of about 1."""
        return (0.0,) * len(self.parameters)

    @property
    def region(self) -> Region:
        """Where the working parameters may lie."""
        return Region(tuple(i for i, each in enumerate(self.parameters) if each.may_be_zero))

    @property
    def whole_line(self) -> bool:
        """Whether lifetimes can be negative."""
        return False

    @property
    def compiled(self) -> bool:
        """Whether its formulas can be traced into kernels. If not, derivatives are numerical."""
        return True

    @cached_property
    def rescales(self) -> bool:
        """Whether its parameters can absorb a change in the unit of time."""
        return any(parameter.time_power for parameter in self.parameters)

    @cached_property
    def place_of_slopes(self) -> int:
        """Results list the effect of stress after the parameters that have a unit of time."""
        return sum(1 for parameter in self.parameters if parameter.time_power)

    @property
    def place_of_scale(self) -> int | None:
        """Which parameter the estimand `scale` reports, if any."""
        return 0

    @property
    def is_charted(self) -> bool:
        """Whether the searches are made for its peaks and limits. If not, they are more careful."""
        return True

    @property
    def farthest_shape(self) -> float:
        """The logarithm of the most extreme shape at which its formulas can still be trusted."""
        return 40.0

    def to_working(self, parameters: Values, log_unit: Real) -> Values:
        pairs = zip(self.parameters, parameters, strict=True)
        return self._in_unit(tuple(each.link.apply(value) for each, value in pairs), -log_unit)

    def from_working(self, working: Values, log_unit: Real) -> Values:
        pairs = zip(self.parameters, self.unconstrained(working, log_unit), strict=True)
        return tuple(each.link.invert(value) for each, value in pairs)

    def unconstrained(self, working: Values, log_unit: Real) -> Values:
        """The parameters, with logarithms for those that cannot be negative.

        These are found without passing through the parameters, which may overflow.
        """
        return self._in_unit(working, log_unit)

    def _in_unit(self, linked: Values, log_ratio: Real) -> Values:
        pairs = zip(self.parameters, linked, strict=True)
        return tuple(each.stretched(value, log_ratio) for each, value in pairs)

    @abstractmethod
    def log_density(self, working: Values, age: Age) -> Real: ...

    @abstractmethod
    def log_survival(self, working: Values, age: Age) -> Real: ...

    @abstractmethod
    def age_at(self, working: Values, cumulative_hazard: Real) -> Age:
        """The inverse of -log_survival."""

    @abstractmethod
    def mean(self, working: Values) -> Real: ...

    def log_hazard(self, working: Values, age: Age) -> Real:
        """Override it if the difference loses digits, because log S can be huge."""
        return self.log_density(working, age) - self.log_survival(working, age)

    def log_cumulative_hazard(self, working: Values, age: Age) -> Real:
        """log(-log S). Override it to keep it early in life, where log S underflows to 0."""
        return log(-self.log_survival(working, age))

    def log_mean(self, working: Values) -> Real:
        """Override it if the mean itself may overflow."""
        return log(self.mean(working))


@dataclass(frozen=True)
class LogLocationScale(Family):
    """log(age) = alpha + sigma Z, for a standard Z.

    The working parameters are a = (alpha - log_unit) / sigma and s = 1 / sigma. Then
    z = s log(age) - a is linear in them, so Newton's method needs fewer steps than with alpha
    and log sigma.
    """

    parameters = (log_scale("alpha"), positive("sigma"))
    start = (0.0, 1.0)

    @abstractmethod
    def standard_log_density(self, z: Real) -> Real: ...

    @abstractmethod
    def standard_log_survival(self, z: Real) -> Real: ...

    @abstractmethod
    def standard_at(self, cumulative_hazard: Real) -> Real:
        """The inverse of -standard_log_survival."""

    @abstractmethod
    def standard_log_moment(self, sigma: Real) -> Real:
        """log E exp(sigma Z)."""

    @abstractmethod
    def standard_log_cumulative_hazard(self, z: Real) -> Real:
        """log(-standard_log_survival), far into both tails."""

    def to_working(self, parameters: Values, log_unit: Real) -> Values:
        alpha, sigma = parameters
        return (alpha - log_unit) / sigma, 1.0 / sigma

    def from_working(self, working: Values, log_unit: Real) -> Values:
        a, s = working
        return a / s + log_unit, 1.0 / s

    def unconstrained(self, working: Values, log_unit: Real) -> Values:
        a, s = working
        return a * exp(-log(s)) + log_unit, -log(s)

    def log_density(self, working: Values, age: Age) -> Real:
        a, s = working
        z = age.log_time * s - a
        return through(self.standard_log_density, z) + log(s) - age.log_time

    def log_survival(self, working: Values, age: Age) -> Real:
        a, s = working
        return through(self.standard_log_survival, age.log_time * s - a)

    def age_at(self, working: Values, cumulative_hazard: Real) -> Age:
        a, s = working
        log_time = (a + self.standard_at(cumulative_hazard)) * (1.0 / s)
        return Age(exp(log_time), log_time)

    def mean(self, working: Values) -> Real:
        a, s = working
        return exp(a / s + self.standard_log_moment(1.0 / s))

    def log_cumulative_hazard(self, working: Values, age: Age) -> Real:
        alpha, sigma = self.from_working(working, 0.0)
        return through(self.standard_log_cumulative_hazard, (age.log_time - alpha) / sigma)

    def log_mean(self, working: Values) -> Real:
        alpha, sigma = self.from_working(working, 0.0)
        return alpha + self.standard_log_moment(sigma)
