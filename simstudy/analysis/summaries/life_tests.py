"""What a summary knows of life tests, from the model's name and the cells' settings alone.

No store records more than that, so the results of every version are measured alike.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from simstudy.analysis.summaries.batches import setting_by_cell
from simstudy.measures.monte_carlo import Floats

_WITH_SLOPE = ("step-stress", "constant-stress")
_WITH_FACTOR = ("partial-step", "partial-constant")


def is_life_test(results: xr.Dataset) -> bool:
    return results.attrs.get("model") in (*_WITH_SLOPE, *_WITH_FACTOR, "single-sample")


def value_for_no_effect(results: xr.Dataset, parameters: Sequence[str]) -> Floats | None:
    """By cell and parameter: its value if stress had no effect, or NaN if it is no such effect.

    The settings decide, since a user's distribution may have a `beta` or a `P` of its own.
    """
    model = results.attrs.get("model")
    if model in _WITH_SLOPE:
        effect, value = np.where(_has(results, "relationship", "inverse-power"), "P", "beta"), 0.0
    elif model in _WITH_FACTOR:
        effect, value = np.where(_has(results, "acceleration", "hazard"), "rho", "beta"), 1.0
    else:
        return None
    return np.where(effect[:, None] == np.array(parameters), value, np.nan)


def _has(results: xr.Dataset, setting: str, value: str) -> NDArray[np.bool_]:
    if setting not in results.coords:
        return np.zeros(results["status"].size // results.sizes["replication"], bool)
    return np.asarray(setting_by_cell(results, setting) == value)
