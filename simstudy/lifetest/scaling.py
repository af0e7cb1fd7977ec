"""The change of units that gives the solver its working parameters.

A model's own parameters can be of any size, and its slope and intercept are nearly collinear if
x = 0 lies far from the tested stresses. So each sample measures stress and time in its own units:

    u = (x - centre) / spread,        time in units of exp(log_unit).

Under log T = alpha + beta x + sigma Z, the same lives are then described by

    b = beta spread,        alpha' = alpha - (log_unit - beta centre).

The b are the first working parameters. The distribution gives the others, for the unit of time in
the brackets, which is the working unit as it is seen from x = 0.
"""

from typing import NamedTuple

from simstudy.compiled import Real
from simstudy.inference.solvers.linear import dot
from simstudy.lifetest.distributions.base import Values

Stress = tuple[Real, ...]  # x: each of the stresses, after its relationship


class Scaling(NamedTuple):
    centre: Stress
    spread: Stress
    log_unit: Real

    def working_slopes(self, slopes: Values) -> Values:
        """b, from beta."""
        return tuple(beta * spread for beta, spread in zip(slopes, self.spread, strict=True))

    def slopes(self, working: Values) -> Values:
        """beta, from the working parameters."""
        return tuple(b / spread for b, spread in zip(working, self.spread, strict=False))

    def log_acceleration(self, working: Values, stress: Stress) -> Real:
        """-b u: how much faster units fail at that stress than at the centre."""
        minus_u = [
            (centre - x) * (1.0 / spread)
            for x, centre, spread in zip(stress, self.centre, self.spread, strict=True)
        ]
        return dot(working[: len(stress)], minus_u) if stress else 0.0
