"""What a summary knows of life tests, from the model's name and the cells' settings alone.

No store records more than that, so the results of every version are measured alike.
"""

import functools
import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from simstudy.analysis.summaries.batches import setting_by_cell
from simstudy.measures.monte_carlo import Floats

_WITH_SLOPE = ("step-stress", "constant-stress", "ramp-stress")
_WITH_FACTOR = ("partial-step", "partial-constant")
_SETTINGS = ("relationship", "acceleration", "stress_on", "causes")


def is_life_test(results: xr.Dataset) -> bool:
    return results.attrs.get("model") in (
        *_WITH_SLOPE,
        *_WITH_FACTOR,
        "single-sample",
        "two-sample",
    )


def value_for_no_effect(results: xr.Dataset, parameters: Sequence[str]) -> Floats | None:
    """By cell and parameter: its value if stress had no effect, or NaN if it is no such effect.

    The settings decide, since a user's distribution may have a `beta` or a `P` of its own.
    """
    model = results.attrs.get("model")
    if model not in (*_WITH_SLOPE, *_WITH_FACTOR):
        return None
    cells = results["status"].size // results.sizes["replication"]
    columns = [
        setting_by_cell(results, name).tolist() if name in results.coords else [""] * cells
        for name in _SETTINGS
    ]

    @functools.cache
    def row(relationship: str, acceleration: str, stress_on: str, causes: str) -> list[float]:
        if model in _WITH_SLOPE:
            effects, value = _slopes_of(relationship), 0.0
        else:
            effects, value = (
                ["rho" if acceleration == "hazard" else "beta"],
                0.0 if stress_on else 1.0,
            )
        effects += [f"{effect}_{label}" for effect in effects for label in _labels_of(causes)]
        return [value if name in effects else np.nan for name in parameters]

    return np.array([row(*map(str, settings)) for settings in zip(*columns, strict=True)])


def _slopes_of(relationship: str) -> list[str]:
    if stresses := _names_in(relationship):
        return [f"beta_{name}" for name in stresses]
    return ["P" if relationship == "inverse-power" else "beta"]


def _labels_of(causes: str) -> list[str]:
    """Causes that have no names are numbered."""
    return _names_in(causes) or [str(number) for number in range(1, 10) if causes]


def _names_in(table: str) -> list[str]:
    """Of a table's entries, from its label."""
    return re.findall(r"(\w+) = ", table)
