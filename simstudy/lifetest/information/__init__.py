"""What a test is expected to give: its information, its failures, and its chance of an estimate.

Each comes from a formula where there is one, and else from simulated tests.
"""

import numpy as np

from simstudy.arrays import Array
from simstudy.lifetest.information import by_formula, by_simulation, estimability
from simstudy.lifetest.information.at_risk import has_formula
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.schedule import Schedule

_UNITS = 200_000  # in all the simulated tests together


def expected_information(
    model: LifeModel, schedule: Schedule, parameters: Array, *, units: int = _UNITS
) -> Array:
    """The information of the whole test, for each row of `parameters`."""
    if has_formula(schedule):
        return by_formula.information(model, schedule, parameters)
    return np.array([by_simulation.information(model, schedule, row, units) for row in parameters])


def expected_failures(model: LifeModel, schedule: Schedule, parameters: Array) -> Array:
    """In each step, at one value of the parameters."""
    if has_formula(schedule):
        return by_formula.failures(model, schedule, parameters)
    return by_simulation.failures(model, schedule, parameters, _UNITS)


def chance_of_no_estimate(model: LifeModel, schedule: Schedule, parameters: Array) -> float:
    """That the test ends without the failures that an estimate needs."""
    if estimability.has_formula(model, schedule):
        return estimability.chance_of_no_estimate(model, schedule, parameters)
    return by_simulation.chance_of_no_estimate(model, schedule, parameters, _UNITS)
