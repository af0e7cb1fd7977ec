"""The data and the estimates of a vectorised study, whose first axis runs over replications."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.study.returned import IllShapedError, as_table, read_returned


def read_block(returned: Any, names: Sequence[str], size: int) -> dict[str, dict[str, Any]]:
    """As `read_returned`, with an array in place of each number."""
    columns: list[NDArray[np.float64]] = []

    def numbered(value: Any) -> Any:
        """The same form with each column's place in that list, for the usual reader to sort."""
        if hasattr(value, "_asdict"):
            value = as_table(value)
        if isinstance(value, Mapping) or hasattr(value, "columns"):
            return {name: numbered(value[name]) for name in getattr(value, "columns", value)}
        if isinstance(value, tuple):
            return tuple(map(numbered, value))
        if isinstance(value, list) and value and all(np.shape(each) == (size,) for each in value):
            return list(map(numbered, value))
        array = _as_array(value, size)
        if array.ndim == 2:
            return [numbered(column) for column in array.T]
        columns.append(array)
        return float(len(columns) - 1)

    found = {
        field: {name: columns[int(place)] for name, place in places.items()}
        for field, places in read_returned(numbered(returned), names).items()
    }
    for field, values in found.items():
        if single := [name for name, column in values.items() if not column.ndim]:
            raise IllShapedError(
                f"the {field} of {single[0]} is one number for the whole block; a vectorised"
                " analysis gives one for each replication, as data.mean(axis=1) or np.full does"
            )
    return found


def one_of_block(data: Any, row: int, size: int) -> Any:
    """One replication's part of the data. What does not run over the replications stays whole."""
    if isinstance(data, Mapping):
        return {name: one_of_block(item, row, size) for name, item in data.items()}
    if isinstance(data, tuple):
        items = [one_of_block(item, row, size) for item in data]
        return data._make(items) if hasattr(data, "_make") else tuple(items)
    is_indexed = isinstance(data, list) or (isinstance(data, np.ndarray) and data.ndim > 0)
    return data[row] if is_indexed and len(data) == size else data


def _as_array(value: Any, size: int) -> NDArray[np.float64]:
    try:
        array = np.ma.asarray(value)
    except ValueError:
        raise IllShapedError("a list holds arrays of different lengths") from None
    if array.dtype.kind not in "biuf":
        raise IllShapedError(f"a {type(value).__name__} stands where an array of numbers should")
    if array.ndim > 2 or (array.ndim and len(array) != size):
        raise IllShapedError(
            f"an array has the shape {array.shape}, and its first axis should run over the"
            f" {size:,} replications of this block, as that of data.mean(axis=1) does"
        )
    return np.asarray(np.ma.filled(array.astype(float), np.nan))
