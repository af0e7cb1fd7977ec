"""What was read, for the user to check against what was done."""

from typing import Any

import numpy as np
import pandas as pd

from simstudy.fitting.reading.data import Reading
from simstudy.fitting.stress_profiles import level_text

_MOST_LEVELS = 40


def summary_of(reading: Reading) -> dict[str, Any]:
    """As plain values. In a step test, a unit is counted at the stress at which it left."""
    data, profiles = reading.observations, reading.observations.profiles
    levels, level_of_step = np.unique(profiles.level, axis=0, return_inverse=True)
    if not reading.has_stress or len(levels) > _MOST_LEVELS:
        labels = [f"all {len(levels):,} levels" if reading.has_stress else "all"]
        level_of_step = np.zeros(len(profiles.level), int)
    else:
        labels = [level_text(level) for level in levels]

    def units_where(chosen: Any) -> Any:
        by_step = np.bincount(data.step[chosen], data.units[chosen], len(profiles.level))
        return np.bincount(level_of_step.ravel(), by_step, len(labels)).astype(int)

    failed, censored = units_where(data.failed), units_where(~data.failed)
    counts = {"stress": labels, "units": failed + censored, "failed": failed, "censored": censored}
    if data.since is not None:
        counts["failed between inspections"] = units_where(data.failed & ~np.isnan(data.since))
    if data.entry is not None:
        counts["entered late"] = units_where(data.entry > 0)
    for i, cause in enumerate(data.causes):
        counts[f"failed by {cause}"] = units_where(data.failed & (data.cause == i))
    return {
        "counts": pd.DataFrame(counts).to_dict("records"),
        "columns": reading.columns,
        "remarks": [f"Events: {reading.codes}.", *reading.remarks]
        if reading.codes
        else reading.remarks,
    }
