"""A distribution together with the way that stress acts on it. Everything here is a formula.

The effect of stress has one parameter, or none. Among the working parameters it comes first, as
the slope: stress x speeds failure by the factor exp(-slope x).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from simstudy.compiled import WIDTH, Real, Static
from simstudy.compiled.jet import zero_in
from simstudy.compiled.maths import exp, log
from simstudy.inference.links import IDENTITY, LOG, Link
from simstudy.inference.newton import Region
from simstudy.lifetest.distributions.base import Age, Family, Parameters


class Frame(NamedTuple):
    """The origins and units of stress and time that working parameters refer to."""

    centre: Real
    spread: Real
    log_unit: Real


class Step(NamedTuple):
    """How units age during one step."""

    age: Real  # when the step begins
    rate: Real
    log_rate: Real
    hazard: Any = None  # what else the law needs to know

    def age_after(self, time: Real) -> Age:
        age = self.age + self.rate * time
        return Age(age, log(age))

    def age_from_new(self, time: Real, log_time: Real) -> Age:
        """age_after for a step that starts at age 0, where no logarithm need be taken."""
        return Age(self.rate * time, self.log_rate + log_time)

    def time_at(self, age: Age) -> Real:
        return (age.time - self.age) * (1.0 / self.rate)


@dataclass(frozen=True)
class Law(Static):
    """Cumulative exposure: stress makes a unit age faster.

    `wear` is what survivors carry from one step into the next.
    """

    distribution: Family
    effect: str | None = "beta"  # the parameter's name
    is_factor: bool = False  # it is exp(-slope), not the slope

    @property
    def parameters(self) -> tuple[str, ...]:
        return self._joined(self.effect, self.distribution.parameters)

    @property
    def positive(self) -> tuple[str | None, ...]:
        return (*self.distribution.positive, *([self.effect] if self.is_factor else []))

    @property
    def links(self) -> list[Link]:
        return [LOG if name in self.positive else IDENTITY for name in self.parameters]

    @property
    def nonnegative(self) -> list[int]:
        """The places of the parameters that may be 0, and no less."""
        names, region = self.distribution.parameters, self.distribution.region
        return [self.parameters.index(names[i]) for i in region.nonnegative]

    @property
    def region(self) -> Region:
        return self.distribution.region.shifted(self._slopes)

    @property
    def start(self) -> Parameters:
        """No effect of stress, and a mean life of about one unit."""
        return (0.0,) * self._slopes + self.distribution.start

    def frame(self, centre: Real, spread: Real, log_unit: Real) -> Frame:
        if not self.distribution.rescales:
            return Frame(0.0, spread, 0.0)
        return Frame(centre, spread, log_unit)

    def centred_on(self, stress: Real, parameters: Parameters) -> tuple[Frame, Parameters]:
        """For known parameters: a frame with stress measured from there, and their working form."""
        frame = self.frame(stress, 1.0, 0.0)
        return frame, self.to_working(frame, parameters)

    def row_of(self, parameters: Any, index: int) -> Parameters:
        """From an array with a row, or a block of lanes, for each set of parameters."""
        return tuple(parameters[index, i] for i in range(len(self.parameters)))

    def width(self, samples: int) -> int:
        """Of a block. Uncompiled, a single block holds all the samples."""
        return WIDTH if self.distribution.compiled else samples

    def to_working(self, frame: Frame, parameters: Parameters) -> Parameters:
        if not self.effect:
            return self.distribution.to_working(parameters, frame.log_unit)
        own = list(parameters)
        effect = own.pop(self.distribution.scales)
        slope = -log(effect) if self.is_factor else effect
        log_unit = frame.log_unit - slope * frame.centre
        return (slope * frame.spread, *self.distribution.to_working(tuple(own), log_unit))

    def from_working(self, frame: Frame, working: Parameters) -> Parameters:
        slope = working[0] / frame.spread if self.effect else 0.0
        own = self.distribution.from_working(
            self.baseline(working), frame.log_unit - slope * frame.centre
        )
        return self._joined(exp(-slope) if self.is_factor else slope, own)

    def linked(self, frame: Frame, working: Parameters) -> Parameters:
        """The parameters on the scales of their links."""
        slope = working[0] / frame.spread if self.effect else 0.0
        log_unit = frame.log_unit - slope * frame.centre
        own = self.distribution.unconstrained(self.baseline(working), log_unit)
        linked = list(self._joined(-slope if self.is_factor else slope, own))
        for i in self.nonnegative:
            linked[i] = self.from_working(frame, working)[i]
        return tuple(linked)

    def baseline(self, working: Parameters) -> Parameters:
        """The distribution's own working parameters."""
        return working[self._slopes :]

    def no_wear(self, working: Parameters) -> Any:
        return zero_in(working[: self._slopes])

    def begin_step(self, frame: Frame, working: Parameters, stress: Real, wear: Any) -> Step:
        log_rate = self._log_speed(frame, working, stress) - frame.log_unit
        return Step(wear, exp(log_rate), log_rate)

    def wear_after(self, working: Parameters, step: Step, duration: Real) -> Any:
        return step.age_after(duration).time

    def log_density(self, working: Parameters, step: Step, age: Age) -> Real:
        """Of the time to failure: Jayathilaka & Han (2.3)."""
        return self.distribution.log_density(self.baseline(working), age) + step.log_rate

    def log_survival(self, working: Parameters, step: Step, age: Age) -> Real:
        return self.distribution.log_survival(self.baseline(working), age)

    def age_at(self, working: Parameters, step: Step, cumulative_hazard: Real) -> Age:
        return self.distribution.age_at(self.baseline(working), cumulative_hazard)

    @property
    def _slopes(self) -> int:
        return 1 if self.effect else 0

    def _log_speed(self, frame: Frame, working: Parameters, stress: Real) -> Real:
        if not self.effect:
            return 0.0
        return working[0] * ((frame.centre - stress) * (1.0 / frame.spread))

    def _joined(self, effect: Any, own: tuple[Any, ...]) -> tuple[Any, ...]:
        place = self.distribution.scales
        return (*own[:place], effect, *own[place:]) if self.effect else own


