"""The test that a cell describes, and its true values."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.inference import delta
from simstudy.inference.fits import Array
from simstudy.lifetest.designs import DESIGNS, plan_for
from simstudy.lifetest.distributions import DISTRIBUTIONS
from simstudy.lifetest.distributions.base import Family, LogLocationScale
from simstudy.lifetest.distributions.exponential import Exponential
from simstudy.lifetest.distributions.own import numerical
from simstudy.lifetest.estimands import FUNCTIONS, Estimand, Scale
from simstudy.lifetest.experiment import LifeTest
from simstudy.lifetest.law import Law, ScaledHazard
from simstudy.lifetest.plan import Plan
from simstudy.lifetest.relationships import RELATIONSHIPS, transformed
from simstudy.lifetest.settings import ESTIMAND, value
from simstudy.study.grid import Cell
from simstudy.study.objects import UserObject

_ARGUMENTS = {"quantile": "probability", "reliability": "time"}


class Scenario(NamedTuple):
    test: LifeTest  # generates the data
    parameters: Array  # its true ones
    fitted: LifeTest  # analyses them

    @property
    def truth(self) -> dict[str, float]:
        """For the names in the fitted test that mean the same in the true one."""
        values = delta.estimands(self.test.functions, self.parameters[None])[0]
        truth = dict(zip(self.test.names, values, strict=True))
        true, fitted = self.test.law.distribution, self.fitted.law.distribution
        if _is_log_location_scale(true) and _is_log_location_scale(fitted):
            truth = {"sigma": 1.0} | truth
        elif true != fitted:
            # A scale is a parameter too: a time in one distribution, and a rate in another.
            estimands = self.test.estimands
            scales = [name for name in estimands if isinstance(estimands[name].function, Scale)]
            truth = {name: truth[name] for name in truth.keys() - {*true.parameters, *scales}}
        return {name: truth[name] for name in self.fitted.names if name in truth}


def scenario_for(design: str, cell: Cell, estimands: Mapping[str, Cell] | None = None) -> Scenario:
    law, plan = law_for(design, cell, value(cell, "distribution")), plan_for(design, cell)
    parameters = _true_parameters(law, cell)
    wanted = {
        name: estimand_for(design, cell, plan, name, table)
        for name, table in (estimands or {}).items()
    }
    test = fitted = LifeTest(law, plan, wanted, value(cell, "solver"))
    if (other := cell.get("fit_distribution")) and other != cell["distribution"]:
        fitted = LifeTest(law_for(design, cell, other), plan, wanted, test.solver)
        if law.distribution.whole_line and not fitted.law.distribution.whole_line:
            raise InputError(
                f"{cell['distribution']} lifetimes can be negative, which fit_distribution ="
                f" {other} cannot fit. Choose another pair."
            )
    return Scenario(test, parameters, fitted)


def law_for(design: str, cell: Cell, distribution: str) -> Law:
    own = isinstance(distribution, UserObject)
    law = _law(design, cell, numerical(distribution) if own else DISTRIBUTIONS[distribution])
    if law.effect in law.distribution.parameters:
        raise InputError(
            f"In this test {law.effect} is the effect of stress, so {distribution} cannot have a"
            " parameter of that name. Rename it."
        )
    return law


def _law(design: str, cell: Cell, life: Family) -> Law:
    settings = DESIGNS[design].settings
    if "relationship" in settings:
        return Law(life, RELATIONSHIPS[value(cell, "relationship")].slope)
    if "acceleration" not in settings:
        return Law(life, None)
    if value(cell, "acceleration") == "time":
        return Law(life, "beta", is_factor=True)
    return ScaledHazard(life, "rho", is_factor=True)


def estimand_for(design: str, cell: Cell, plan: Plan, name: str, table: Cell) -> Estimand:
    key, has_stress = f"estimands.{name}", "relationship" in DESIGNS[design].settings
    argument = _ARGUMENTS.get(table.get("function", ""))
    for needed in filter(None, ("function", argument)):
        if needed not in table:
            raise InputError(f"{key} needs {needed}: {ESTIMAND[needed].expected}.")
    if extra := set(table) - {"function", argument, "stress" if has_stress else None}:
        raise InputError(
            f"{key}: a {table['function']} in a {design} test takes no {min(extra)}. Remove it."
        )
    stress = 0.0
    if has_stress:
        if (level := table.get("stress", cell.get("use_stress"))) is None:
            raise InputError(f"{key} needs a stress. Give it one, or set use_stress under [fixed].")
        try:
            stress = float(transformed(value(cell, "relationship"), plan.level, level))
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return Estimand(FUNCTIONS[table["function"]], table[argument] if argument else 0.0, stress)


def _true_parameters(law: Law, cell: Cell) -> Array:
    if "beta" in cell and law.effect in law.parameters and law.effect not in cell:
        raise InputError(f"{law.effect} is missing. In this test it takes the place of beta.")
    values = {name: value(cell, name) for name in law.parameters}
    for name in law.parameters:
        if name in law.positive and values[name] <= 0:
            role = "an acceleration factor" if name == law.effect else cell["distribution"]
            raise InputError(f"{name} = {values[name]}: for {role} it must be above 0.")
    bounded = [law.distribution.parameters[i] for i in law.distribution.region.nonnegative]
    if negative := [name for name in bounded if values[name] < 0]:
        raise InputError(f"For {cell['distribution']}, {negative[0]} must be 0 or more.")
    if bounded and not any(values[name] for name in bounded):
        raise InputError(f"With {' = '.join(bounded)} = 0 no unit ever fails. Raise one of them.")
    return np.array(list(values.values()))


def _is_log_location_scale(distribution: Family) -> bool:
    return isinstance(distribution, LogLocationScale | Exponential)
