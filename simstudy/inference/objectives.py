"""What the patient search can maximise: the log-likelihood, alone or joined with an estimand g.

Each is a formula of the log-likelihood, of g on the scale of its link, and of a `Setting`.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from simstudy.compiled import Jet, Real, Static
from simstudy.compiled.jet import value_of
from simstudy.compiled.maths import asinh, log, where

ENDLESS = 1e300  # the barrier's value at a point where g is infinite


class Setting(NamedTuple):
    centre: Real  # g is measured from here,
    unit: Real  # in this unit, which is negative if g is to be made small
    weight: Real
    floor: Real  # of the log-likelihood

    def distance(self, g: Real) -> Real:
        """It grows as a logarithm far out, so a poor guess at the unit does little harm."""
        return asinh((g - self.centre) * (1.0 / self.unit))


@dataclass(frozen=True)
class Objective(Static):
    """The log-likelihood itself."""

    def of(self, loglik: Jet, g: Real, setting: Setting) -> Any:
        return loglik


@dataclass(frozen=True)
class Barrier(Objective):
    """Pushes g as far as the log-likelihood stays above the floor.

    At the maximum, the distance falls short of its extreme by about 1 / weight (Nocedal & Wright
    2006, section 19.6).
    """

    def of(self, loglik: Jet, g: Real, setting: Setting) -> Any:
        room = loglik - setting.floor
        is_endless = (room.value > 0.0) & (value_of(g) * setting.unit >= math.inf)
        return where(is_endless, ENDLESS, setting.distance(g) * setting.weight + log(room))


@dataclass(frozen=True)
class Penalty(Objective):
    """Pulls g to the centre (Nocedal & Wright 2006, section 17.1)."""

    def of(self, loglik: Jet, g: Real, setting: Setting) -> Any:
        distance = setting.distance(g)
        return loglik - distance * distance * (0.5 * setting.weight)
