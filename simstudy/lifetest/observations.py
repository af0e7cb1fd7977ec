"""The ways in which a unit can be observed. Each gives one term of the log-likelihood."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from simstudy.compiled import Real, Static
from simstudy.lifetest.effects.effect import ObservedStep


class Row(NamedTuple):
    """What was seen of some identical units, within one step."""

    times: tuple[Real, ...]  # since the step began; the first is when the units left the test
    log_time: Real | None  # of the first, for a failure in the first step of its group

    @property
    def time(self) -> Real:
        return self.times[0]


@dataclass(frozen=True)
class ObservationKind(Static, ABC):
    is_failure: ClassVar[bool]  # whether its units are known to have failed
    time_count: ClassVar[int] = 1  # how many times its rows have

    @abstractmethod
    def log_term(self, step: ObservedStep[Any], row: Row) -> Real:
        """One unit's part of the log-likelihood. This is a formula."""


@dataclass(frozen=True)
class Failure(ObservationKind):
    """The unit failed at that time."""

    is_failure = True

    def log_term(self, step: ObservedStep[Any], row: Row) -> Real:
        return step.log_density(row.time, row.log_time)


@dataclass(frozen=True)
class RightCensored(ObservationKind):
    """The unit still worked at that time."""

    is_failure = False

    def log_term(self, step: ObservedStep[Any], row: Row) -> Real:
        return step.log_survival(row.time)


# The kinds in a test whose units are watched all the time, and their places among them.
KINDS: tuple[ObservationKind, ...] = (Failure(), RightCensored())
FAILURE, RIGHT_CENSORED = range(len(KINDS))
