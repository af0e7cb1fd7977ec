"""One cell's planning values, and the precision that any design would give under them."""

import math
from functools import partial

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.inference import delta
from simstudy.inference.links import IDENTITY
from simstudy.inference.solvers.linear import invert
from simstudy.lifetest.designs.design import Design
from simstudy.lifetest.estimand_requests import EstimandRequest
from simstudy.lifetest.information import chance_of_no_estimate, estimability, expected_information
from simstudy.lifetest.information.at_risk import has_formula
from simstudy.lifetest.scaling import Stress
from simstudy.lifetest.scenario import Scenario
from simstudy.lifetest.schedule import Schedule
from simstudy.planning.goals import Goal

_B10 = 0.1
_SINGULAR = 1e-12  # an eigenvalue of the information, scaled to a unit diagonal


class Problem:
    """Whatever the design, the parameters mean what they do in the user's own."""

    def __init__(self, kind: str, scenario: Scenario, goal: Goal) -> None:
        if (parameters := scenario.fitted_parameters) is None:
            raise InputError(
                "A plan assumes that the true distribution is fitted. Remove fit_distribution."
            )
        self.kind, self.goal = kind, goal
        self.model, self.parameters = scenario.fitted.model, parameters
        self.scale = scenario.design.plan.scale
        self.names, self.functions = list(scenario.fitted.names), scenario.fitted.functions
        self.is_simulated = not has_formula(scenario.fitted.schedule)
        self.quantile = self._wanted_quantile(scenario)
        if self.quantile:
            estimand = self.quantile.estimand(
                "quantile", self.model, scenario.design.stress, self.scale
            )
            self.names.append(
                "quantile" if estimand.function.link(self.model) is IDENTITY else "log_quantile"
            )
            self.functions.append(partial(estimand.linked_value, self.model))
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

    def schedule(self, design: Design) -> Schedule:
        return design.plan_on(self.scale).schedule

    def covariance(self, design: Design) -> Array:
        """The asymptotic covariance of the parameters; NaN if the design cannot tell them apart."""
        information = expected_information(self.model, self.schedule(design), self.parameters[None])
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

    def loss(self, design: Design) -> float:
        """The logarithm of the criterion, on the scale of one variance."""
        covariance = self.covariance(design)
        if not np.isfinite(covariance).all():
            return math.inf
        if self.goal.criterion == "D":
            return float(np.linalg.slogdet(covariance)[1]) / self.power
        total = covariance.trace() if self.goal.criterion == "A" else self.variances(covariance)[-1]
        return math.log(total) if total > 0 else math.inf

    def risk(self, design: Design) -> float:
        """The chance that the test gives no estimate."""
        return chance_of_no_estimate(self.model, self.schedule(design), self.parameters)

    def is_risk_simulated(self, design: Design) -> bool:
        """Whether the search has a floor on estimability that only simulation can check."""
        has_floor = self.goal.min_estimable > 0
        return has_floor and not estimability.has_formula(self.model, self.schedule(design))

    def origin_of(self, design: Design) -> Stress:
        """Where the design's own x is 0. Inverse-power puts that amid the tested stresses."""
        level = design.stresses.levels[0]
        pairs = zip(self.scale.x_at(level), design.plan.scale.x_at(level), strict=True)
        return tuple(ours - its_own for ours, its_own in pairs)

    def _wanted_quantile(self, scenario: Scenario) -> EstimandRequest | None:
        """The options win over the spec's first quantile."""
        goal, stress = self.goal, scenario.design.stress
        quantiles = (each for each in scenario.requests.values() if each.function == "quantile")
        first = next(quantiles, EstimandRequest("quantile", _B10))
        probability = goal.probability or first.argument
        if not stress.relationship:
            if goal.use_stress is not None:
                raise InputError(f"A {self.kind} test has no scale of stress. Drop use_stress.")
            is_two_sample = len(self.model.parts) > self.model.causes
            return EstimandRequest(
                "quantile", probability, part=first.part or ("1" if is_two_sample else None)
            )
        for level in (goal.use_stress, first.level, stress.use_stress):
            if level is not None:
                return EstimandRequest("quantile", probability, level, first.part)
        return None
