"""surpyval's `WeibullAFT.fit_tvc`, on arrays, with units censored together as one subject."""

import math

import numpy as np
from surpyval import WeibullAFT

from rivals import one_at_a_time


def fit(*columns):
    scale, shape, acceleration = WeibullAFT.fit_tvc(*columns).params
    return math.log(scale), -acceleration, 1 / shape


def intervals(plan, last_step, time, failed, units):
    """A row for each step that each subject entered: i, xl, xr, c, Z and n."""
    subject, step = np.nonzero(np.arange(len(plan.stress)) <= last_step[:, None])
    last, start = step == last_step[subject], plan.start[step]
    end = start + np.where(last, time[subject], plan.duration[step])
    censored = np.where(last & failed[subject], 0, 1)
    return subject, start, end, censored, plan.stress[step, None], units[subject].astype(int)


def prepare(batch):
    inputs = [intervals(batch.plan, *rows) for rows in batch.rows()]
    return one_at_a_time(fit, inputs, ValueError)
