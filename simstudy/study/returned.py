"""Read what a user's `analyse`, `truth` or estimator returned."""

import math
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.variables import PVALUE

UNNAMED = "theta"
Returned = dict[str, dict[str, float]]  # by field, then by parameter

FIELDS = ("estimate", "se", "lower", "upper", PVALUE)
_TUPLES = {2: FIELDS[:2], 3: ("estimate", "lower", "upper"), 4: FIELDS[:4]}


class IllShapedError(ValueError):
    pass


def read_returned(returned: Any, names: Sequence[str]) -> Returned:
    """`names` are those of the cell's true values, for estimates that come without any."""
    if len(names) <= 1:  # the commonest forms come first, for speed
        only = names[0] if names else UNNAMED
        if isinstance(returned, float):
            return {"estimate": {only: returned}}
        if type(returned) is tuple and len(returned) == 2 and all(map(_is_float, returned)):
            return {"estimate": {only: returned[0]}, "se": {only: returned[1]}}
    if hasattr(returned, "columns") and hasattr(returned, "to_dict"):
        returned = returned.to_dict()
    if (pvalues := _pvalues_alone(returned, names)) is not None:
        return {PVALUE: by_parameter(pvalues, names)}
    if (fields := _fields(returned)) is not None:
        if len(names) > 1 and isinstance(returned, tuple) and all(map(np.isscalar, returned)):
            raise IllShapedError(
                "a tuple of numbers means (estimate, se) or (estimate, lower, upper) of one"
                " parameter; for several, return a dict by parameter"
            )
        # Standard errors and bounds without names follow the order of the estimates.
        order = list(by_parameter(fields["estimate"], names))
        return {field: by_parameter(values, order) for field, values in fields.items()}
    if (table := as_table(returned)) is None:
        return {"estimate": by_parameter(returned, names)}
    found: Returned = {"estimate": {}}
    for name, entry in table.items():
        if isinstance(entry, float):
            found["estimate"][str(name)] = entry
            continue
        is_test = list(as_table(entry) or ()) == [PVALUE]
        fields = as_table(entry) if is_test else _fields(entry)
        for field, value in (fields or {"estimate": entry}).items():
            found.setdefault(field, {})[str(name)] = _number_or_nothing(value)
    return found


def by_parameter(values: Any, names: Sequence[str]) -> dict[str, float]:
    if (table := as_table(values)) is not None:
        return {str(name): _number_or_nothing(value) for name, value in table.items()}
    listed = list(values) if is_sequence(values) else [values]
    if not names:
        names = [f"{UNNAMED}[{i}]" for i in range(len(listed))] if len(listed) > 1 else [UNNAMED]
    numbers = [as_number(value) for value in listed]
    if len(numbers) != len(names):
        raise IllShapedError(f"{len(numbers)} values are given for {', '.join(names)}")
    return dict(zip(names, numbers, strict=True))


def is_sequence(values: Any) -> bool:
    return isinstance(values, list | tuple) or getattr(values, "ndim", 0) > 0


def as_number(value: Any) -> float:
    if isinstance(value, float):
        return value
    if value is np.ma.masked or type(value).__name__ == "NAType":  # the second is pandas'
        return math.nan
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    try:
        if not is_sequence(value) and not isinstance(value, str | bytes):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    kind = "None" if value is None else f"a {type(value).__name__}"
    shown = f"the text {reprlib.repr(value)}" if isinstance(value, str) else kind
    raise IllShapedError(f"{shown} stands where a number should")


def _is_float(value: Any) -> bool:
    return isinstance(value, float)


def _number_or_nothing(value: Any) -> float:
    return math.nan if value is None else as_number(value)


def _pvalues_alone(returned: Any, names: Sequence[str]) -> Any:
    """None if there are none, or if `pvalue` is better taken for the name of a parameter."""
    table = as_table(returned)
    if table and _is_test_of(table, names):
        return table[PVALUE]
    if table is None or list(table) != [PVALUE] or PVALUE in names:
        return None
    pvalues = table[PVALUE]
    if _fields(pvalues) is not None:
        return None
    is_several = as_table(pvalues) is not None or (is_sequence(pvalues) and np.size(pvalues) > 1)
    return pvalues if is_several or len(names) == 1 else None


def _is_test_of(table: dict[Any, Any], names: Sequence[str]) -> bool:
    """Whether it is the result of one of SciPy's tests, and `truth` names what that is about."""
    is_test = {"statistic", PVALUE} <= table.keys()
    return is_test and len(names) == 1 and names[0] not in table


def as_table(value: Any) -> dict[Any, Any] | None:
    """From a dict, a named tuple or a pandas Series."""
    if hasattr(value, "_asdict"):
        # SciPy's results carry private entries too.
        return {name: item for name, item in value._asdict().items() if not name.startswith("_")}
    return dict(value.items()) if hasattr(value, "items") else None


def _fields(value: Any) -> dict[str, Any] | None:
    """The estimate with what comes with it, if the value is of that form."""
    if (table := as_table(value)) is not None:
        if "estimate" not in table:
            return None
        if unknown := [key for key in table if key not in FIELDS]:
            raise IllShapedError(f"{unknown[0]} is not one of {', '.join(FIELDS)}")
        return table
    if not isinstance(value, tuple):
        return None
    if len(value) not in _TUPLES:
        raise IllShapedError(
            "a tuple must be (estimate, se), (estimate, lower, upper) or"
            " (estimate, se, lower, upper)"
        )
    return dict(zip(_TUPLES[len(value)], value, strict=True))
