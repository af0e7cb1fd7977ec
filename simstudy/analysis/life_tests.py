"""What a summary knows of life tests, from the model's name and the cells' settings alone.

No store records more than that, so the results of every version are measured alike.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from simstudy.analysis.batches import setting_by_cell

NOT_CONVERGED = 4  # the status of a life test whose search for a maximum failed

_WITH_SLOPE = ("step-stress", "constant-stress")
_WITH_FACTOR = ("partial-step", "partial-constant")


class StressEffect(NamedTuple):
    parameter: NDArray[Any]  # its name in each cell, in row-major order
    names: tuple[str, str]  # that it can have
    null: float  # its value when stress has no effect


def is_life_test(results: xr.Dataset) -> bool:
    return results.attrs.get("model") in (*_WITH_SLOPE, *_WITH_FACTOR, "single-sample")


def stress_effect(results: xr.Dataset) -> StressEffect | None:
    """The settings decide, since a user's distribution may have a `beta` or a `P` of its own."""
    model = results.attrs.get("model")
    if model in _WITH_SLOPE:
        is_inverse_power = _has(results, "relationship", "inverse-power")
        return StressEffect(np.where(is_inverse_power, "P", "beta"), ("P", "beta"), 0.0)
    if model in _WITH_FACTOR:
        is_on_hazard = _has(results, "acceleration", "hazard")
        return StressEffect(np.where(is_on_hazard, "rho", "beta"), ("rho", "beta"), 1.0)
    return None


def _has(results: xr.Dataset, setting: str, value: str) -> NDArray[np.bool_]:
    if setting not in results.coords:
        return np.zeros(results["status"].size // results.sizes["replication"], bool)
    return np.asarray(setting_by_cell(results, setting) == value)
