"""What the global search can maximise: the log-likelihood, alone or joined with an estimand g.

Each is a formula of the log-likelihood, of g on the scale of its link, and of a `Tuning`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from simstudy.compiled import Jet, Real, Static
from simstudy.compiled.jet import as_jet, value_of
from simstudy.compiled.maths import asinh, log, where

ENDLESS = 1e300  # the barrier's value at a point where g is infinite


class Tuning(NamedTuple):
    centre: Real  # g is measured from here,
    unit: Real  # in this unit, which is negative if g is to be made small
    weight: Real
    floor: Real  # of the log-likelihood

    def distance(self, g: Real) -> Real:
        """It grows as a logarithm far out, so a poor guess at the unit does little harm."""
        return asinh((g - self.centre) * (1.0 / self.unit))


@dataclass(frozen=True)
class Criterion(Static):
    """The log-likelihood itself."""

    def of(self, loglik: Jet, g: Real, tuning: Tuning) -> Jet:
        return loglik


@dataclass(frozen=True)
class Barrier(Criterion):
    """Pushes g as far as the log-likelihood stays above the floor.

    At the maximum, the distance falls short of its extreme by about 1 / weight (Nocedal & Wright
    2006, section 19.6).
    """

    def of(self, loglik: Jet, g: Real, tuning: Tuning) -> Jet:
        room = loglik - tuning.floor
        is_endless = (room.value > 0.0) & (value_of(g) * tuning.unit >= math.inf)
        barrier = tuning.distance(g) * tuning.weight + log(room)
        return as_jet(where(is_endless, ENDLESS, barrier))


@dataclass(frozen=True)
class Penalty(Criterion):
    """Pulls g to the centre (Nocedal & Wright 2006, section 17.1)."""

    def of(self, loglik: Jet, g: Real, tuning: Tuning) -> Jet:
        distance = tuning.distance(g)
        return as_jet(loglik - distance * distance * (0.5 * tuning.weight))
