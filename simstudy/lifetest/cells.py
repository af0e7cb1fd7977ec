"""Read a cell's settings into a scenario, and write a changed design back."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.inference.estimators import ESTIMATORS
from simstudy.inference.estimators.maximum_likelihood import MaximumLikelihood
from simstudy.inference.parameters import Constraint, Parameter
from simstudy.inference.solvers.newton import Solver
from simstudy.lifetest.designs import DESIGNS
from simstudy.lifetest.designs.constant import TwoSamples
from simstudy.lifetest.designs.design import Design
from simstudy.lifetest.estimand_requests import EstimandRequest
from simstudy.lifetest.estimator_tables import Context, estimator_of
from simstudy.lifetest.life_test import LifeTest
from simstudy.lifetest.model_settings import joined_model, parts_of, simple_model
from simstudy.lifetest.models.composed import ComposedModel, as_composed
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.scenario import Scenario
from simstudy.lifetest.settings import OF_DESIGN, PARAMETERS, SETTINGS, SOLVERS, Vocabulary
from simstudy.settings import missing, read_setting
from simstudy.study.grid import Cell

_BUILT_IN = Vocabulary()


def scenario_for(
    kind: str,
    cell: Cell,
    estimands: Mapping[str, Cell] | None = None,
    vocabulary: Vocabulary = _BUILT_IN,
    levels: tuple[float, ...] = (0.95,),
) -> Scenario:
    """`kind` is the spec's model. Raises InputError if the settings do not make a test."""
    values, cell = cell, vocabulary.settings_in(cell)
    are_samples = DESIGNS[kind].design is TwoSamples
    distributions, design = parts_of(cell, are_samples), design_for(kind, cell)

    def model_of(names: Mapping[str, str], *, with_known: bool) -> LifeModel:
        parts = {
            label: simple_model(name, vocabulary.families.family(name), design.stress)
            for label, name in names.items()
        }
        shared, known = cell.get("shared", ()), cell.get("known", ()) if with_known else ()
        return joined_model(parts, shared, known, values, are_samples=are_samples)

    model = fitted_model = model_of(distributions, with_known=False)
    if "fit_distribution" in cell or "known" in cell:
        other = cell.get("fit_distribution", "")
        chosen = {label: other or name for label, name in distributions.items()}
        fitted_model = model_of(chosen, with_known=True)
        if model.whole_line and not fitted_model.whole_line:
            raise InputError(
                f"{next(iter(distributions.values()))} lifetimes can be negative, which"
                f" fit_distribution = {other} cannot fit. Choose another pair."
            )
    requests = {
        name: EstimandRequest.from_table(name, table, kind, design.stress)
        for name, table in (estimands or {}).items()
    }
    plan = design.plan
    wanted = {
        name: each.estimand(name, fitted_model, design.stress, plan.scale)
        for name, each in requests.items()
    }
    test = fitted = LifeTest(fitted_model, plan.schedule, wanted, solver_for(cell))
    if fitted_model != model:
        test = LifeTest(model, plan.schedule, solver=fitted.solver)
    parameters = _true_values(model, values, distributions)
    if isinstance(fitted_model, ComposedModel):
        _check_known(fitted_model, values)
    name = read_setting(cell, SETTINGS, "estimator")
    table = vocabulary.estimators.tables.get(name)
    estimator = MaximumLikelihood() if table else ESTIMATORS[name].from_cell(cell)
    scenario = Scenario(design, distributions, requests, test, parameters, fitted, estimator)
    if table is None:
        return scenario
    context = Context(fitted, levels, values, model.names, lambda: scenario.truth)
    return dataclasses.replace(
        scenario, estimator=estimator_of(f"estimators.{name}", table, context)
    )


def design_for(kind: str, cell: Cell) -> Design:
    return _design(kind, tuple((name, cell[name]) for name in cell if name in OF_DESIGN))


@functools.lru_cache(maxsize=256)
def _design(kind: str, settings: tuple[tuple[str, object], ...]) -> Design:
    """The cells of a large sweep share a few designs."""
    return DESIGNS[kind].from_cell(dict(settings))


def solver_for(cell: Cell) -> Solver:
    return SOLVERS[read_setting(cell, SETTINGS, "solver")]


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
    replaced = {"n1", "n2"}
    if wanted.stresses.k != given.stresses.k or len(wanted.sizes) != len(given.sizes):
        replaced |= {"stress_range", "k"}
    return {name: value for name, value in cell.items() if name not in replaced} | changes


def _true_values(model: LifeModel, cell: Cell, distributions: Mapping[str, str]) -> Array:
    try:
        values = [cell[name] for name in model.names]
    except KeyError:
        raise _first_missing(model, cell) from None
    for parameter, value in zip(model.parameters, values, strict=True):
        if not parameter.allows(value):
            raise _out_of_range(model, parameter, value, distributions)
    if model.region.nonnegative:
        composition = as_composed(model).composition
        for i, part in enumerate(composition.parts):
            bounded = [composition.name_in(i, p.name) for p in part.parameters if p.may_be_zero]
            if bounded and not any(cell[name] for name in bounded):
                raise InputError(
                    f"With {' = '.join(bounded)} = 0 no unit ever fails. Raise one of them."
                )
    return np.array(values)


def _check_known(model: ComposedModel, cell: Cell) -> None:
    """They may be parameters that only the fitted distribution has."""
    for parameter in model.composition.known_parameters:
        if not parameter.allows(cell[parameter.name]):
            raise _out_of_range(model, parameter, cell[parameter.name], {"": "the fit"})


def _first_missing(model: LifeModel, cell: Cell) -> InputError:
    name = next(name for name in (*model.slopes, *model.names) if name not in cell)
    if name in model.slopes and "beta" in cell and len(model.parts) == 1:
        return InputError(f"{name} is missing. In this test it takes the place of beta.")
    if len(model.parts) > 1 and name in as_composed(model).composition.shared:
        return InputError(
            f"{name} is missing. It is shared, so give its one value under that name."
        )
    if len(model.parts) > 1:
        return InputError(
            f"{name} is missing. The parameters are {', '.join(model.names)}. To give all the"
            " distributions one value of a parameter, list it under shared."
        )
    return missing(name, PARAMETERS.get(name, Constraint.REAL.setting))


def _out_of_range(
    model: LifeModel, parameter: Parameter, value: float, distributions: Mapping[str, str]
) -> InputError:
    name, role = parameter.name, " and ".join(dict.fromkeys(distributions.values()))
    if parameter.may_be_zero:
        return InputError(f"For {role}, {name} must be 0 or more.")
    if name in model.slopes:
        role = "an acceleration factor"
    below = " and below 1" if parameter.is_proportion else ""
    return InputError(f"{name} = {value}: for {role} it must be above 0{below}.")
