"""Read a cell's settings into a scenario, and write a changed design back."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.inference.estimators import ESTIMATORS
from simstudy.inference.estimators.estimator import Estimator
from simstudy.inference.parameters import Constraint
from simstudy.inference.solvers.newton import Solver
from simstudy.lifetest.designs import DESIGNS, Design
from simstudy.lifetest.distributions import DISTRIBUTIONS
from simstudy.lifetest.distributions.base import Family
from simstudy.lifetest.distributions.own import numerical
from simstudy.lifetest.estimand_requests import EstimandRequest
from simstudy.lifetest.life_model import LifeModel
from simstudy.lifetest.life_test import LifeTest
from simstudy.lifetest.scenario import Scenario
from simstudy.lifetest.settings import OF_DESIGN, PARAMETERS, SETTINGS, SOLVERS
from simstudy.lifetest.stresses import StressModel
from simstudy.settings import missing, read_setting
from simstudy.study.grid import Cell
from simstudy.study.objects import UserObject


def scenario_for(kind: str, cell: Cell, estimands: Mapping[str, Cell] | None = None) -> Scenario:
    """`kind` is the spec's model. Raises InputError if the settings do not make a test."""
    distribution, design = read_setting(cell, SETTINGS, "distribution"), design_for(kind, cell)
    model, plan = life_model(distribution, design.stress), design.plan
    schedule, parameters = plan.schedule, _true_parameters(model, cell)
    requests = {
        name: EstimandRequest.from_table(name, table, kind, design.stress)
        for name, table in (estimands or {}).items()
    }
    wanted = {
        name: each.estimand(name, design.stress, plan.scale) for name, each in requests.items()
    }
    test = fitted = LifeTest(model, schedule, wanted, solver_for(cell))
    if (other := cell.get("fit_distribution", distribution)) != distribution:
        fitted = dataclasses.replace(test, model=life_model(other, design.stress))
        if model.distribution.whole_line and not fitted.model.distribution.whole_line:
            raise InputError(
                f"{distribution} lifetimes can be negative, which fit_distribution ="
                f" {other} cannot fit. Choose another pair."
            )
    return Scenario(design, requests, test, parameters, fitted, estimator_for(cell))


def design_for(kind: str, cell: Cell) -> Design:
    return _design(kind, tuple((name, cell[name]) for name in cell if name in OF_DESIGN))


@functools.lru_cache(maxsize=256)
def _design(kind: str, settings: tuple[tuple[str, object], ...]) -> Design:
    """The cells of a large sweep share a few designs."""
    return DESIGNS[kind].from_cell(dict(settings))


def estimator_for(cell: Cell) -> Estimator:
    return ESTIMATORS[read_setting(cell, SETTINGS, "estimator")].from_cell(cell)


def solver_for(cell: Cell) -> Solver:
    return SOLVERS[read_setting(cell, SETTINGS, "solver")]


def family_of(distribution: str) -> Family:
    """From a checked value of the setting: a built-in name, or a user's `Distribution`."""
    if isinstance(distribution, UserObject):
        return numerical(distribution)
    return DISTRIBUTIONS[distribution]


@functools.lru_cache(maxsize=256, typed=True)
def life_model(distribution: str, stress: StressModel) -> LifeModel:
    model = LifeModel(family_of(distribution), stress.effect)
    for slope in model.effect.slopes:
        if slope in model.distribution.names:
            raise InputError(
                f"In this test {slope} is the effect of stress, so {distribution} cannot have a"
                " parameter of that name. Rename it."
            )
    return model


def cell_with(cell: Cell, given: Design, wanted: Design) -> Cell:
    """The cell, which describes one design, changed to describe another.

    Streams are hashed from the settings as they are written, so whatever has not changed keeps its
    spelling. The sizes of the groups are always written out, as n and an allocation.
    """
    before, after = (each.layout_cell() | each.censoring_cell(cell) for each in (given, wanted))
    changes = {
        name: value
        for name, value in after.items()
        if name in ("n", "allocation") or value != before.get(name)
    }
    return {name: value for name, value in cell.items() if name not in ("n1", "n2")} | changes


def _true_parameters(model: LifeModel, cell: Cell) -> Array:
    for slope in model.effect.slopes:
        if "beta" in cell and slope not in cell:
            raise InputError(f"{slope} is missing. In this test it takes the place of beta.")
    for name in model.names:
        if name not in cell:
            raise missing(name, PARAMETERS.get(name, Constraint.REAL.setting))
    values = {name: cell[name] for name in model.names}
    distribution = cell["distribution"]
    for parameter in model.parameters:
        name, value = parameter.name, values[parameter.name]
        if parameter.is_positive and value <= 0:
            role = "an acceleration factor" if name in model.effect.slopes else distribution
            raise InputError(f"{name} = {value}: for {role} it must be above 0.")
        if parameter.may_be_zero and value < 0:
            raise InputError(f"For {distribution}, {name} must be 0 or more.")
    bounded = [parameter.name for parameter in model.parameters if parameter.may_be_zero]
    if bounded and not any(values[name] for name in bounded):
        raise InputError(f"With {' = '.join(bounded)} = 0 no unit ever fails. Raise one of them.")
    return np.array(list(values.values()))
