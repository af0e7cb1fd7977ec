"""Evaluate a rewritten formula, on any kind of number that a kernel's formulas take."""

import functools
import math
import operator
from collections.abc import Callable, Mapping

from simstudy.compiled import Real, probabilities
from simstudy.compiled.gamma import log_gamma
from simstudy.compiled.jet import value_of
from simstudy.compiled.maths import exp, expm1, log, log1mexp, log1p, log_add_exp, softplus, where
from simstudy.formulas.expression import NUMBER, Expression
from simstudy.formulas.terms import ONE, factors_of, terms_of

_MOST_CANCELLED = 1e8  # which leaves some seven digits


def _log_abs(x: Real) -> Real:
    return log(where(value_of(x) < 0.0, -x, x))


def _log_gamma(x: Real) -> Real:
    return where(value_of(x) > 0.0, log_gamma(x), math.nan)


# The functions that are left after `algebra` has rewritten a formula.
PRIMITIVES: dict[str, Callable[..., Real]] = {
    "exp": exp,
    "log": log,
    "log1p": log1p,
    "log_abs": _log_abs,
    "log1mexp": log1mexp,
    "log_add_exp": log_add_exp,
    "softplus": softplus,
    "log_softplus": probabilities.log_softplus,
    "complement": probabilities.complement,
    "log_gamma": _log_gamma,
    "log_normal_survival": probabilities.log_normal_survival,
    "log_lower_gamma": probabilities.log_lower_gamma,
    "log_upper_gamma": probabilities.log_upper_gamma,
    "log_incomplete_beta": probabilities.log_incomplete_beta,
}


class Evaluation:
    """`known` has the value of each name, and of any other part that need not be computed."""

    def __init__(
        self,
        known: Mapping[Expression, Real],
        more_functions: Mapping[str, Callable[..., Real]] | None = None,
    ) -> None:
        self._known, self._functions = dict(known), PRIMITIVES | dict(more_functions or {})

    def of(self, expression: Expression) -> Real:
        if expression not in self._known:
            self._known[expression] = self._computed(expression)
        return self._known[expression]

    def unless_lost(self, logarithm: Expression) -> Real:
        """NaN where it is a sum of huge terms that cancel, as it can be at extreme parameters.

        A search would otherwise take the rounding error for a higher likelihood.
        """
        value, terms = self.of(logarithm), terms_of(logarithm)
        if len(terms) < 2:
            return value
        size = sum(abs(value_of(self.of(term))) for term in terms if term != ONE)
        return value + where(size > _MOST_CANCELLED * (1.0 + abs(value_of(value))), math.nan, 0.0)

    def _computed(self, expression: Expression) -> Real:
        if expression.operator == NUMBER:
            return expression.number
        if expression.operator == "+":
            return self._sum(terms_of(expression))
        if expression.operator in ("*", "**"):
            coefficient, powers = factors_of(expression)
            factors = [_whole_power(self.of(factor), power) for factor, power in powers.items()]
            return _times(coefficient, functools.reduce(operator.mul, factors))
        return self._functions[expression.operator](*map(self.of, expression.operands))

    def _sum(self, terms: dict[Expression, float]) -> Real:
        """c exp(y) - c is taken as c expm1(y), which keeps its digits where y is small."""
        number, values = terms.pop(ONE, 0.0), []
        for term, coefficient in terms.items():
            if term.operator == "exp" and coefficient == -number:
                number, value = 0.0, expm1(self.of(term.operands[0]))
            else:
                value = self.of(term)
            values.append(_times(coefficient, value))
        return functools.reduce(operator.add, [number, *values] if number else values)


def _times(coefficient: float, value: Real) -> Real:
    if abs(coefficient) == 1:
        return value if coefficient > 0 else -value
    return value * coefficient


def _whole_power(base: Real, power: int) -> Real:
    if power < 0:
        return 1.0 / _whole_power(base, -power)
    if power == 1:
        return base
    half = _whole_power(base, power // 2)
    return half * half * base if power % 2 else half * half
