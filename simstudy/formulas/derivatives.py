"""The derivative of a rewritten formula by time.

Each function's slope is written as an exponential. Its logarithm is then a sum, whose terms can
cancel exactly: the density of the gamma distribution needs no incomplete gamma function.
"""

import functools
import math

from simstudy.formulas.algebra import primitive
from simstudy.formulas.expression import NAME, Expression, NotCompilable, applied, constant
from simstudy.formulas.terms import (
    ONE,
    TIME,
    ZERO,
    exponential,
    factors_of,
    minus,
    product,
    scaled,
    total,
    whole_power,
)


@functools.lru_cache(maxsize=4096)
def by_time(expression: Expression) -> Expression:
    operator, operands = expression.operator, expression.operands
    if TIME not in expression.names:
        return ZERO
    if operator == NAME:
        return ONE
    if operator == "+":
        return total(*map(by_time, operands))
    if operator in ("*", "**"):
        return total(
            *(
                product(constant(power), expression, whole_power(factor, -1), by_time(factor))
                for factor, power in factors_of(expression)[1].items()
            )
        )
    if operator == "log_add_exp":
        shares = (exponential(total(each, minus(expression))) for each in operands)
        return total(*map(product, shares, map(by_time, operands)))
    if operator == "log_gamma" or any(TIME in each.names for each in operands[:-1]):
        raise NotCompilable(f"{TIME} is in the shape of a gamma or beta function")
    return product(_slope(expression), by_time(operands[-1]))


def _slope(function: Expression) -> Expression:
    """By its last argument."""
    *shapes, x = function.operands

    def over_itself(*logs: Expression) -> Expression:
        return exponential(total(*logs, minus(function)))

    match function.operator:
        case "exp":
            return function
        case "log" | "log_abs":
            return whole_power(x, -1)
        case "log1p":
            return whole_power(total(ONE, x), -1)
        case "softplus":
            return over_itself(x)
        case "log_softplus":
            return over_itself(minus(applied("softplus", minus(x))))
        case "log1mexp":
            return minus(over_itself(x))
        case "complement":
            return minus(over_itself(x, minus(exponential(x)), exponential(function)))
        case "log_normal_survival":
            log_root = constant(-0.5 * math.log(2 * math.pi))
            return minus(over_itself(scaled(-0.5, whole_power(x, 2)), log_root))
        case "log_lower_gamma" | "log_upper_gamma":
            (a,) = shapes
            slope = over_itself(
                product(a, x), minus(exponential(x)), minus(primitive("log_gamma", a))
            )
            return slope if function.operator == "log_lower_gamma" else minus(slope)
        case "log_incomplete_beta":
            a, b = shapes
            below = [
                *(product(a, applied("softplus", minus(x))), product(b, applied("softplus", x))),
                *(primitive("log_gamma", a), primitive("log_gamma", b)),
            ]
            return over_itself(primitive("log_gamma", total(a, b)), *map(minus, below))
    raise NotCompilable(f"it uses {function.operator}")
