"""How a test is run: groups of units, each with its path of stress and its censoring rule."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled.loops import mapped
from simstudy.errors import InputError
from simstudy.lifetest.censoring.rule import ROUNDING
from simstudy.lifetest.effects.ramps import Ramps
from simstudy.lifetest.groups import Group
from simstudy.lifetest.paths import RampStress, StepsAtFailures
from simstudy.lifetest.schedule import (
    Entries,
    FailureRules,
    Inspections,
    Schedule,
    Steps,
    WithdrawalTables,
)
from simstudy.lifetest.stresses import StressScale


@dataclass(frozen=True)
class TestPlan:
    groups: tuple[Group, ...]
    scale: StressScale

    @cached_property
    def levels(self) -> Array:
        """The stress in each step of the schedule, as the user gave it."""
        return _joined(group.levels for group in self.groups)

    @property
    def level_places(self) -> Array:
        """For each step, the place of its stress among the test's."""
        return np.concatenate([group.first_stress + group.level_places for group in self.groups])

    @property
    def counts_failures(self) -> bool:
        """Whether anything happens at a failure."""
        return any(group.scheme or group.has_failure_rules for group in self.groups)

    @cached_property
    def schedule(self) -> Schedule:
        groups = self.groups
        stress, durations = self.scale.x(self.levels), _joined(group.durations for group in groups)
        steps = Steps(
            stress,
            durations,
            starts_group=np.concatenate([np.arange(len(group.ends)) == 0 for group in groups]),
            entries=self._entries(),
        )
        steps = steps._replace(ramps=self._ramps(steps), inspections=self._inspections(steps))
        proportions, numbers = zip(*(group.withdrawn_at_ends() for group in groups), strict=True)
        rules = self._failure_rules()
        # The generator counts failures only if there is a scheme, so rules bring an idle one.
        schemes = [group.scheme or ((0,) if rules else ()) for group in groups]
        lengths = [len(scheme) for scheme in schemes]
        assert all(lengths) or not any(lengths), "a rule must treat all groups in one way"
        withdrawals = WithdrawalTables(
            proportion=_joined(proportions),
            number=_joined(numbers),
            rounding=self._by_step([ROUNDING[group.timed.rounding] for group in groups]),
            scheme=_joined(schemes),
            scheme_start=self._by_step(np.cumsum(lengths) - lengths),
            rules=rules,
        )
        return Schedule(steps, self._by_step([group.units for group in groups]), withdrawals)

    def _by_step(self, of_groups: list[float] | Array) -> Array:
        return np.repeat(np.asarray(of_groups, float), [len(group.ends) for group in self.groups])

    def _failure_rules(self) -> FailureRules | None:
        if not any(group.has_failure_rules for group in self.groups):
            return None

        def joined(*of_groups: Array | None) -> Array | None:
            return None if of_groups[0] is None else _joined(of_groups)

        return mapped(joined, *(group.failure_rules() for group in self.groups))

    def _ramps(self, steps: Steps) -> Ramps | None:
        if not isinstance(self.groups[0].path, RampStress):
            return None
        return self.scale.ramps(self.levels, steps.start)

    def _entries(self) -> Entries | None:
        groups = self.groups
        if not any(group.entry for group in groups):
            return None
        is_last_unseen = _joined(group.is_step_before(group.entry) for group in groups)
        last_of_group = self._by_step(np.cumsum([len(group.ends) for group in groups]) - 1)
        last_step = np.where(is_last_unseen, last_of_group, np.arange(len(last_of_group)))
        is_unseen = _joined(group.ends <= group.entry for group in groups)
        return Entries(is_unseen, is_last_unseen, last_step.astype(np.int64))

    def _inspections(self, steps: Steps) -> Inspections | None:
        groups = self.groups
        if not groups[0].timed.are_inspections:
            return None
        if isinstance(groups[0].path, StepsAtFailures) or groups[0].set_size > 1:
            name = "first_failure_of" if groups[0].set_size > 1 else "change_failures"
            raise InputError(
                f"{name} acts on each failure as it happens, and inspections do not see that."
                " Remove it, or inspection_times."
            )
        is_last = _joined(
            group.is_step_before((*group.timed.times, group.entry, group.ends[-1]))
            for group in groups
        )

        def since_inspection(extreme: Callable[[float, float], float], x: Array) -> Array:
            found = x.copy()
            for i in np.flatnonzero(is_last[:-1] == 0) + 1:
                found[i] = extreme(found[i - 1], x[i])
            return found

        lowest, highest = (tuple(since_inspection(f, x) for x in steps.stress) for f in (min, max))
        return Inspections(is_last, lowest, highest)


def _joined(of_groups: Iterable[Any]) -> Array:
    return np.concatenate(list(of_groups), dtype=float)
