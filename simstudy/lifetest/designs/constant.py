"""Tests that have a group of units for each stress, ramp or sample."""

import dataclasses
from dataclasses import dataclass
from typing import Self

from simstudy.errors import InputError
from simstudy.lifetest.censoring import censoring_from
from simstudy.lifetest.designs import levels
from simstudy.lifetest.designs.design import SETTINGS, Design, allocated
from simstudy.lifetest.designs.levels import Stresses, check_length
from simstudy.lifetest.designs.sampling import Sampling
from simstudy.lifetest.paths import ConstantStress, RampStress, StressPath
from simstudy.lifetest.stresses import StressModel, StressScale
from simstudy.settings import read_setting
from simstudy.study.grid import Cell


@dataclass(frozen=True, kw_only=True)
class ConstantDesign(Design):
    shares: tuple[float, ...]  # in which the groups would divide any other number of units

    @classmethod
    def from_cell(cls, cell: Cell, stress: StressModel) -> Self:
        stresses, sampling = cls._stresses(cell, stress), Sampling.from_cell(cell)
        groups = len(stresses.levels)
        if "n1" in cell or "n2" in cell:
            if "n" in cell or "allocation" in cell:
                raise InputError("Give n1 and n2, or n and allocation, not both.")
            sizes = shares = tuple(read_setting(cell, SETTINGS, name) for name in ("n1", "n2"))
        else:
            if "allocation" in cell:
                check_length(cell, "allocation", groups)
            shares = cell.get("allocation", (1.0,) * groups)
            sizes = allocated(read_setting(cell, SETTINGS, "n"), shares)
        return cls(
            stress=stress,
            stresses=stresses,
            sizes=sizes,
            censoring=censoring_from(cell, groups * sampling.cohorts),
            sampling=sampling,
            shares=shares,
        )

    @classmethod
    def _stresses(cls, cell: Cell, stress: StressModel) -> Stresses:
        return Stresses.from_cell(cell, stress)

    def paths(self) -> list[StressPath]:
        return [ConstantStress((level,)) for level in self.stresses.levels]

    def layout_cell(self) -> Cell:
        if len(self.sizes) == 1:
            return super().layout_cell()
        return super().layout_cell() | {"allocation": self.sizes}

    def _with_units(self, units: int) -> Self:
        return dataclasses.replace(self, sizes=allocated(units, self.shares))


@dataclass(frozen=True, kw_only=True)
class RampDesign(ConstantDesign):
    """Its `stresses` are the rates at which stress rises."""

    @classmethod
    def _stresses(cls, cell: Cell, stress: StressModel) -> Stresses:
        if stress.names:
            raise InputError("A ramp raises one stress, so relationship cannot be a table.")
        if stress.stress_on:
            raise InputError(
                f"On a ramp {stress.stress_on} would never keep one value, so there is no"
                " distribution to carry over. Remove stress_on: stress then speeds up time, as it"
                " does on a scale."
            )
        return Stresses(read_setting(cell, levels.SETTINGS, "rates"))

    def paths(self) -> list[StressPath]:
        return [RampStress((rate,)) for rate in self.stresses.levels]

    def layout_cell(self) -> Cell:
        cell = super().layout_cell()
        cell["rates"] = cell.pop("stresses")
        return cell


@dataclass(frozen=True, kw_only=True)
class TwoSamples(ConstantDesign):
    """There is no stress. Here x is 0 in the first sample and 1 in the second."""

    @classmethod
    def _stresses(cls, cell: Cell, stress: StressModel) -> Stresses:
        return Stresses((0.0, 1.0))

    @property
    def scale(self) -> StressScale:
        return StressModel("linear").scale(self.stresses.levels)
