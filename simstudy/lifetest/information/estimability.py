"""The chance that a test ends without the failures that an estimate needs."""

import numpy as np

from simstudy.arrays import Array
from simstudy.lifetest.history import history
from simstudy.lifetest.information.at_risk import at_risk_in
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.models.simple import SimpleModel
from simstudy.lifetest.schedule import Schedule, Steps

_CERTAIN = 100.0  # a cumulative hazard that no unit survives


def has_formula(model: LifeModel, schedule: Schedule) -> bool:
    """Whether the failures that are needed are simply some, or some at two values of one stress."""
    is_usual = (
        isinstance(model, SimpleModel) and model.stress_count <= 1 and schedule.steps.is_plain
    )
    return is_usual and schedule.withdrawals.rules is None


def chance_of_no_estimate(model: LifeModel, schedule: Schedule, parameters: Array) -> float:
    """There is none if no unit fails, or if all the failures come at one stress."""
    hazards, groups = _added_hazards(model, schedule.steps, parameters), at_risk_in(schedule)

    def failures_only_in(allowed: Array) -> float:
        chance = 1.0
        for steps, at_risk in groups:
            # What happens after the last step that must be quiet does not matter.
            if chance and (quiet := [i for i in steps if not allowed[i]]):
                own = slice(steps.start, quiet[-1] + 1)
                chance *= at_risk.chance_of_failures_only_in(allowed[own], hazards[own])
        return chance

    none = failures_only_in(np.zeros(len(hazards), bool))
    at_one_stress = [
        max(failures_only_in(x == level) - none, 0.0)
        for x in schedule.steps.stress
        for level in np.unique(x)
    ]
    return min(1.0, none + sum(at_one_stress))


@np.errstate(all="ignore")
def _added_hazards(model: LifeModel, steps: Steps, parameters: Array) -> Array:
    """The cumulative hazard that each step adds."""
    life = model.life_near(steps.stress_in(0), tuple(parameters))
    pairs = zip(history(life, steps), steps.duration, strict=True)
    at_ends = np.array([-step.log_survival(duration) for step, duration in pairs])
    at_starts = np.where(steps.starts_group, 0.0, np.roll(at_ends, 1))
    added = np.where(steps.duration < np.inf, at_ends - at_starts, np.inf)
    return np.asarray(np.clip(np.nan_to_num(added, nan=_CERTAIN), 0.0, _CERTAIN))
