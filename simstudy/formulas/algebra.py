"""Rewrite a formula so that it keeps its digits in both tails.

As it is written, 1 - (1 - exp(-x))**a is 0 for any x over 37, and its logarithm is useless well
before. So logarithms are taken by rule, and pushed inward until they meet a function that is
accurate everywhere:

    log(u v) = log u + log v            log(1 + u) = softplus(log u)
    log(u**v) = v log u                 log(1 - u) = -exp(complement(log(-log u)))

A rule is used only where the ranges of the names prove the signs that it needs.
"""

import math
from collections.abc import Mapping

import numpy as np

from simstudy.formulas.evaluation import PRIMITIVES
from simstudy.formulas.expression import (
    FUNCTIONS,
    NAME,
    NUMBER,
    OPERATORS,
    Expression,
    NotCompilable,
    applied,
    as_written,
    constant,
)
from simstudy.formulas.ranges import Range, Ranges
from simstudy.formulas.terms import (
    ONE,
    ZERO,
    exponential,
    factors_of,
    minus,
    product,
    scaled,
    terms_of,
    total,
    whole_power,
)

_LARGEST_WHOLE_POWER = 16
_OTHER_TAIL = {"log_lower_gamma": "log_upper_gamma", "log_upper_gamma": "log_lower_gamma"}
_TAILS = ("log_normal_survival", "log_incomplete_beta", *_OTHER_TAIL)


