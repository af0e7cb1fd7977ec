"""Read what a user's `analyse`, `truth` or estimator returned."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.variables import MESSAGE_BYTES

UNNAMED = "theta"
Returned = dict[str, dict[str, float]]  # by field, then by parameter

_FIELDS = ("estimate", "se", "lower", "upper")
_TUPLES = {2: _FIELDS[:2], 3: ("estimate", "lower", "upper"), 4: _FIELDS}


class IllShapedError(ValueError):
    pass


class NotFiniteError(ValueError):
    pass


def read_returned(returned: Any, names: Sequence[str]) -> Returned:
    """`names` are those of the cell's true values, for estimates that come without any."""
    if hasattr(returned, "columns") and hasattr(returned, "to_dict"):
        returned = returned.to_dict()
    if (fields := _fields(returned)) is not None:
        if len(names) > 1 and isinstance(returned, tuple) and all(map(np.isscalar, returned)):
            raise IllShapedError(
                "a tuple of numbers means (estimate, se) or (estimate, lower, upper) of one"
                " parameter; for several, return a dict by parameter"
            )
        # Standard errors and bounds without names follow the order of the estimates.
        order = list(by_parameter(fields["estimate"], names))
        return {field: by_parameter(values, order) for field, values in fields.items()}
    if (table := _table(returned)) is None:
        return {"estimate": by_parameter(returned, names)}
    found: Returned = {"estimate": {}}
    for name, entry in table.items():
        for field, value in (_fields(entry) or {"estimate": entry}).items():
            found.setdefault(field, {})[str(name)] = as_number(value)
    return found


def check(found: Returned, parameters: Mapping[str, int]) -> None:
    estimates = found["estimate"]
    if not estimates:
        raise IllShapedError("there is no estimate")
    if unknown := [name for name in estimates if name not in parameters]:
        raise IllShapedError(f"{unknown[0]} is not among the parameters; name it in truth")
    lower, upper = found.get("lower", {}), found.get("upper", {})
    if lower.keys() != upper.keys():
        raise IllShapedError("lower and upper must come together; a bound may be infinite")
    for field, values in found.items():
        for name, value in values.items():
            if name not in estimates:
                raise IllShapedError(f"{name} has {field} but no estimate")
            if math.isnan(value) or (math.isinf(value) and field in ("estimate", "se")):
                raise NotFiniteError(f"the {field} of {name} is {value}")
            if field == "se" and value < 0:
                raise IllShapedError(f"the se of {name} is negative")
    if crossed := [name for name in lower if lower[name] > upper[name]]:
        raise IllShapedError(f"the lower bound of {crossed[0]} is above its upper bound")


def stored_message(error: BaseException, function: str) -> bytes:
    """Why that function gave no estimate, in as many bytes as the results keep."""
    if isinstance(error, IllShapedError | NotFiniteError):
        text = f"In what {function} returned, {error}"
    else:
        text = f"{type(error).__name__}: {error}".removesuffix(": ")
    whole = text.encode(errors="backslashreplace")
    if len(whole) <= MESSAGE_BYTES:
        return whole
    return whole[: MESSAGE_BYTES - 3].decode(errors="ignore").encode() + b"..."


def by_parameter(values: Any, names: Sequence[str]) -> dict[str, float]:
    if (table := _table(values)) is not None:
        return {str(name): as_number(value) for name, value in table.items()}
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
    if value is np.ma.masked:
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


def _table(value: Any) -> dict[Any, Any] | None:
    """From a dict, a named tuple or a pandas Series."""
    if hasattr(value, "_asdict"):
        return dict(value._asdict())
    return dict(value.items()) if hasattr(value, "items") else None


def _fields(value: Any) -> dict[str, Any] | None:
    """The estimate with what comes with it, if the value is of that form."""
    if (table := _table(value)) is not None:
        if "estimate" not in table:
            return None
        if unknown := [key for key in table if key not in _FIELDS]:
            raise IllShapedError(f"{unknown[0]} is not one of {', '.join(_FIELDS)}")
        return table
    if not isinstance(value, tuple):
        return None
    if len(value) not in _TUPLES:
        raise IllShapedError(
            "a tuple must be (estimate, se), (estimate, lower, upper) or"
            " (estimate, se, lower, upper)"
        )
    return dict(zip(_TUPLES[len(value)], value, strict=True))
