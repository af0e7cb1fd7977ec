"""One cell's planning values, and the precision that any plan would give under them."""

import math
from collections.abc import Mapping

import numpy as np

from simstudy.errors import InputError
from simstudy.inference import delta
from simstudy.inference.fits import Array
from simstudy.inference.wald import invert
from simstudy.lifetest.cells import estimand_for, scenario_for
from simstudy.lifetest.designs import DESIGNS, plan_for
from simstudy.lifetest.distributions.base import Parameters
from simstudy.lifetest.information import expected_information
from simstudy.lifetest.plan import Plan
from simstudy.lifetest.relationships import transformed
from simstudy.lifetest.settings import value
from simstudy.planning.estimability import chance_of_no_estimate
from simstudy.planning.goals import Goal
from simstudy.study.grid import Cell

_B10 = 0.1
_SINGULAR = 1e-12  # an eigenvalue of the information, scaled to a unit diagonal


class Problem:
    """Plans are given as cells. Parameters always mean what they do in the user's own cell."""

    def __init__(self, design: str, cell: Cell, estimands: Mapping[str, Cell], goal: Goal) -> None:
        self.design, self.goal = design, goal
        test, self.parameters, fitted = scenario_for(design, cell, estimands)
        if fitted is not test:
            raise InputError(
                "A plan assumes that the true distribution is fitted. Remove fit_distribution."
            )
        self.law, self._own_plan = test.law, test.plan
        self._relationship = value(cell, "relationship")
        self.names, self.functions = list(test.names), test.functions
        self.quantile = self._wanted_quantile(cell, estimands)
        if self.quantile:
            self._estimand = estimand_for(design, cell, test.plan, "quantile", self.quantile)
            self.names.append("quantile" if self.law.distribution.whole_line else "log_quantile")
            self.functions.append(self._linked_quantile)
        elif goal.criterion == "quantile" or goal.probability is not None:
            raise InputError(
                "A quantile needs the stress in use. Give use_stress, as an option or in the spec."
            )
        if unknown := [name for name in goal.target_se if name not in self.names]:
            more = "" if self.quantile else " With use_stress there is also the quantile."
            raise InputError(
                f"target_se names {unknown[0]}, but this test estimates {', '.join(self.names)}."
                f" Choose among them.{more}"
            )

    def has(self, setting: str) -> bool:
        return setting in DESIGNS[self.design].settings

    def plan(self, cell: Cell) -> Plan:
        """Under Type-I censoring, groups may have fractions of a unit."""
        plan = plan_for(self.design, cell)
        units = plan.units.copy()
        if "allocation" in cell and not len(plan.removals):
            units[plan.fresh] = cell["allocation"]
        return plan._replace(units=units, stress=self._x(self._own_plan, plan.level))

    def covariance(self, plan: Plan) -> Array:
        """Of the parameters; NaN if the plan cannot tell them apart."""
        information = expected_information(self.law, plan, self.parameters[None])
        scale = np.sqrt(information[0].diagonal())
        usable = np.isfinite(information).all() and (scale > 1e-150).all()
        if usable and np.linalg.eigvalsh(information[0] / np.outer(scale, scale))[0] > _SINGULAR:
            return np.asarray(invert(information)[0])
        return np.full(information.shape[1:], np.nan)

    def variances(self, covariance: Array) -> Array:
        """One for each of the names."""
        full = delta.covariances(self.functions, self.parameters[None], covariance[None])
        return np.asarray(full[0].diagonal())

    @property
    def power(self) -> int:
        """The criterion falls as n to this power."""
        return len(self.parameters) if self.goal.criterion == "D" else 1

    def loss(self, plan: Plan) -> float:
        """The logarithm of the criterion, on the scale of one variance."""
        covariance = self.covariance(plan)
        if not np.isfinite(covariance).all():
            return math.inf
        if self.goal.criterion == "D":
            return float(np.linalg.slogdet(covariance)[1]) / self.power
        total = covariance.trace() if self.goal.criterion == "A" else self.variances(covariance)[-1]
        return math.log(total) if total > 0 else math.inf

    def risk(self, plan: Plan) -> float:
        return chance_of_no_estimate(self.law, plan, self.parameters)

    def shift(self, cell: Cell) -> float:
        """How far the cell moves the origin of x, which inverse-power puts amid the stresses."""
        plan = plan_for(self.design, cell)
        return float(self._x(self._own_plan, plan.level)[0] - plan.stress[0])

    @np.errstate(all="ignore")
    def shifted(self, parameters: Array, shift: float) -> Array:
        """Rows of parameters that describe the same lives, with x measured from `shift`."""
        if not shift:
            return parameters
        _, working = self.law.centred_on(shift, tuple(parameters.T))
        return np.column_stack(self.law.from_working(self.law.frame(0.0, 1.0, 0.0), working))

    def _x(self, plan: Plan, levels: Array) -> Array:
        return transformed(self._relationship, plan.level, levels)

    def _wanted_quantile(self, cell: Cell, estimands: Mapping[str, Cell]) -> Cell:
        """As an entry of [estimands]: the options win over the spec's first quantile."""
        first = next((each for each in estimands.values() if each["function"] == "quantile"), {})
        probability = self.goal.probability or first.get("probability", _B10)
        table = {"function": "quantile", "probability": probability}
        if not self.has("use_stress"):
            if self.goal.use_stress is not None:
                raise InputError(f"A {self.design} test has no scale of stress. Drop use_stress.")
            return table
        given = (self.goal.use_stress, first.get("stress"), cell.get("use_stress"))
        return next((table | {"stress": stress} for stress in given if stress is not None), {})

    def _linked_quantile(self, parameters: Parameters) -> object:
        law, estimand = self.law, self._estimand
        return estimand.linked(law, *law.centred_on(estimand.stress, parameters))
