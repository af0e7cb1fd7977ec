"""A test in which all units go through all the stresses."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from simstudy.errors import InputError
from simstudy.lifetest.censoring import censoring_from
from simstudy.lifetest.censoring.rule import check_before_end
from simstudy.lifetest.censoring.type_i import TypeI
from simstudy.lifetest.designs.design import SETTINGS, Design
from simstudy.lifetest.designs.levels import Stresses, check_length
from simstudy.lifetest.designs.sampling import Sampling
from simstudy.lifetest.limits import scaled_count
from simstudy.lifetest.paths import StepsAtFailures, StepStress, StressPath
from simstudy.lifetest.stresses import StressModel
from simstudy.settings import read_setting, show
from simstudy.study.grid import Cell


@dataclass(frozen=True, kw_only=True)
class SteppedDesign(Design):
    change_times: tuple[float, ...] | None  # None for steps of equal length, or at failures
    change_failures: tuple[int, ...] | None = None

    @classmethod
    def from_cell(cls, cell: Cell, stress: StressModel) -> Self:
        stresses, sampling = Stresses.from_cell(cell, stress), Sampling.from_cell(cell)
        given = [name for name in ("change_times", "change_failures") if name in cell]
        if len(given) > 1:
            raise InputError("Give change_times or change_failures, not both.")
        for name in given:
            check_length(cell, name, len(stresses.levels))
        design = cls(
            stress=stress,
            stresses=stresses,
            sizes=(read_setting(cell, SETTINGS, "n"),),
            censoring=censoring_from(cell, sampling.cohorts),
            sampling=sampling,
            change_times=cell.get("change_times"),
            change_failures=cell.get("change_failures"),
        )
        if design.change_failures:
            most = int(design.plan.schedule.most_failures.max())
            if design.change_failures[-1] >= most:
                raise InputError(
                    f"change_failures = {show(design.change_failures)} must all come before the"
                    f" test's last failure, which is number {most} at the latest."
                )
        return design

    @property
    def end_time(self) -> float:
        return max(rule.end_time for rule in self.censoring)

    def paths(self) -> list[StressPath]:
        levels, end = self.stresses.levels, self.end_time
        if self.change_failures is not None:
            return [StepsAtFailures(levels, self.change_failures)]
        if self.change_times is not None:
            check_before_end("change_times", self.change_times, end)
            return [StepStress(levels, self.change_times)]
        if math.isinf(end):
            raise InputError(
                "A test with no end time (Type-II, or tau = inf) cannot be cut into equal steps."
                " Add change_times = [...]."
            )
        times = np.linspace(0.0, end, len(levels) + 1)[1:-1].tolist()
        return [StepStress(levels, tuple(map(self._without_rounding, times)))]

    def layout_cell(self) -> Cell:
        changes = {"change_times": self.change_times, "change_failures": self.change_failures}
        return super().layout_cell() | {name: v for name, v in changes.items() if v is not None}

    def _with_units(self, units: int) -> Self:
        failures = self.change_failures
        if failures is not None:
            failures = tuple(scaled_count(each, units / self.units) for each in failures)
        return dataclasses.replace(self, sizes=(units,), change_failures=failures)

    def _without_rounding(self, time: float) -> float:
        """A change that falls on an inspection must not miss it by a rounding error."""
        rule = self.censoring[0]
        own = rule.times if isinstance(rule, TypeI) else ()
        return next((each for each in own if math.isclose(each, time, rel_tol=1e-12)), time)
