"""Read a formula's text into a tree. Nothing in it is ever executed.

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}
    signed  = ("+" | "-") signed | power
    power   = atom [("**" | "^") signed]
    atom    = number | name | name "(" [sum {"," sum}] ")" | "(" sum ")"

Python's own parser would refuse `lambda` as a name.
"""

import difflib
import math
import re
from collections.abc import Callable, Collection, Mapping

from simstudy.errors import InputError
from simstudy.formulas.expression import (
    CONSTANTS,
    FUNCTIONS,
    Expression,
    applied,
    constant,
    named,
)
from simstudy.settings import counted, show

MOST_CHARACTERS, MOST_SYMBOLS, MOST_DEPTH = 2000, 300, 40

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{_NAME.pattern}|\*\*|\S")
_END = ""
_OTHER_SPELLINGS = {
    **{"ln": "log", "lgamma": "gammaln", "asin": "arcsin", "acos": "arccos", "atan": "arctan"},
    **dict.fromkeys(("Phi", "pnorm", "ndtr"), "normcdf"),
}
_TOO_DEEP = f"It is nested more than {MOST_DEPTH} operations deep, which is the limit."


def parse(text: str, more_functions: Mapping[str, int] | None = None) -> Expression:
    """`more_functions` gives the number of arguments of each. `pi` is left as a name."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"It has {len(text):,} characters, and the limit is {MOST_CHARACTERS:,}.")
    arguments = {name: function.nin for name, function in FUNCTIONS.items()}
    parser = _Parser(text, arguments | dict(more_functions or {}))
    expression = parser.sum()
    parser.expect(_END, "an operator, such as *")
    if expression.size > MOST_SYMBOLS:
        raise InputError(
            f"It has {expression.size} numbers, names and operations, and the limit is"
            f" {MOST_SYMBOLS}."
        )
    return expression


def with_known_names(expression: Expression, names: Collection[str]) -> Expression:
    """With a number in place of each constant. Any other name must be one of `names`."""
    if not expression.name:
        operands = tuple(with_known_names(each, names) for each in expression.operands)
        return Expression(expression.operator, operands, expression.number)
    if expression.name in names:
        return expression
    if expression.name in CONSTANTS:
        return constant(CONSTANTS[expression.name])
    hint = " For a power of e, write exp(...)." if expression.name == "e" else ""
    raise InputError(f"It uses {expression.name}, but the names are {', '.join(names)}.{hint}")


class _Parser:
    def __init__(self, text: str, arguments: Mapping[str, int]) -> None:
        tokens = _TOKEN.finditer(text.replace("\N{MINUS SIGN}", "-"))
        self._tokens = [*((each[0], each.start()) for each in tokens), (_END, len(text))]
        self._arguments, self._place, self._nesting = arguments, 0, 0

    def sum(self) -> Expression:
        return self._chain(("+", "-"), self._product)

    def expect(self, token: str, wanted: str) -> None:
        if not self._takes(token):
            raise self._unexpected(wanted)

    def _product(self) -> Expression:
        return self._chain(("*", "/"), self._signed)

    def _chain(self, operators: tuple[str, ...], operand: Callable[[], Expression]) -> Expression:
        left = operand()
        while (operator := self._next) in operators:
            self._place += 1
            left = _within_limit(applied(operator, left, operand()))
        return left

    def _signed(self) -> Expression:
        """Every recursion passes through here, so this is where it is limited."""
        self._nesting += 1
        if self._nesting > MOST_DEPTH:
            raise InputError(_TOO_DEEP)
        if self._takes("-"):
            found = applied("*", constant(-1), self._signed())
        elif self._takes("+"):
            found = self._signed()
        else:
            found = self._atom()
            if self._takes("**") or self._takes("^"):
                found = applied("**", found, self._signed())
        self._nesting -= 1
        return _within_limit(found)

    def _atom(self) -> Expression:
        token = self._next
        if self._takes("("):
            inner = self.sum()
            self.expect(")", "an operator or a closing bracket")
            return inner
        if _NUMBER.fullmatch(token):
            if math.isinf(float(token)):
                raise InputError(f"The number {token[:20]} is too large.")
            self._place += 1
            return constant(float(token))
        if not _NAME.fullmatch(token):
            raise self._unexpected("a number, a name or an opening bracket")
        self._place += 1
        return self._call(token) if self._takes("(") else named(token)

    def _call(self, written: str) -> Expression:
        name = _OTHER_SPELLINGS.get(written, written)
        if name not in self._arguments:
            close = difflib.get_close_matches(written.lower(), self._arguments, n=1)
            remedy = f"Did you mean {close[0]}?" if close else f"To multiply, write {written} * (."
            raise InputError(
                f"There is no function {written}. {remedy} The functions are"
                f" {', '.join(self._arguments)}."
            )
        operands = [] if self._next == ")" else [self.sum()]
        while self._takes(","):
            operands.append(self.sum())
        self.expect(")", "an operator, a comma or a closing bracket")
        if len(operands) != self._arguments[name]:
            wanted = counted(self._arguments[name], "argument")
            raise InputError(f"{written} takes {wanted}, and has {len(operands)}.")
        return applied(name, *operands)

    @property
    def _next(self) -> str:
        return self._tokens[self._place][0]

    def _takes(self, token: str) -> bool:
        if self._next != token:
            return False
        self._place += 1
        return True

    def _unexpected(self, wanted: str) -> InputError:
        token, position = self._tokens[self._place]
        if token == _END:
            return InputError(f"It ends where it needs {wanted}.")
        return InputError(f"At character {position + 1} it has {show(token)}, and needs {wanted}.")


def _within_limit(expression: Expression) -> Expression:
    if expression.depth > MOST_DEPTH:
        raise InputError(_TOO_DEEP)
    return expression
