"""The definition of a distribution by one formula, as a spec or a `Distribution` gives it."""

import functools
import logging
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError
from simstudy.formulas.expression import Expression, NotCompilable, as_written
from simstudy.formulas.parsing import parse, with_known_names
from simstudy.formulas.terms import TIME
from simstudy.formulas.tracing import traced
from simstudy.inference.parameters import Constraint, Parameter
from simstudy.lifetest.distributions.base import Family
from simstudy.lifetest.distributions.formula import FormulaFamily, Given
from simstudy.lifetest.distributions.numerical import Numerical
from simstudy.lifetest.distributions.soundness import check_is_distribution, check_is_identifiable
from simstudy.lifetest.distributions.support import Support
from simstudy.lifetest.distributions.uncompiled import Uncompiled
from simstudy.settings import Setting, listed, number, several, show, show_cell, unknown_key

GIVEN: tuple[Given, ...] = get_args(Given)
MOST_PARAMETERS = 8

_KEYS = (*GIVEN, "parameters", "signed", "proportions", "support")
_log = logging.getLogger(__name__)


def _is_support(ends: tuple[float, float]) -> bool:
    return ends == (-math.inf, math.inf) or 0 <= ends[0] < ends[1]


_SUPPORT = Setting(
    several(number(infinite=True), least=2, most=2, such_that=_is_support),
    "[lower, upper] with 0 <= lower < upper, or else [-inf, inf]. An end cannot be a parameter",
)


@dataclass(frozen=True)
class Definition:
    given: Given
    formula: str | Callable[..., ArrayLike]
    declared: tuple[Parameter, ...]
    typical: tuple[float, ...]
    support: Support

    @classmethod
    def from_table(cls, table: Any) -> Self:
        """This checks the keys and their values; `check` then checks the formula."""
        if not isinstance(table, Mapping):
            raise InputError("It must be a table, with a formula and its parameters.")
        if unknown := [key for key in table if key not in _KEYS]:
            if unknown[0] in ("pdf", "density"):
                raise InputError(
                    f"A density is not enough. In place of {unknown[0]}, give one of"
                    f" {', '.join(GIVEN)}."
                )
            raise InputError(
                f"{unknown_key(unknown[0], _KEYS, 'in a distribution')} A key of the whole study,"
                " such as level, goes at the top, above every [table]."
            )
        if len(given := [key for key in GIVEN if key in table]) != 1:
            raise InputError(f"Give exactly one of {', '.join(GIVEN)}. The others follow from it.")
        if not (isinstance(formula := table[given[0]], str) or callable(formula)):
            raise InputError(f'{given[0]} must be a formula in t, such as "exp(-rate * t)".')
        declared, typical = declared_parameters(
            table.get("parameters"), table.get("signed", ()), table.get("proportions", ())
        )
        if len(declared) > MOST_PARAMETERS:
            raise InputError(f"It has {len(declared)} parameters; the limit is {MOST_PARAMETERS}.")
        if any(each.name == TIME for each in declared):
            raise InputError(f"{TIME} is the time, so a parameter cannot have that name.")
        support = Support(*_SUPPORT.parse("support", table.get("support", (0, math.inf))))
        return cls(given[0], formula, declared, typical, support)

    def to_table(self) -> dict[str, Any]:
        names = [each.name for each in self.declared]
        optional = {
            "signed": [each.name for each in self.declared if each.is_signed],
            "proportions": [each.name for each in self.declared if each.is_proportion],
            "support": [self.support.lower, self.support.upper]
            if self.support != Support()
            else [],
        }
        table = {
            self.given: self.formula,
            "parameters": dict(zip(names, self.typical, strict=True)),
        }
        return table | {key: value for key, value in optional.items() if value}

    def family(self) -> Family:
        try:
            return self._compiled()
        except NotCompilable:
            functions = self._uncompiled()
            return Numerical(
                density=functions.density,
                survival=functions.survival,
                quantile=functions.quantile,
                declared=self.declared,
                typical=self.typical,
            )

    def check(self, name: str) -> None:
        """Raises InputError. If the formula cannot be compiled, this warns."""
        try:
            compiled, obstacle = self._compiled(), None
        except NotCompilable as reason:
            compiled, obstacle = None, reason
        if self.support.whole_line and (obstacle or self.given == "hazard"):
            remedy = f"can be compiled, but {obstacle}" if obstacle else "is not the hazard"
            raise InputError(f"On the whole line it needs a formula that {remedy}.")
        self.check_at(self.typical)
        if compiled:
            self._check_tracing(compiled)
        try:
            check_is_identifiable(compiled or self.family(), self.typical)
        except InputError as error:
            raise InputError(f"It cannot be fitted: {error}") from None
        if obstacle:
            _log.warning(
                "The distribution %s cannot be compiled, because %s. Its derivatives are numerical,"
                " and its fits take several hundred times as long.",
                name,
                obstacle,
            )

    def check_at(self, parameters: tuple[float, ...]) -> None:
        """Raises InputError unless those values, which are in their ranges, give a distribution."""
        values = dict(zip((each.name for each in self.declared), parameters, strict=True))
        try:
            try:
                self._compiled().check(parameters)
            except NotCompilable:
                hazard = functools.partial(self._uncompiled().cumulative_hazard, **_arrays(values))
                check_is_distribution(
                    lambda age: hazard(age.time), self.support, is_integrated=self.given == "hazard"
                )
        except InputError as error:
            raise InputError(f"With {show_cell(values)} it is no distribution: {error}") from None
        except Exception as error:
            raise InputError(
                f"{self.given} must take an array, then the arrays {', '.join(values)} by name, and"
                f" return an array. It raised {type(error).__name__}: {error}"
            ) from error

    def _expression(self) -> Expression:
        names = [each.name for each in self.declared]
        if not isinstance(self.formula, str):
            return traced(self.formula, TIME, names)
        try:
            return with_known_names(parse(self.formula), [TIME, *names])
        except InputError as error:
            raise InputError(f"{self.given} = {show(self.formula)}: {error}") from None

    def _compiled(self) -> FormulaFamily:
        """Raises NotCompilable."""
        family = FormulaFamily(
            given=self.given,
            formula=self._expression(),
            declared=self.declared,
            typical=self.typical,
            support=self.support,
        )
        return _first_equal(family)

    def _uncompiled(self) -> Uncompiled:
        formula = self._expression() if isinstance(self.formula, str) else self.formula
        return Uncompiled(self.given, formula, self.support)

    @np.errstate(all="ignore")
    def _check_tracing(self, family: FormulaFamily) -> None:
        """A function may treat stand-ins otherwise than arrays, as by catching their errors."""
        if isinstance(self.formula, str):
            return
        time = self.support.age(np.linspace(-8, 8, 33)).time
        values = _arrays(
            dict(zip((each.name for each in self.declared), self.typical, strict=True))
        )
        expected = np.asarray(self.formula(time, **values), float)
        found = as_written(family.formula, {TIME: time, **values})
        if not np.allclose(found, expected, rtol=1e-9, atol=1e-14, equal_nan=True):
            raise InputError(f"{self.given} does not compute the same formula for every argument.")


