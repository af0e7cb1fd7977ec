"""One simulated sample as the table that a user sees."""

from typing import TYPE_CHECKING

import numpy as np

from simstudy.arrays import Array
from simstudy.lifetest.designs.constant import RampDesign, TwoSamples
from simstudy.lifetest.designs.stepped import SteppedDesign
from simstudy.lifetest.samples import Records, Samples
from simstudy.lifetest.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd


def sample_table(scenario: Scenario, samples: Samples, index: int) -> "pd.DataFrame":
    """A row for each set of identical units. Steps of stress are in attrs["steps"]."""
    import pandas as pd

    design, steps, records = scenario.design, samples.steps, samples.records(index)
    plan, durations = design.plan, samples.durations_of(index + 1)[index]
    starts = steps.starts_given(durations)
    columns = {
        "time": starts[records.step] + records.time,
        "event": records.failed.astype(int),
        "count": records.units.astype(int),
    }
    if steps.inspections:
        # The sum of the steps' durations may differ from the time itself by rounding.
        ends = np.concatenate([group.ends for group in plan.groups])
        columns["time"] = ends[records.step]
        columns["last_inspected"] = _last_inspected(samples, records, ends)
    if steps.entries:
        columns["entry"] = np.array([group.entry for group in plan.groups])[
            steps.group[records.step]
        ]
    if records.cause is not None:
        labels = np.array([*scenario.distributions, ""], object)
        columns["cause"] = labels[np.where(records.failed, records.cause, -1)]
    if len(design.sizes) > 1 or isinstance(design, RampDesign):
        columns |= _stress_columns(scenario, plan.levels[records.step])
    data = pd.DataFrame(columns)
    if isinstance(design, SteppedDesign):
        data.attrs["steps"] = _steps_table(scenario, samples, starts, durations)
    return data


def _last_inspected(samples: Samples, records: Records, ends: Array) -> Array:
    """When each unit that was found failed had last been seen working; NaN for the others."""
    steps, before = samples.steps, np.zeros(samples.steps.size)
    assert steps.inspections is not None
    for i in np.flatnonzero(~steps.starts_group):
        before[i] = ends[i - 1] if steps.inspections.is_last[i - 1] else before[i - 1]
    return np.where(records.failed, before[records.step], np.nan)


def _stress_columns(scenario: Scenario, levels: Array) -> dict[str, Array]:
    design = scenario.design
    if isinstance(design, TwoSamples):
        return {"sample": levels.astype(int) + 1}
    if design.stress.names:
        return dict(zip(design.stress.names, levels.T, strict=True))
    return {"rate" if isinstance(design, RampDesign) else "stress": levels}


def _steps_table(
    scenario: Scenario, samples: Samples, starts: Array, durations: Array
) -> dict[str, list[float]]:
    """A row for each stress that the units met. Cohorts that differ in that are told apart."""
    steps, plan = samples.steps, scenario.design.plan
    groups = steps.groups
    if samples.durations is None:
        groups = [max(groups, key=lambda own: starts[own[-1]] + durations[own[-1]])]
    taken = np.array([i for group in groups for i in group if durations[i] > 0])
    is_new = np.diff(plan.level_places[taken], prepend=-1) != 0
    is_new |= np.diff(steps.group[taken], prepend=-1) != 0
    firsts, lasts = taken[is_new], taken[np.roll(is_new, -1)]
    table = {"start": starts[firsts], "end": starts[lasts] + durations[lasts]}
    table |= _stress_columns(scenario, plan.levels[firsts])
    if len(groups) > 1:
        table["entry"] = np.array([group.entry for group in plan.groups])[steps.group[firsts]]
    return {name: column.tolist() for name, column in table.items()}
