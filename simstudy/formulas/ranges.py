"""The values that a rewritten formula can take, by interval arithmetic. They may be too wide."""

import math
from collections.abc import Mapping

import numpy as np

from simstudy.formulas.evaluation import PRIMITIVES
from simstudy.formulas.expression import NAME, NUMBER, Expression

Range = tuple[float, float]

ANY: Range = (-math.inf, math.inf)
POSITIVE: Range = (0.0, math.inf)
_NEGATIVE: Range = (-math.inf, 0.0)
_LOG_PROBABILITIES = (
    *("log1mexp", "log_normal_survival"),
    *("log_lower_gamma", "log_upper_gamma", "log_incomplete_beta"),
)
_RISING = ("exp", "log", "log1p", "softplus", "log_softplus")


class Ranges:
    def __init__(self, given: Mapping[str, Range]) -> None:
        """`given` has the range of each name, and of each function that is no primitive."""
        self._given = given
        self._found: dict[Expression, Range] = {}

    def sign(self, expression: Expression) -> int:
        """1 or -1 if it never has the other sign, and 0 if that is not known."""
        low, high = self.of(expression)
        if low >= 0:
            return 1
        return -1 if high <= 0 else 0

    @np.errstate(all="ignore")
    def of(self, expression: Expression) -> Range:
        if expression not in self._found:
            low, high = self._computed(expression)
            self._found[expression] = (
                -math.inf if math.isnan(low) else float(low),
                math.inf if math.isnan(high) else float(high),
            )
        return self._found[expression]

    def _computed(self, expression: Expression) -> Range:
        operator, inner = expression.operator, [self.of(each) for each in expression.operands]
        if operator == NUMBER:
            return expression.number, expression.number
        if operator == NAME:
            return self._given[expression.name]
        if operator == "+":
            return sum(low for low, _ in inner), sum(high for _, high in inner)
        if operator == "*":
            return _of_product(inner)
        if operator == "**":
            return _of_power(inner[0], int(inner[1][0]))
        if operator in _RISING:
            low, high = PRIMITIVES[operator](np.array(inner[0]))
            return low, high
        if operator in _LOG_PROBABILITIES:
            return _NEGATIVE
        return self._given.get(f"{operator}()", ANY)


def _of_product(factors: list[Range]) -> Range:
    low = high = 1.0
    for factor in factors:
        corners = [a * b if a and b else 0.0 for a in (low, high) for b in factor]
        low, high = min(corners), max(corners)
    return low, high


def _of_power(base: Range, power: int) -> Range:
    low, high = base
    if low < 0 < high:
        return ANY if power % 2 else POSITIVE
    sizes = np.abs(np.array(base)) ** float(power)
    ends = -sizes if high <= 0 and power % 2 else sizes
    return ends.min(), ends.max()
