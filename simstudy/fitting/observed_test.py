"""The data as the life-test models take them."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.fitting.inferred_censoring import InferredCensoring, as_given, infer
from simstudy.fitting.known import KnownValues
from simstudy.fitting.observations import Observations
from simstudy.fitting.reading.stresses import short_name
from simstudy.fitting.timelines import Timelines, steps_of, timelines_of
from simstudy.lifetest.estimand_requests import EstimandRequest
from simstudy.lifetest.families import family_of
from simstudy.lifetest.life_test import LifeTest
from simstudy.lifetest.model_settings import joined_model, simple_model
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.plan import TestPlan
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.schedule import Schedule, Steps, WithdrawalTables
from simstudy.lifetest.stresses import StressModel, StressScale
from simstudy.settings import show
from simstudy.study.grid import Cell


@dataclass(frozen=True)
class ObservedTest:
    """A test that has been run, and what is to be estimated from it."""

    data: Observations
    kind: str  # the model of a study of such a test
    stress: StressModel
    estimands: Mapping[str, EstimandRequest]
    known: KnownValues = field(default_factory=KnownValues)
    shared: tuple[str, ...] = ()  # between the causes
    given_censoring: Cell | None = None  # a spec's settings, in place of what the data show

    @cached_property
    def scale(self) -> StressScale:
        return self.stress.scale(self.data.profiles.level)

    @cached_property
    def censoring(self) -> InferredCensoring:
        if self.given_censoring is None:
            return infer(self.data)
        return as_given(self.data, self.given_censoring)

    @cached_property
    def steps(self) -> Steps:
        """The stresses alone, with an entry for each step of the data's profiles."""
        if self.data.since is None and self.data.entry is None:
            return self.timelines.steps  # which are then not cut
        return steps_of(self.data.profiles, self.scale)

    @cached_property
    def schedule(self) -> Schedule:
        """How to run the test again. If the data show no plan, no method will ask for that."""
        if groups := self.censoring.groups:
            return TestPlan(groups, self.scale).schedule
        return self._bare_schedule

    @cached_property
    def _bare_schedule(self) -> Schedule:
        steps, records = self.timelines
        units = np.bincount(steps.group[records.step], records.units)[steps.group]
        return Schedule(steps, units, WithdrawalTables.at_ends_of(steps))

    @cached_property
    def timelines(self) -> Timelines:
        return timelines_of(self.data, self.scale)

    def samples(self) -> Samples:
        return self.timelines.samples()

    @property
    def labels(self) -> list[str]:
        return cause_labels(self.data)

    def known_values(self, distribution: str) -> dict[str, float]:
        """By the names that the model gives them."""
        if not self.known.given:
            return {}
        part = simple_model(distribution, family_of(distribution), self.stress)
        return self.known.in_model(distribution, part, self.stress, self.labels, self.shared)

    def model(self, distribution: str) -> LifeModel:
        part = simple_model(distribution, family_of(distribution), self.stress)
        known = self.known_values(distribution)
        parts = dict.fromkeys(self.labels, part)
        return joined_model(parts, self.shared, tuple(known), known, are_samples=False)

    def test(self, distribution: str, *, with_plan: bool = True) -> LifeTest:
        """Without its plan, which takes time to infer, a test can be fitted but not run again."""
        model = self.model(distribution)
        estimands = {
            name: request.estimand(name, model, self.stress, self.scale)
            for name, request in self.estimands.items()
        }
        # Data that meet the papers' rule hold their resamples to it, as a study does.
        schedule = self.schedule if with_plan else self._bare_schedule
        return LifeTest(model, schedule, estimands, needs_two_stresses=self._has_two_stresses)

    def of_cause(self, cause: int) -> "ObservedTest":
        """With failures from the other causes taken for censored units."""
        failed = self.data.failed & (self.data.cause == cause)
        data = self.data._replace(failed=failed, cause=None, causes=())
        return ObservedTest(data, self.kind, self.stress, {})

    def predicting(self, estimands: Mapping[str, EstimandRequest]) -> "ObservedTest":
        return dataclasses.replace(self, estimands=estimands)

    @cached_property
    def open_slopes(self) -> list[int]:
        """The places of the stresses whose effects are to be estimated."""
        known = self.known.with_slopes_named(self.stress)
        return [i for i, name in enumerate(self.stress.effect.slopes) if name not in known]

    def levels_of(self, stress: int, steps: Array | slice = slice(None)) -> Array:
        levels = self.data.profiles.level
        return np.asarray((levels[:, stress] if levels.ndim > 1 else levels)[steps])

    @cached_property
    def _has_two_stresses(self) -> bool:
        """Whether each cause has failures at two levels of each stress. A ramp has many."""
        data = self.data
        if data.profiles.are_ramps or not data.failed.any():
            return True
        causes = [data.failed & (data.cause == i) for i in range(len(data.causes))]
        return all(
            np.ptp(self.levels_of(stress, data.step[failed])) > 0
            for failed in causes or [data.failed]
            for stress in self.open_slopes
        )

    @cached_property
    def only_failing(self) -> float | None:
        """The stress at which every failure came, if the effect of stress must rest on one."""
        if self._has_two_stresses or self.stress.names:
            return None
        levels = self.levels_of(0, self.data.step[self.data.failed])
        return float(levels[0]) if np.ptp(levels) == 0 else None

    def check_identifiable(self) -> None:
        data = self.data
        if self.only_failing is not None and np.ptp(data.profiles.level) == 0:
            raise self.too_few_stresses("any distribution")
        if not self.stress.names:
            return
        x = np.column_stack(
            [np.ones(self.steps.size), *(self.steps.stress[i] for i in self.open_slopes)]
        )
        if (
            np.linalg.matrix_rank(x / np.maximum(abs(x).max(axis=0), 1e-300), tol=1e-10)
            < x.shape[1]
        ):
            raise InputError(
                f"The effects of {' and '.join(self.stress.names)} cannot be told apart: one has a"
                " single level, or they changed only together. Leave one out with --ignore, or give"
                " its slope, as in --known"
                f" {self.stress.effect.slopes[self.open_slopes[-1]]}=VALUE."
            )

    def too_few_stresses(self, distributions: str) -> InputError:
        levels = self.data.profiles.level[self.data.step]
        if levels.min() < self.only_failing < levels.max():
            remedy = "A distribution with fewer parameters may have one."
        elif self.data.profiles.starts_group.all():
            remedy = "For life at that stress alone, fit its rows with the relationship none."
        else:
            remedy = "Test for longer, or with more units."
        return InputError(
            f"Every failure came at one stress, {self.only_failing:g}, which is too little to show"
            f" how life depends on stress: under {distributions} the likelihood has no finite"
            f" maximum. {remedy} If the effect of stress is known, give it, as in --known"
            f" {self.stress.effect.slopes[0]}=VALUE (in Python, known)."
        )


def cause_labels(data: Observations) -> list[str]:
    """What is added to the names of each cause's parameters. Without causes, that is nothing."""
    labels = [short_name(cause) for cause in data.causes]
    if len(set(labels)) < len(labels) or not all(labels):
        return [str(i + 1) for i in range(len(labels))]
    return labels or [""]


def as_partial(data: Observations, use_stress: float | None) -> Observations:
    """With the stress of use, by default the lower, as 0 and the other as 1."""
    profiles = data.profiles
    levels = np.unique(profiles.level)
    use = levels[0] if use_stress is None else use_stress
    if len(levels) != 2 or use not in levels:
        raise InputError(
            "An acceleration factor compares two stresses, one of them the use stress, and the"
            f" data have {show(levels)}. Correct use_stress, or give a relationship instead."
        )
    return data._replace(profiles=profiles._replace(level=(profiles.level != use).astype(float)))
