"""Read the priors of a Bayes estimator. Each number may be a formula of the cell's settings."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import pydantic

from simstudy.errors import InputError
from simstudy.formulas.expression import as_written
from simstudy.formulas.parsing import parse
from simstudy.inference.bayes.priors import FAMILIES, Prior
from simstudy.inference.bayes.ranges import Range
from simstudy.inference.parameters import Parameter
from simstudy.settings import Setting, choice, number, show

TRUTH = "truth"  # in a prior's formula, the true value of its own parameter
_FAMILY, _BOUNDS = choice(FAMILIES), ("lower", "upper")
_TEXT = Annotated[str, pydantic.Strict()]
_NUMBER = Setting(number(infinite=True) | _TEXT, 'a number, or a formula such as "2 / truth"')
# At 0 these give an improper prior.
_MAY_BE_ZERO = {
    ("gamma", "shape"),
    ("gamma", "rate"),
    ("inverse-gamma", "shape"),
    ("inverse-gamma", "scale"),
}
_EXAMPLE = '{ family = "gamma", shape = 2, rate = 1 }'

_parsed = functools.lru_cache(maxsize=256)(parse)


def checked_number(key: str, value: object) -> float | str:
    checked: float | str = _NUMBER.parse(key, value)
    try:
        names_in(checked)
    except InputError as error:
        raise InputError(f"{key} = {show(value)}: {error}") from None
    return checked


def names_in(value: object) -> frozenset[str]:
    """Those that a checked number uses."""
    return _parsed(value).names if isinstance(value, str) else frozenset()


def evaluated(value: float | str, lookup: Callable[[str], float]) -> float:
    if not isinstance(value, str):
        return value
    return float(as_written(_parsed(value), {name: lookup(name) for name in names_in(value)}))


def numbers_of(table: Mapping[str, Any]) -> dict[str, float | str]:
    return {key: value for key, value in table.items() if key != "family"}


def checked_priors(key: str, tables: object) -> dict[str, dict[str, Any]]:
    if not isinstance(tables, Mapping) or not tables or "family" in tables:
        raise InputError(
            f"{key} must name each parameter and give its prior, as in"
            f" prior = {{ sigma = {_EXAMPLE} }}."
        )
    return {str(name): _checked_prior(f"{key}.{name}", table) for name, table in tables.items()}


def _checked_prior(key: str, table: object) -> dict[str, Any]:
    if isinstance(table, str):  # short for a family that has no numbers
        table = {"family": table}
    if not isinstance(table, Mapping) or "family" not in table:
        raise InputError(f"{key} needs a family and its numbers, as in {_EXAMPLE}.")
    family, numbers = _FAMILY.parse(f"{key}.family", table["family"]), numbers_of(table)
    if _spelling_of(family, numbers) is None:
        sets = "; or ".join(" and ".join(names) for names in FAMILIES[family]) or "no numbers"
        given = ", ".join(name for name in map(str, numbers) if name not in _BOUNDS) or "none"
        raise InputError(
            f"{key}: the {family} prior takes {sets}. It has {given}. Any prior may also have"
            " lower and upper."
        )
    if family == "uniform" and not set(_BOUNDS) <= set(numbers):
        raise InputError(f'{key}: a uniform prior needs lower and upper. Or use family = "flat".')
    checked = {name: checked_number(f"{key}.{name}", value) for name, value in numbers.items()}
    return {"family": family} | checked


def _spelling_of(family: str, numbers: Mapping[str, object]) -> tuple[str, ...] | None:
    """A variance may stand for an sd."""
    given = sorted(
        "sd" if name == "variance" else str(name) for name in numbers if name not in _BOUNDS
    )
    return next((names for names in FAMILIES[family] if sorted(names) == given), None)


def prior_for(
    parameter: Parameter, table: Mapping[str, Any], lookup: Callable[[str], float]
) -> Prior:
    """From a checked table. `lookup` gives the value of a name in a formula."""
    name = table["family"]
    numbers = {key: evaluated(value, lookup) for key, value in numbers_of(table).items()}
    for key, value in numbers.items():
        _check_value(name, key, value, numbers)
    spelling = _spelling_of(name, numbers)
    assert spelling is not None
    if "variance" in numbers:
        numbers["sd"] = math.sqrt(numbers["variance"])
    try:
        family = FAMILIES[name][spelling](*(numbers[key] for key in spelling))
    except (OverflowError, ZeroDivisionError):
        raise InputError("its numbers are beyond double precision.") from None
    if name == "beta" and family.tails.near_zero <= 0:
        raise InputError("no beta distribution has that mean and sd. Lower the sd.")
    bounds = Range(numbers.get("lower", -math.inf), numbers.get("upper", math.inf))
    allowed = bounds.within(family.support).within(Range.of_parameter(parameter))
    if not allowed.lower < allowed.upper:
        raise InputError(f"it leaves no value that {parameter.name} can take. Check its bounds.")
    return Prior(family, allowed)


def _check_value(family: str, key: str, value: float, numbers: Mapping[str, float]) -> None:
    if key in _BOUNDS:
        is_allowed, expected = not math.isnan(value), "a number"
        if family == "uniform":
            is_allowed, expected = math.isfinite(value), "finite"
    elif key == "meanlog" or (family, key) == ("normal", "mean"):
        is_allowed, expected = math.isfinite(value), "finite"
    elif (family, key) == ("beta", "mean"):
        is_allowed, expected = 0 < value < 1, "above 0 and below 1"
    elif (family, key) == ("inverse-gamma", "shape") and "mean" in numbers:
        is_allowed, expected = 1 < value < math.inf, "above 1, for there to be a mean"
    elif (family, key) in _MAY_BE_ZERO and "mean" not in numbers:
        is_allowed, expected = 0 <= value < math.inf, "finite, and 0 or more"
    else:
        is_allowed, expected = 0 < value < math.inf, "finite and above 0"
    if not is_allowed:
        raise InputError(f"its {key} is {value:g}, and must be {expected}.")