class _Hazard(NamedTuple):
    factor: Real
    log_factor: Real
    offset: Real  # log S = offset + factor x the baseline's log S


class _Wear(NamedTuple):
    age: Real
    log_survival: Real
    baseline_log_survival: Real


@dataclass(frozen=True)
class ScaledHazard(Law):
    """Stress multiplies the hazard, and age is time."""

    def frame(self, centre: Real, spread: Real, log_unit: Real) -> Frame:
        # The distribution's parameters cannot absorb a factor on the hazard, so stress keeps its 0.
        return super().frame(0.0, spread, log_unit)

    def no_wear(self, working: Parameters) -> Any:
        return _Wear(0.0, zero_in(working), zero_in(working))

    def begin_step(self, frame: Frame, working: Parameters, stress: Real, wear: Any) -> Step:
        log_factor = self._log_speed(frame, working, stress)
        factor = exp(log_factor)
        offset = wear.log_survival - factor * wear.baseline_log_survival
        log_rate = -frame.log_unit
        return Step(wear.age, exp(log_rate), log_rate, _Hazard(factor, log_factor, offset))

    def wear_after(self, working: Parameters, step: Step, duration: Real) -> Any:
        age = step.age_after(duration)
        baseline = super().log_survival(working, step, age) + zero_in(working)
        return _Wear(age.time, self.log_survival(working, step, age), baseline)

    def log_density(self, working: Parameters, step: Step, age: Age) -> Real:
        log_hazard = self.distribution.log_hazard(self.baseline(working), age) + step.log_rate
        return log_hazard + step.hazard.log_factor + self.log_survival(working, step, age)

    def log_survival(self, working: Parameters, step: Step, age: Age) -> Real:
        return step.hazard.offset + step.hazard.factor * super().log_survival(working, step, age)

    def age_at(self, working: Parameters, step: Step, cumulative_hazard: Real) -> Age:
        baseline = (cumulative_hazard + step.hazard.offset) * (1.0 / step.hazard.factor)
        return super().age_at(working, step, baseline)
