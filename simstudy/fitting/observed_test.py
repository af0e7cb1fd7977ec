"""The data as the life-test models take them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.errors import InputError
from simstudy.fitting.inferred_censoring import InferredCensoring, infer
from simstudy.fitting.observations import Observations
from simstudy.lifetest.estimand_requests import EstimandRequest
from simstudy.lifetest.families import family_of
from simstudy.lifetest.life_test import LifeTest
from simstudy.lifetest.model_settings import simple_model
from simstudy.lifetest.models.simple import SimpleModel
from simstudy.lifetest.plan import TestPlan
from simstudy.lifetest.samples import Records, Samples
from simstudy.lifetest.schedule import Schedule, Steps, WithdrawalTables
from simstudy.lifetest.stresses import StressModel, StressScale
from simstudy.settings import show


@dataclass(frozen=True)
class ObservedTest:
    """A test that has been run, and what is to be estimated from it."""

    data: Observations
    kind: str  # the model of a study of such a test
    stress: StressModel
    estimands: Mapping[str, EstimandRequest]

    @cached_property
    def scale(self) -> StressScale:
        return self.stress.scale(self.data.profiles.level)

    @cached_property
    def censoring(self) -> InferredCensoring:
        return infer(self.data)

    @cached_property
    def steps(self) -> Steps:
        """The stresses alone, as the likelihood needs them. Each unit may have its own."""
        profiles = self.data.profiles
        return Steps(
            self.scale.x(profiles.level), profiles.end - profiles.start, profiles.starts_group
        )

    @cached_property
    def schedule(self) -> Schedule:
        """How to run the test again. If the data show no plan, no method will ask for that."""
        if groups := self.censoring.groups:
            return TestPlan(groups, self.scale).schedule
        units = self.data.sizes[self.data.profiles.group]
        return Schedule(self.steps, units, WithdrawalTables.at_ends_of(self.steps))

    @property
    def records(self) -> Records:
        data = self.data
        time_in_step = data.time - data.profiles.start[data.step]
        return Records(data.step, time_in_step, data.failed, data.units)

    def samples(self) -> Samples:
        return Samples.from_records(self.steps, self.records)

    def model(self, distribution: str) -> SimpleModel:
        return simple_model(distribution, family_of(distribution), self.stress)

    def test(self, distribution: str) -> LifeTest:
        model = self.model(distribution)
        estimands = {
            name: request.estimand(name, model, self.stress, self.scale)
            for name, request in self.estimands.items()
        }
        # Data that meet the papers' rule hold their resamples to it, as a study does.
        return LifeTest(
            model, self.schedule, estimands, needs_two_stresses=self.only_failing is None
        )

    @cached_property
    def only_failing(self) -> float | None:
        """The stress at which every failure came, if the effect of stress must rest on one."""
        data = self.data
        levels = np.unique(data.profiles.level[data.step[data.failed]])
        if not self.stress.effect.slopes or len(levels) != 1:
            return None
        return float(levels[0])

    def check_identifiable(self) -> None:
        data = self.data
        if not data.failed.any():
            raise InputError(
                f"None of the {data.units.sum():,.0f} units failed, so no life distribution can be"
                " estimated: the data show only that life tends to exceed the test. Check the event"
                " column (1 is a failure), or test for longer or at a higher stress."
            )
        if self.only_failing is not None and np.ptp(data.profiles.level) == 0:
            raise self.too_few_stresses("any distribution")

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
            f" maximum. {remedy}"
        )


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
