"""The data as the life-test models take them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.fitting.conduct import Conduct, infer
from simstudy.fitting.observations import Observations
from simstudy.inference.fits import Array
from simstudy.lifetest.cells import estimand_for, law_for
from simstudy.lifetest.experiment import LifeTest
from simstudy.lifetest.plan import ROUNDING, Plan, plan_of
from simstudy.lifetest.relationships import transformed
from simstudy.lifetest.samples import Records, Samples
from simstudy.settings import show
from simstudy.study.grid import Cell


@dataclass(frozen=True)
class Problem:
    data: Observations
    design: str
    settings: Cell  # relationship and use_stress, or acceleration, or none
    estimands: Mapping[str, Cell]

    def x(self, levels: Array | float) -> Array:
        relationship = self.settings.get("relationship", "linear")
        return transformed(relationship, self.data.profiles.level, levels)

    @cached_property
    def conduct(self) -> Conduct:
        return infer(self.data)

    @cached_property
    def steps(self) -> Plan:
        """The stresses alone, as the likelihood needs them. Each unit may have its own."""
        profiles = self.data.profiles
        units = np.where(profiles.fresh, self.data.sizes[profiles.group], 0.0)
        last, none = np.roll(profiles.fresh, -1).astype(float), np.zeros(len(units))
        duration = profiles.end - profiles.start
        level, x = profiles.level, self.x(profiles.level)
        return Plan(level, x, duration, units, last, none, ROUNDING["round"], np.zeros(0), none)

    @cached_property
    def plan(self) -> Plan:
        """With the censoring too, if that could be inferred."""
        groups = [group._replace(proportions=0.0) for group in self.conduct.groups]
        return plan_of(groups, self.x) if groups else self.steps

    @property
    def records(self) -> Records:
        data = self.data
        return Records(
            data.step, data.time - data.profiles.start[data.step], data.failed, data.units
        )

    def samples(self) -> Samples:
        return Samples.from_records(self.steps, self.records)

    def test(self, distribution: Any) -> LifeTest:
        estimands = {
            name: estimand_for(self.design, self.settings, self.steps, name, table)
            for name, table in self.estimands.items()
        }
        law = law_for(self.design, self.settings, distribution)
        # Data that meet the papers' rule hold their resamples to it, as a study does.
        return LifeTest(law, self.plan, estimands, needs_two_stresses=self.only_failing is None)

    @cached_property
    def only_failing(self) -> float | None:
        """The stress at which every failure came, if the effect of stress must rest on one."""
        data = self.data
        levels = np.unique(data.profiles.level[data.step[data.failed]])
        if self.design == "single-sample" or len(levels) != 1:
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
        elif self.data.profiles.fresh.all():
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
