"""A formula as a tree, and what it means as it is written."""

import hashlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from simstudy.arrays import Array

NUMBER, NAME = "number", "name"
CONSTANTS = {"pi": math.pi}
OPERATORS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
}
FUNCTIONS: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sqrt")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("arcsin", "arccos", "arctan")},
    **{name: getattr(special, name) for name in ("gamma", "gammaln", "gammainc", "gammaincc")},
    **{name: getattr(special, name) for name in ("betainc", "erf", "erfc")},
    "normcdf": special.ndtr,
}


class NotCompilable(Exception):
    """The formula has a meaning, but no compiled form. The message says why."""


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """Two are equal if they are built alike."""

    operator: str  # NUMBER, NAME, an operator or a function
    operands: tuple["Expression", ...] = ()
    number: float = 0.0
    name: str = ""

    @cached_property
    def key(self) -> str:
        """The same in every process, so that it can put terms in one order everywhere."""
        parts = self.operator, self.number, self.name, [each.key for each in self.operands]
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]

    @cached_property
    def names(self) -> frozenset[str]:
        if self.operator == NAME:
            return frozenset([self.name])
        return frozenset().union(*(each.names for each in self.operands))

    @cached_property
    def size(self) -> int:
        return 1 + sum(each.size for each in self.operands)

    @cached_property
    def depth(self) -> int:
        return 1 + max((each.depth for each in self.operands), default=0)

    def nodes(self) -> Iterator["Expression"]:
        yield self
        for each in self.operands:
            yield from each.nodes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"<Expression {self.key}>"


def constant(value: float) -> Expression:
    return Expression(NUMBER, number=float(value) + 0.0)


def named(name: str) -> Expression:
    return Expression(NAME, name=name)


def applied(operator: str, *operands: Expression) -> Expression:
    return Expression(operator, operands)


@np.errstate(all="ignore")
def as_written(expression: Expression, values: Mapping[str, Array | float]) -> Array:
    """By NumPy and SciPy, one operation after another."""
    if expression.operator == NUMBER:
        return np.asarray(expression.number)
    if expression.operator == NAME:
        return np.asarray(values[expression.name], float)
    function: Callable[..., Array] = (OPERATORS | FUNCTIONS)[expression.operator]
    return function(*(as_written(each, values) for each in expression.operands))