class Algebra:
    def __init__(self, ranges: Mapping[str, Range]) -> None:
        self.ranges = Ranges(ranges)

    def rewritten(self, written: Expression) -> Expression:
        """In the standard form of `terms`, with only the PRIMITIVES as functions."""
        operator = written.operator
        if operator in (NUMBER, NAME):
            return written
        operands = [self.rewritten(each) for each in written.operands]
        if operator not in OPERATORS | FUNCTIONS:
            return applied(operator, *operands)
        if all(each.operator == NUMBER for each in operands):
            return constant(float(as_written(applied(operator, *operands), {})))
        if operator in OPERATORS:
            return self._arithmetic(operator, *operands)
        return self._function(operator, *operands)

    def log_of(self, positive: Expression) -> Expression:
        """The logarithm of a rewritten formula, which is NaN wherever that is negative."""
        operator = positive.operator
        if operator == "exp":
            return positive.operands[0]
        if operator == "softplus":
            return applied("log_softplus", *positive.operands)
        if operator == "+":
            return self._log_of_sum(positive)
        if operator in ("*", "**"):
            return self._log_of_product(positive)
        return primitive("log", positive)

    def _arithmetic(self, operator: str, left: Expression, right: Expression) -> Expression:
        if operator == "+":
            return total(left, right)
        if operator == "-":
            return total(left, minus(right))
        if operator == "*":
            return product(left, right)
        if operator == "/":
            return product(left, whole_power(right, -1))
        is_whole = right.operator == NUMBER and right.number.is_integer()
        if is_whole and abs(right.number) <= _LARGEST_WHOLE_POWER:
            return whole_power(left, int(right.number))
        if is_whole and self.ranges.sign(left) < 1:
            raise NotCompilable("it takes a high power of a number that may be negative")
        return exponential(product(right, self.log_of(left)))

    def _function(self, name: str, *operands: Expression) -> Expression:
        x = operands[-1]
        match name:
            case "exp":
                return exponential(x)
            case "expm1":
                return total(exponential(x), minus(ONE))
            case "log":
                return self.log_of(x)
            case "log1p":
                return self.log_of(total(ONE, x))
            case "sqrt":
                return exponential(scaled(0.5, self.log_of(x)))
            case "sinh" | "cosh":
                sign = -0.5 if name == "sinh" else 0.5
                rest = total(constant(0.5), scaled(sign, exponential(scaled(-2, x))))
                return product(exponential(x), rest)
            case "tanh":
                small = exponential(scaled(-2, x))
                return product(total(ONE, minus(small)), whole_power(total(ONE, small), -1))
            case "gammaln":
                return applied("log_gamma", x)
            case "gamma":
                return exponential(applied("log_gamma", x))
            case "normcdf":
                return exponential(applied("log_normal_survival", minus(x)))
            case "erfc":
                return scaled(2, self._function("normcdf", scaled(-math.sqrt(2), x)))
            case "erf" if self.ranges.sign(x) > 0:
                return self._function("gammainc", constant(0.5), whole_power(x, 2))
            case "erf":
                return total(ONE, minus(self._function("erfc", x)))
            case "gammainc" | "gammaincc":
                tail = "log_lower_gamma" if name == "gammainc" else "log_upper_gamma"
                return exponential(applied(tail, operands[0], self.log_of(x)))
            case "betainc":
                log_x = self.log_of(x)
                logit = _shortened(total(log_x, minus(self._log_one_less(log_x))))
                return exponential(applied("log_incomplete_beta", *operands[:2], logit))
        raise NotCompilable(f"it uses {name}")

    def _log_of_product(self, positive: Expression) -> Expression:
        coefficient, powers = factors_of(positive)
        sign, logs, in_doubt = math.copysign(1, coefficient), [], []
        for factor, power in powers.items():
            if own := self.ranges.sign(factor):
                sign *= own**power
                logs.append(scaled(power, self._log_of_size(own, factor)))
            elif power % 2 == 0:
                logs.append(scaled(power, applied("log_abs", factor)))
            else:
                in_doubt.append((factor, power))
        if len(in_doubt) == 1:  # its sign is whichever makes the product positive
            ((factor, power),) = in_doubt
            logs.append(scaled(power, self._log_of_size(sign, factor)))
        elif in_doubt or sign < 0:
            rest = product(*(whole_power(factor, power) for factor, power in in_doubt))
            logs.append(primitive("log", scaled(sign, rest)))
        return _shortened(total(primitive("log", constant(abs(coefficient))), *logs))

    def _log_of_size(self, sign: float, factor: Expression) -> Expression:
        if sign > 0 or factor.operator == "+":
            return self.log_of(scaled(sign, factor))
        return applied("log", minus(factor))

    def _log_of_sum(self, positive: Expression) -> Expression:
        terms = [scaled(number, term) for term, number in terms_of(positive).items()]
        added = [self.log_of(term) for term in terms if self.ranges.sign(term) > 0]
        taken = [self.log_of(minus(term)) for term in terms if self.ranges.sign(term) < 0]
        if not added or len(added) + len(taken) < len(terms):
            if terms_of(positive).get(ONE) == 1:
                return applied("log1p", total(positive, minus(ONE)))
            return applied("log", positive)
        result, *others = sorted(added, key=lambda each: each != ZERO)
        for each in others:
            if self.ranges.of(result)[0] == -math.inf and _can_underflow(result):
                result = applied("log_add_exp", result, each)
            else:
                result = total(result, primitive("softplus", total(each, minus(result))))
        # A tail probability goes first, since 1 less that is known exactly.
        for each in sorted(taken, key=lambda each: each.operator not in _TAILS):
            result = total(result, self._log_one_less(total(each, minus(result))))
        return _shortened(result)

    def _log_one_less(self, log_p: Expression) -> Expression:
        """log(1 - p)."""
        operator, operands = log_p.operator, log_p.operands
        if operator in _OTHER_TAIL:
            return applied(_OTHER_TAIL[operator], *operands)
        if operator == "log_normal_survival":
            return applied(operator, minus(operands[0]))
        if operator == "log_incomplete_beta":
            return applied(operator, operands[1], operands[0], minus(operands[2]))
        if operator == "log1mexp":
            return operands[0]
        if (opposite := minus(log_p)).operator == "softplus":
            return minus(applied("softplus", minus(opposite.operands[0])))
        if operator == NUMBER or self.ranges.sign(log_p) >= 0:
            return primitive("log1mexp", log_p)
        depth = self.log_of(opposite)
        if depth.operator == "complement":
            return minus(exponential(depth.operands[0]))
        return minus(exponential(applied("complement", depth)))


def primitive(name: str, x: Expression) -> Expression:
    """With a number in place of a function of one."""
    if x.operator != NUMBER:
        return applied(name, x)
    with np.errstate(all="ignore"):
        return constant(PRIMITIVES[name](np.float64(x.number)))


def _can_underflow(logarithm: Expression) -> bool:
    """Whether it can be hugely negative, so that adding and taking it away would lose digits."""
    return any(term.operator not in (NUMBER, "log") for term in terms_of(logarithm))


def _shortened(logarithm: Expression) -> Expression:
    """softplus(y) is y + softplus(-y). That form is taken wherever it makes terms cancel."""
    for term, coefficient in terms_of(logarithm).items():
        if term.operator == "softplus":
            (y,) = term.operands
            change = total(y, applied("softplus", minus(y)), minus(term))
            other = total(logarithm, scaled(coefficient, change))
            if len(terms_of(other)) < len(terms_of(logarithm)):
                logarithm = other
    return logarithm
