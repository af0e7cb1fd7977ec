"""The kinds of test that a spec can name as its `model`."""

from typing import NamedTuple

from simstudy.lifetest.designs import design, levels, sampling
from simstudy.lifetest.designs.constant import ConstantDesign, RampDesign, TwoSamples
from simstudy.lifetest.designs.design import Design
from simstudy.lifetest.designs.stepped import SteppedDesign
from simstudy.lifetest.stresses import StressModel
from simstudy.study.grid import Cell

SETTINGS = design.SETTINGS | levels.SETTINGS | sampling.SETTINGS


class DesignKind(NamedTuple):
    design: type[Design]
    settings: tuple[str, ...]  # that it takes, of those that some other kind does not

    def from_cell(self, cell: Cell) -> Design:
        return self.design.from_cell(cell, StressModel.from_cell(cell, self.settings))


_EFFECT = ("acceleration", "stress_on")
_SCALE = ("relationship", "use_stress", "unit", *_EFFECT)
_LEVELS = ("k", "stress_range", "stresses", *_SCALE)
_CHANGES = ("change_times", "change_failures")
_TWO_GROUPS = ("allocation", "n1", "n2", "m1", "m2")
DESIGNS = {
    "step-stress": DesignKind(SteppedDesign, (*_LEVELS, *_CHANGES, "causes")),
    "constant-stress": DesignKind(ConstantDesign, (*_LEVELS, "allocation", "causes")),
    "ramp-stress": DesignKind(RampDesign, ("rates", *_SCALE, "allocation", "causes")),
    "partial-step": DesignKind(SteppedDesign, (*_EFFECT, *_CHANGES, "causes")),
    "partial-constant": DesignKind(ConstantDesign, (*_EFFECT, *_TWO_GROUPS, "causes")),
    "single-sample": DesignKind(ConstantDesign, ("causes",)),
    "two-sample": DesignKind(TwoSamples, (*_TWO_GROUPS, "distribution2")),
}
