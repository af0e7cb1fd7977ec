"""The ways in which a unit can be observed. Each gives one term of the log-likelihood."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from simstudy.compiled import Real, Static
from simstudy.compiled.maths import item_at, log, log1mexp, where
from simstudy.lifetest.effects.effect import ObservedStep
from simstudy.lifetest.models.joined_steps import CompetingCauses
from simstudy.lifetest.schedule import Steps


class SinceInspection(NamedTuple):
    """What has happened since the units were last seen."""

    log_survival: Real  # as it was then
    chances: tuple[Real, ...]  # of a failure from each cause since then; empty without causes


class Row(NamedTuple):
    """What was seen of some identical units, within one step."""

    time: Real  # since the step began, when the units left the test
    log_time: Real | None  # for a failure in the first step of its group
    cause: Real | None  # counted from 0, if there are causes
    since: SinceInspection | None
    is_watched: Real | None = None  # as in `Inspections`


@dataclass(frozen=True)
class ObservationKind(Static, ABC):
    is_failure: ClassVar[bool]  # whether its units are known to have failed

    @abstractmethod
    def log_term(self, step: ObservedStep[Any], row: Row) -> Real:
        """One unit's part of the log-likelihood. This is a formula."""


@dataclass(frozen=True)
class Failure(ObservationKind):
    """The unit failed at that time: f(t)."""

    is_failure = True

    def log_term(self, step: ObservedStep[Any], row: Row) -> Real:
        if isinstance(step, CompetingCauses):
            return step.log_density_of(row.cause, row.time, row.log_time)
        return step.log_density(row.time, row.log_time)


@dataclass(frozen=True)
class FoundFailed(ObservationKind):
    """The unit worked when it was last seen, at u, and had failed by that time: S(u) - S(t)."""

    is_failure = True

    def log_term(self, step: ObservedStep[Any], row: Row) -> Real:
        assert row.since is not None
        before, chances = row.since
        term = before + log1mexp(step.log_survival(row.time) - before)
        if chances:
            term = term + log(item_at(row.cause, chances) / sum(chances[1:], chances[0]))
        if row.is_watched is None:
            return term
        return where(row.is_watched > 0.0, Failure().log_term(step, row), term)


@dataclass(frozen=True)
class RightCensored(ObservationKind):
    """The unit still worked at that time: S(t)."""

    is_failure = False

    def log_term(self, step: ObservedStep[Any], row: Row) -> Real:
        return step.log_survival(row.time)


FAILURE, RIGHT_CENSORED = range(2)  # their places among a test's kinds


def kinds_in(steps: Steps) -> tuple[ObservationKind, ...]:
    return FoundFailed() if steps.inspections else Failure(), RightCensored()
