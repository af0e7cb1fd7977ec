"""How a test is run."""

from typing import NamedTuple

from simstudy.inference.fits import Array


class Plan(NamedTuple):
    """Steps, in order. A step with `units` starts a new group; any other takes the survivors."""

    stress: Array
    duration: Array
    units: Array
    withdrawn: Array  # the proportion of survivors taken off test when the step ends

    @property
    def fresh(self) -> Array:
        return self.units > 0
