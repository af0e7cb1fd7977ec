"""What a spec's settings mean, as docs/reference/life-tests.md states it.

A new model, relationship or estimand function joins the audit with an entry in a table here.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import audit_quantities as kinds
import numpy as np
from audit_ages import ROW
from audit_families import FAMILIES, log_uniform
from audit_likelihood import Model
from audit_links import IDENTITY, LOG, MINUS_LOG, MINUS_LOG_MINUS_LOG, Link
from audit_quantities import Formula
from scipy import special


class Plan(NamedTuple):
    in_steps: bool
    stresses: str  # "several", "two" (normal use, then accelerated) or "none"
    share: float  # of the designs


MODELS = {
    "step-stress": Plan(True, "several", 9),
    "constant-stress": Plan(False, "several", 4),
    "partial-step": Plan(True, "two", 3),
    "partial-constant": Plan(False, "two", 2.5),
    "single-sample": Plan(False, "none", 1.5),
}


class Relationship(NamedTuple):
    x: Callable  # of some stresses, and all that are tested
    draw_range: Callable  # the lowest and the highest stress of a random test
    slope: str = "beta"


def _draw_anywhere(random):
    width = log_uniform(random, 1e-3, 1e4)
    low = width * random.choice([0.0, random.uniform(-2, 2), log_uniform(random, 1, 30)])
    return low, low + width


def _draw_positive(random):
    low = log_uniform(random, 1e-3, 1e4)
    return low, low * (1 + log_uniform(random, 0.2, 1000))


def _draw_temperatures(random):
    low = random.uniform(-50, 200)
    return low, low + log_uniform(random, 10, 600)


RELATIONSHIPS = {
    "linear": Relationship(lambda s, tested: s, _draw_anywhere),
    "power": Relationship(lambda s, tested: np.log(s), _draw_positive),
    "arrhenius": Relationship(lambda s, tested: 11604.518 / (s + 273.15), _draw_temperatures),
    "inverse-power": Relationship(
        lambda s, tested: np.log(s) - np.log(np.unique(tested)).mean(), _draw_positive, "P"
    ),
}


class Quantity(NamedTuple):
    formula: Formula
    link: Link


def _quantile(family, table, x):
    p = table["probability"]
    formula = Formula(kinds.QUANTILE, x, -math.log1p(-p), float(special.ndtri(p)))
    return Quantity(formula, IDENTITY if family.whole_line else LOG)


def _mean(family, table, x):
    return Quantity(Formula(kinds.MEAN, x), IDENTITY if family.whole_line else LOG)


def _reliability(family, table, x):
    formula = Formula(kinds.MINUS_LOG_CUMULATIVE_HAZARD, x, float(table["time"]))
    return Quantity(formula, MINUS_LOG_MINUS_LOG)


def _scale(family, table, x):
    kind, link = family.scale
    return Quantity(Formula(kind, x), link)


class Estimand(NamedTuple):
    quantity: Callable  # of the family, the spec's table, and x
    draw: Callable  # the table's other keys, from a generator and the true quantile function


def _draw_probability(random):
    return float(random.choice([1e-4, 0.01, 0.1, 0.1, 0.5, 0.9, 0.999]))


ESTIMANDS = {
    "quantile": Estimand(_quantile, lambda random, _: {"probability": _draw_probability(random)}),
    "mean": Estimand(_mean, lambda random, _: {}),
    "reliability": Estimand(
        _reliability, lambda random, life: {"time": life(_draw_probability(random))}
    ),
    "scale": Estimand(_scale, lambda random, _: {}),
}


class Reading:
    """The oracle's reading of a spec, which is a dictionary of the arguments of a Study."""

    def __init__(self, spec):
        self.settings = settings = spec["fixed"]
        self.plan = MODELS[spec["model"]]
        self.family = family = FAMILIES[settings.get("fit_distribution", settings["distribution"])]
        self.relationship = RELATIONSHIPS[settings.get("relationship", "linear")]
        self.stresses = self._stresses()
        on_hazard = settings.get("acceleration") == "hazard"
        origin = float(self.x(self.stresses[0]))
        self.model = Model(family.standard, family.transform, self.plan.in_steps, on_hazard, origin)
        self.quantities = {
            name: Quantity(Formula(kind), link) for name, (kind, link) in family.parameters.items()
        }
        self.effect = None
        if self.plan.stresses == "several":
            self.effect = self.relationship.slope
            self.quantities[self.effect] = Quantity(Formula(kinds.SLOPE), IDENTITY)
        elif self.plan.stresses == "two":
            self.effect = "rho" if on_hazard else "beta"
            self.quantities[self.effect] = Quantity(Formula(kinds.SLOPE), MINUS_LOG)
        self.parameters = list(self.quantities)
        for name, table in spec.get("estimands", {}).items():
            x = 0.0
            if self.plan.stresses == "several":
                x = float(self.x(table.get("stress", settings.get("use_stress"))))
            self.quantities[name] = ESTIMANDS[table["function"]].quantity(family, table, x)
        self.formulas = np.array([each.formula for each in self.quantities.values()], float)

    def x(self, stress):
        return self.relationship.x(stress, self.stresses)

    def rows(self, data):
        """The oracle's rows, from columns of time, event, count and, with groups, stress."""
        time, failed = np.array(data["time"], float), np.array(data["event"]) == 1
        count = np.array(data["count"], float)
        if self.plan.in_steps:
            changes = self._change_times()
            for change in changes:
                # A withdrawal at a change of stress may be reported a rounding error from it.
                time[~failed & (np.abs(time - change) < 4e-15 * change)] = change
            marks = changes[changes < time.max()]
            time = np.append(time, marks)
            failed = np.append(failed, np.zeros(len(marks), bool))
            count = np.append(count, np.zeros(len(marks)))
            stress = self.stresses[np.searchsorted(changes, time)]
        elif self.plan.stresses == "none":
            stress = np.zeros(len(time))
        else:
            stress = np.array(data["stress"], float)
        rows = np.zeros(len(time), ROW)
        rows["time"], rows["failed"], rows["count"] = time, failed, count
        rows["x"] = self.x(stress) - self.model.origin
        return rows[np.argsort(time, kind="stable")]

    def _stresses(self):
        if self.plan.stresses == "none":
            return np.zeros(1)
        if self.plan.stresses == "two":
            return np.array([0.0, 1.0])
        if "stresses" in self.settings:
            return np.array(self.settings["stresses"], float)
        return np.linspace(*self.settings["stress_range"], self.settings["k"])

    def _change_times(self):
        if "change_times" in self.settings:
            return np.array(self.settings["change_times"], float)
        return np.linspace(0, self.settings["tau"], len(self.stresses) + 1)[1:-1]
