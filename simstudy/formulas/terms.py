"""Sums and products in one standard form, so that like terms cancel exactly.

A sum has no sums among its terms. A product has a number, whole powers of its factors, and at most
one exponential.
"""

from collections.abc import Iterable

import numpy as np

from simstudy.formulas.expression import NUMBER, Expression, applied, constant

TIME = "t"
ZERO, ONE = constant(0), constant(1)


def terms_of(expression: Expression) -> dict[Expression, float]:
    """Each term's coefficient. A constant is the coefficient of ONE."""
    terms = expression.operands if expression.operator == "+" else (expression,)
    return {rest: number for number, rest in map(_without_coefficient, terms) if number}


def factors_of(expression: Expression) -> tuple[float, dict[Expression, int]]:
    """The coefficient, and the power of each factor."""
    coefficient, powers = 1.0, {}
    for factor in expression.operands if expression.operator == "*" else (expression,):
        if factor.operator == NUMBER:
            coefficient = factor.number
        elif factor.operator == "**":
            powers[factor.operands[0]] = int(factor.operands[1].number)
        else:
            powers[factor] = 1
    return coefficient, powers


def total(*parts: Expression) -> Expression:
    collected: dict[Expression, float] = {}
    for part in parts:
        for term, coefficient in terms_of(part).items():
            collected[term] = collected.get(term, 0.0) + coefficient
    terms = [_times(collected[term], term) for term in _in_order(collected) if collected[term]]
    if len(terms) > 1:
        return applied("+", *terms)
    return terms[0] if terms else ZERO


def scaled(coefficient: float, expression: Expression) -> Expression:
    return total(*(_times(coefficient * own, term) for term, own in terms_of(expression).items()))


def minus(expression: Expression) -> Expression:
    return scaled(-1.0, expression)


def product(*parts: Expression) -> Expression:
    return _product([(part, 1) for part in parts])


def whole_power(base: Expression, power: int) -> Expression:
    return _product([(base, power)])


def exponential(exponent: Expression) -> Expression:
    if exponent.operator == NUMBER:
        with np.errstate(all="ignore"):
            return constant(np.exp(exponent.number))
    return applied("exp", exponent)


@np.errstate(all="ignore")
def _product(parts: Iterable[tuple[Expression, int]]) -> Expression:
    coefficient, exponent = np.float64(1), ZERO
    powers: dict[Expression, int] = {}
    for part, outer in parts:
        number, factors = factors_of(part)
        coefficient *= np.float64(number) ** outer
        for factor, power in factors.items():
            if factor.operator == "exp":
                exponent = total(exponent, scaled(power * outer, factor.operands[0]))
            else:
                powers[factor] = powers.get(factor, 0) + power * outer
    if exponent.operator == NUMBER:
        coefficient *= np.exp(exponent.number)
    else:
        powers[exponential(exponent)] = 1
    kept = [
        factor if powers[factor] == 1 else applied("**", factor, constant(powers[factor]))
        for factor in _in_order(powers)
        if powers[factor]
    ]
    if len(kept) > 1:
        return scaled(float(coefficient), applied("*", *kept))
    return scaled(float(coefficient), kept[0] if kept else ONE)


def _without_coefficient(term: Expression) -> tuple[float, Expression]:
    if term.operator == NUMBER:
        return term.number, ONE
    if term.operator != "*" or term.operands[0].operator != NUMBER:
        return 1.0, term
    number, *rest = term.operands
    return number.number, rest[0] if len(rest) == 1 else applied("*", *rest)


def _times(coefficient: float, term: Expression) -> Expression:
    """The inverse of `_without_coefficient`."""
    if term == ONE:
        return constant(coefficient)
    if coefficient == 1:
        return term
    factors = term.operands if term.operator == "*" else (term,)
    return applied("*", constant(coefficient), *factors)


def _in_order(expressions: Iterable[Expression]) -> list[Expression]:
    """Those without time come first, so that the compiler can take them out of a loop over rows."""
    return sorted(expressions, key=lambda each: (TIME in each.names, each.key))