@functools.lru_cache(maxsize=128)
def _first_equal(family: FormulaFamily) -> FormulaFamily:
    """One object for each formula, since what is derived from it takes a while."""
    _ = family.forms
    return family


def declared_parameters(
    parameters: Any, signed: str | Iterable[str], proportions: str | Iterable[str] = ()
) -> tuple[tuple[Parameter, ...], tuple[float, ...]]:
    """Each parameter with its range, and its typical value."""
    try:
        typical = {str(name): float(value) for name, value in parameters.items()}
    except (AttributeError, TypeError, ValueError):
        typical = {}
    if not typical or not all(map(math.isfinite, typical.values())):
        raise InputError(
            'parameters must give each name a typical value, such as {"shape": 2, "scale": 1}.'
        )
    constraints = dict.fromkeys(typical, Constraint.POSITIVE)
    for key, names, constraint in (
        ("signed", signed, Constraint.REAL),
        ("proportions", proportions, Constraint.PROPORTION),
    ):
        for name in names if isinstance(names, set | frozenset) else listed(names):
            if not isinstance(name, str) or name not in typical:
                raise InputError(f"{key} names {name}, which is not among the parameters.")
            if constraints[name] not in (Constraint.POSITIVE, constraint):
                raise InputError(f"{name} is under both signed and proportions. Keep it in one.")
            constraints[name] = constraint
    for name, value in typical.items():
        if constraints[name] is Constraint.POSITIVE and value <= 0:
            raise InputError(f'{name} is not positive. If it need not be, add signed=["{name}"].')
        constraints[name].setting.parse(f"parameters.{name}", value)
    return tuple(map(Parameter, constraints, constraints.values())), tuple(typical.values())


def _arrays(values: Mapping[str, float]) -> dict[str, Any]:
    return {name: np.array([value]) for name, value in values.items()}
