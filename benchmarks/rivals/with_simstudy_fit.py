"""The public `simstudy.fit`, on one DataFrame at a time."""

import pandas as pd

import simstudy
from rivals import one_at_a_time
from simstudy.errors import InputError


def fit(data, steps):
    return simstudy.fit(data, steps, distribution="weibull", intervals="wald").estimate


def prepare(batch):
    plan, inputs = batch.plan, []
    for step, time, failed, units in batch.rows():
        data = pd.DataFrame({"time": plan.start[step] + time, "event": failed, "count": units})
        if plan.starts_group.all():
            inputs.append((data.assign(stress=plan.stress[step]), None))
        else:
            steps = pd.DataFrame({"end": plan.duration.cumsum(), "stress": plan.stress})
            inputs.append((data, steps))
    return one_at_a_time(fit, inputs, InputError)
