"""Estimates that depend on the confidence level, such as whether a test rejects.

With several levels, such a quantity becomes one parameter for each, as in "reject (95%)".
"""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from simstudy.study.returned import Returned
from simstudy.variables import PVALUE, label_at_level

_NOT_BOUNDS = ("estimate", "se", PVALUE)
_ROUNDING = 1e-9


def differing(first: Returned, second: Returned) -> set[str]:
    """The parameters in which two returns differ, apart from their bounds."""
    return {
        name
        for field in _NOT_BOUNDS
        for name, value in first.get(field, {}).items()
        if name in second.get(field, {})
        and not np.allclose(value, second[field][name], _ROUNDING, 0, equal_nan=True)
    }


def labels_for(
    names: Iterable[str], by_level: Collection[str], levels: Sequence[float]
) -> dict[str, str]:
    """The label of each parameter of the results, with the name under which it is returned."""
    labels: dict[str, str] = {}
    for name in names:
        own = [label_at_level(name, level) for level in levels] if name in by_level else [name]
        labels |= dict.fromkeys(own, name)
    return labels


def relabelled(found: Returned, by_level: Collection[str], level: float) -> Returned:
    return {
        field: {
            label_at_level(name, level) if name in by_level else name: value
            for name, value in values.items()
        }
        for field, values in found.items()
    }


def at_any_level(values: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """By replication and parameter: the first level's value, and whether another's differs."""
    is_there = ~np.isnan(values)
    first = np.take_along_axis(values, is_there.argmax(axis=1)[:, None], axis=1)
    return first[:, 0], (is_there & ~np.isclose(values, first, _ROUNDING, 0)).any(axis=1)
