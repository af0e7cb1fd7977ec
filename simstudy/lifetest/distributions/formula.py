"""A distribution that is derived from one formula, and compiled like a built-in one.

Any of the survival function S, the cdf F = 1 - S, the cumulative hazard H = -log S and the hazard
h = dH/dt gives the others, and the density f = h S. From the first three that is done by algebra.
From the hazard, H is found by quadrature. The inverse of H is found by Newton's method.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Real
from simstudy.compiled.loops import without_derivatives
from simstudy.compiled.maths import exp, log, softplus
from simstudy.compiled.roots import root_of_rising
from simstudy.formulas.algebra import Algebra
from simstudy.formulas.derivatives import by_time
from simstudy.formulas.evaluation import Evaluation
from simstudy.formulas.expression import Expression, applied, named
from simstudy.formulas.ranges import ANY, POSITIVE, Range
from simstudy.formulas.terms import ONE, TIME, minus, total
from simstudy.inference.parameters import Parameter
from simstudy.lifetest.distributions import expectations
from simstudy.lifetest.distributions.base import Age, Family, Values
from simstudy.lifetest.distributions.soundness import check_is_distribution, check_quadrature
from simstudy.lifetest.distributions.support import Support
from simstudy.lifetest.distributions.time_powers import with_time_powers

Given = Literal["survival", "cdf", "cumulative_hazard", "hazard"]

# With large shapes these are differences of huge numbers.
_OF_SHAPES = {"gamma", "gammaln", "gammainc", "gammaincc", "betainc"}


class Forms(NamedTuple):
    """The last three are None if only the hazard has a formula."""

    log_hazard: Expression
    cumulative_hazard: Expression | None = None
    log_cumulative_hazard: Expression | None = None
    log_density: Expression | None = None


@dataclass(frozen=True, kw_only=True)
class FormulaFamily(Family):
    given: Given
    formula: Expression  # as it was written
    declared: tuple[Parameter, ...]  # with no powers of time
    typical: tuple[float, ...]
    support: Support

    is_charted = False

    @cached_property
    def forms(self) -> Forms:
        """Raises NotCompilable."""
        ranges = {each.name: range_of(each) for each in self.declared}
        algebra = Algebra({TIME: (self.support.lower, self.support.upper), **ranges})
        formula = algebra.rewritten(self.formula)
        if self.given == "hazard":
            return Forms(algebra.log_of(formula))
        if self.given == "cdf":
            formula = total(ONE, minus(formula))
        cumulative = (
            formula if self.given == "cumulative_hazard" else minus(algebra.log_of(formula))
        )
        log_hazard = algebra.log_of(by_time(cumulative))
        log_density = total(log_hazard, minus(cumulative))
        return Forms(log_hazard, cumulative, algebra.log_of(cumulative), log_density)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        def quantiles(probabilities: Array, linked: Array) -> Array:
            return np.asarray(self._inverse(tuple(linked), -np.log1p(-probabilities), 0.0).time)

        linked = np.array(self._linked(self.typical))
        return with_time_powers(self.declared, linked, quantiles, only_logarithms=False)

    @cached_property
    @np.errstate(all="ignore")
    def start(self) -> Values:
        """The typical values, in a unit of time that is typical of their lives."""
        lives = self._inverse(self._linked(self.typical), np.array([0.3, 1.4]), 0.0).time
        log_unit = np.log(np.abs(lives).mean())
        return tuple(map(float, self.to_working(self.typical, log_unit)))

    @property
    def whole_line(self) -> bool:
        return self.support.whole_line

    @property
    def place_of_slopes(self) -> int:
        return len(self.declared)

    @property
    def place_of_scale(self) -> int | None:
        places = [i for i, each in enumerate(self.parameters) if each.time_power]
        return next((i for i in places if self.names[i] == "scale"), places[0] if places else None)

    @property
    def farthest_shape(self) -> float:
        loses_digits = any(node.operator in _OF_SHAPES for node in self.formula.nodes())
        return 14.0 if loses_digits else super().farthest_shape

    def check(self, parameters: Values) -> None:
        """Raises InputError unless those values give a distribution."""
        working = self._linked(parameters)
        check_is_distribution(
            lambda age: self._cumulative_hazard(working, age),
            self.support,
            is_integrated=self.given == "hazard",
        )
        if self.given == "hazard":
            check_quadrature(self, working)

    def log_density(self, working: Values, age: Age) -> Real:
        if self.forms.log_density is None:
            value = self.log_hazard(working, age) + self.log_survival(working, age)
        else:
            value = self._at(working, age).unless_lost(self.forms.log_density)
        return self.support.within(age, value, before=-math.inf, after=-math.inf)

    def log_hazard(self, working: Values, age: Age) -> Real:
        value = self._at(working, age).unless_lost(self.forms.log_hazard)
        return self.support.within(age, value, before=-math.inf, after=math.inf)

    def log_survival(self, working: Values, age: Age) -> Real:
        value = -self._cumulative_hazard(working, age)
        return self.support.within(age, value, before=0.0, after=-math.inf)

    def log_cumulative_hazard(self, working: Values, age: Age) -> Real:
        if self.forms.log_cumulative_hazard is None:
            value = log(self._cumulative_hazard(working, age))
        else:
            value = self._at(working, age).of(self.forms.log_cumulative_hazard)
        return self.support.within(age, value, before=-math.inf, after=math.inf)

    def age_at(self, working: Values, cumulative_hazard: Real) -> Age:
        return self._inverse(working, cumulative_hazard, self._log_of_typical_life(working))

    def mean(self, working: Values) -> Real:
        if self.whole_line:
            return expectations.mean_life(self.age_at, working)
        return exp(self.log_mean(working))

    def log_mean(self, working: Values) -> Real:
        return expectations.log_mean_life(self.age_at, working)

    def _inverse(self, working: Values, cumulative_hazard: Real, start: Real) -> Age:
        def excess(inputs: tuple[Values, Real], x: Real) -> Real:
            return self.log_cumulative_hazard(inputs[0], self.support.age(x)) - inputs[1]

        return self.support.age(root_of_rising(excess, (working, log(cumulative_hazard)), start))

    def _log_of_typical_life(self, working: Values) -> Real:
        """A guess, from how far the first scale or rate is from where it makes that life 1."""
        for i, each in enumerate(self.parameters):
            if each.time_power and (each.is_positive or each.is_logarithm) and not self.whole_line:
                return (without_derivatives(working[i]) - self.start[i]) * (1.0 / each.time_power)
        return 0.0

    def _cumulative_hazard(self, working: Values, age: Age) -> Real:
        if self.forms.cumulative_hazard is not None:
            return self._at(working, age).of(self.forms.cumulative_hazard)
        log_span = self.support.log_span(age)

        def term(log_share: Real, log_weight: Real) -> Real:
            earlier = self.support.after_lower(log_span + log_share)
            log_hazard = self._at(working, earlier).of(self.forms.log_hazard)
            return exp(log_hazard + log_span + log_weight)

        return expectations.over_unit_interval(term, (working, age))

    def _at(self, working: Values, age: Age) -> Evaluation:
        known = {named(TIME): age.time, applied("log", named(TIME)): age.log_time}
        for parameter, linked in zip(self.declared, working, strict=True):
            name = named(parameter.name)
            known[name] = parameter.link.invert(linked)
            if not parameter.is_signed:
                known[applied("log", name)] = (
                    linked if parameter.is_positive else -softplus(-linked)
                )
        return Evaluation(known)

    def _linked(self, parameters: Values) -> Values:
        pairs = zip(self.declared, parameters, strict=True)
        return tuple(each.link.apply(np.float64(value)) for each, value in pairs)


def range_of(parameter: Parameter) -> Range:
    if parameter.is_proportion:
        return 0.0, 1.0
    return ANY if parameter.is_signed else POSITIVE
