"""Find the formula that a NumPy function computes, by calling it with stand-ins for its arrays."""

import numbers
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from simstudy.formulas.expression import (
    FUNCTIONS,
    OPERATORS,
    Expression,
    NotCompilable,
    applied,
    constant,
    named,
)
from simstudy.formulas.parsing import MOST_DEPTH, MOST_SYMBOLS

_NAMES = {function: name for name, function in (OPERATORS | FUNCTIONS).items()}
_NAMES |= {np.float_power: "**", special.expm1: "expm1", special.log1p: "log1p"}
_IN_OTHER_TERMS: dict[np.ufunc, Callable[..., Any]] = {
    np.negative: lambda x: -1.0 * x,
    np.positive: lambda x: x,
    np.square: lambda x: x**2.0,
    np.reciprocal: lambda x: 1.0 / x,
    special.expit: lambda x: 1.0 / (1.0 + np.exp(-x)),
}


def traced(function: Callable[..., object], first: str, others: Iterable[str]) -> Expression:
    """Of function(first, **others). Raises NotCompilable if it does more than arithmetic."""
    try:
        result = function(
            _StandIn(named(first)), **{name: _StandIn(named(name)) for name in others}
        )
        return _expression_of(result)
    except NotCompilable:
        raise
    except Exception as error:
        raise NotCompilable(f"it needs real arrays ({type(error).__name__})") from error


class _StandIn(NDArrayOperatorsMixin):
    def __init__(self, expression: Expression) -> None:
        if expression.size > MOST_SYMBOLS or expression.depth > MOST_DEPTH:
            raise NotCompilable("it has too many operations")
        self.expression = expression

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "__call__" and not options:
            if ufunc in _IN_OTHER_TERMS:
                return _IN_OTHER_TERMS[ufunc](*inputs)
            if ufunc in _NAMES:
                return _StandIn(applied(_NAMES[ufunc], *map(_expression_of, inputs)))
        place = " in place" if "out" in options else ""
        raise NotCompilable(f"it uses {ufunc.__name__}{place}")

    def __array_function__(self, function: Callable[..., Any], *_: object) -> NoReturn:
        raise NotCompilable(f"it uses {function.__name__}")

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise NotCompilable("it converts its arguments to arrays, as scipy.stats does")

    def __bool__(self) -> NoReturn:
        raise NotCompilable("it branches on its arguments")


def _expression_of(value: object) -> Expression:
    if isinstance(value, _StandIn):
        return value.expression
    if isinstance(value, numbers.Real):
        return constant(float(value))
    raise NotCompilable(f"it works with a {type(value).__name__}")
