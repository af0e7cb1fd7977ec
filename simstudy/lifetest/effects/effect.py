"""What an effect of stress must provide. All of it is formulas.

Stress enters through one number, the log acceleration -(beta_1 x_1 + beta_2 x_2 + ...). An effect
says what that accelerates, and what a survivor carries from one step of stress into the next.

The code measures stress and time in each sample's own units, as `lifetest.scaling` explains. That
changes what the parameters are called, and not the model.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, Protocol, TypeVar

from simstudy.compiled import Real, Static
from simstudy.compiled.maths import log
from simstudy.inference.parameters import Parameter, positive
from simstudy.lifetest.distributions.base import Age, Family, Values

Exposure = TypeVar("Exposure")  # all that a unit's past stresses have done to it


class Clock(NamedTuple):
    """How a unit's age grows during a step of constant stress: age = start + rate x time."""

    start: Real
    rate: Real
    log_rate: Real

    def age_after(self, time: Real, log_time: Real | None = None) -> Age:
        """`log_time` may be given if the clock starts at 0. No logarithm need then be taken."""
        if log_time is not None:
            return Age(self.rate * time, self.log_rate + log_time)
        age = self.start + self.rate * time
        return Age(age, log(age))

    def time_at(self, age: Age) -> Age:
        """The inverse of `age_after`. Its logarithm holds only if the clock starts at 0."""
        return Age((age.time - self.start) * (1.0 / self.rate), age.log_time - self.log_rate)


_Exposure_co = TypeVar("_Exposure_co", covariant=True)


class ObservedStep(Protocol[_Exposure_co]):
    """A unit's life during one step, as far as a likelihood needs it.

    `time` is counted from the start of the step, but probabilities from the start of the test.
    `log_time` is as in `Clock.age_after`.
    """

    def log_density(self, time: Real, log_time: Real | None = None) -> Real: ...

    def log_survival(self, time: Real) -> Real: ...

    def exposure_after(self, duration: Real) -> _Exposure_co: ...


class Step(ObservedStep[_Exposure_co], Protocol):
    """The same, with all that the generator and the estimands need too."""

    def log_hazard(self, time: Real) -> Real: ...

    def log_cumulative_hazard(self, time: Real, log_time: Real | None = None) -> Real: ...

    def time_at(self, cumulative_hazard: Real) -> Age:
        """When -log_survival reaches that value. The logarithm holds only in a first step."""


class ClockedStep(Step[_Exposure_co], Protocol):
    """A step of constant stress, in which a unit has one distribution and ages at one rate."""

    @property
    def baseline(self) -> Values: ...

    @property
    def clock(self) -> Clock: ...

    def age_at(self, cumulative_hazard: Real) -> Age:
        """The age on the step's clock at which -log_survival reaches that value."""


@dataclass(frozen=True)
class StressEffect(Static, ABC, Generic[Exposure]):
    slopes: tuple[str, ...]  # the name of one parameter for each stress; none in a single sample
    as_factors: bool = False  # each is reported as the acceleration factor exp(-slope)

    # Whether a constant stress only changes the unit of time, as in an accelerated failure time
    # model. The distribution's own formulas then hold at every stress.
    rescales_time: ClassVar[bool]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(positive(name) if self.as_factors else Parameter(name) for name in self.slopes)

    def can_move_origin(self, distribution: Family) -> bool:
        """Whether other values of its parameters give the same lives from another x = 0."""
        return self.rescales_time and distribution.rescales

    def multiplies(self, parameter: Parameter) -> bool:
        """Whether that parameter is exp(beta x) times as large under stress."""
        return False

    @abstractmethod
    def no_exposure(self, working: Values) -> Exposure:
        """That of a new unit, with room for derivatives by the working parameters."""

    @abstractmethod
    def begin_step(
        self,
        distribution: Family,
        baseline: Values,
        log_acceleration: Real,
        log_unit: Real,
        exposure: Exposure,
    ) -> ClockedStep[Exposure]:
        """`baseline` has the distribution's working parameters, for age in units exp(log_unit)."""
