"""What a lifetime distribution must provide. All of it is formulas."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from simstudy.compiled import Real, Static
from simstudy.compiled.jet import through
from simstudy.compiled.maths import exp, log
from simstudy.inference.newton import Region

Parameters = tuple[Real, ...]


class Age(NamedTuple):
    """Time at the reference stress that wears a unit as much. An unused form costs nothing."""

    time: Real
    log_time: Real


@dataclass(frozen=True)
class Family(Static, ABC):
    """The law of the age at failure.

    The solver moves `working` parameters, which describe age measured in a unit exp(log_unit)
    near the mean life. Its path is then the same in any units.
    """

    parameters: ClassVar[tuple[str, ...]]
    positive: ClassVar[tuple[str, ...]] = ()
    scales: ClassVar[int] = 1  # how many of the first parameters depend on the unit of time
    region: ClassVar[Region] = Region()  # of the working parameters
    whole_line: ClassVar[bool] = False  # lifetimes can be negative
    compiled: ClassVar[bool] = True  # its formulas can be traced
    start: ClassVar[tuple[float, ...]]  # working parameters for a mean life of about 1

    @property
    def rescales(self) -> bool:
        """Whether its parameters can absorb a change in the unit of time."""
        return True

    @abstractmethod
    def to_working(self, parameters: Parameters, log_unit: Real) -> Parameters: ...

    @abstractmethod
    def from_working(self, working: Parameters, log_unit: Real) -> Parameters: ...

    @abstractmethod
    def log_density(self, working: Parameters, age: Age) -> Real: ...

    @abstractmethod
    def log_survival(self, working: Parameters, age: Age) -> Real: ...

    @abstractmethod
    def age_at(self, working: Parameters, cumulative_hazard: Real) -> Age:
        """The inverse of -log_survival."""

    @abstractmethod
    def mean(self, working: Parameters) -> Real: ...

    def log_hazard(self, working: Parameters, age: Age) -> Real:
        """Override it if the difference loses digits, because log S can be huge."""
        return self.log_density(working, age) - self.log_survival(working, age)

    def unconstrained(self, working: Parameters, log_unit: Real) -> Parameters:
        """The parameters, with logarithms for those that cannot be negative.

        Override it if the parameters themselves can overflow.
        """
        values = self.from_working(working, log_unit)
        return tuple(
            log(values[i]) if name in self.positive or i in self.region.nonnegative else values[i]
            for i, name in enumerate(self.parameters)
        )


@dataclass(frozen=True)
class LogLocationScale(Family):
    """log(age) = alpha + sigma Z, for a standard Z.

    The working parameters are alpha / sigma and 1 / sigma. Z is linear in them, so that Newton's
    method needs fewer steps than with alpha and log sigma.
    """

    parameters = ("alpha", "sigma")
    positive = ("sigma",)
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

    def to_working(self, parameters: Parameters, log_unit: Real) -> Parameters:
        alpha, sigma = parameters
        return (alpha - log_unit) / sigma, 1.0 / sigma

    def from_working(self, working: Parameters, log_unit: Real) -> Parameters:
        a, s = working
        return a / s + log_unit, 1.0 / s

    def unconstrained(self, working: Parameters, log_unit: Real) -> Parameters:
        a, s = working
        return a * exp(-log(s)) + log_unit, -log(s)

    def log_density(self, working: Parameters, age: Age) -> Real:
        a, s = working
        z = age.log_time * s - a
        return through(self.standard_log_density, z) + log(s) - age.log_time

    def log_survival(self, working: Parameters, age: Age) -> Real:
        a, s = working
        return through(self.standard_log_survival, age.log_time * s - a)

    def age_at(self, working: Parameters, cumulative_hazard: Real) -> Age:
        a, s = working
        log_time = (a + self.standard_at(cumulative_hazard)) * (1.0 / s)
        return Age(exp(log_time), log_time)

    def mean(self, working: Parameters) -> Real:
        a, s = working
        return exp(a / s + self.standard_log_moment(1.0 / s))
