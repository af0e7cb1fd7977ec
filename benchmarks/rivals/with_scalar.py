"""The scalar reference implementation's `fit`, called from a compiled loop."""

import numpy as np
from harness import yardstick
from numba import njit

reference = yardstick()
fit, WEIBULL = reference.fit, reference.FAMILIES["weibull"]


@njit(error_model="numpy")
def fit_all(stress, duration, elapsed, failed, censored):
    estimates = np.full((len(elapsed), 3), np.nan)
    theta, work = np.empty(3), np.empty((6, 3))
    for i in range(len(elapsed)):
        failures, clock, time_on_test = 0, 0.0, 0.0
        for step in range(len(stress)):
            for _ in range(failed[i, step]):
                time_on_test += clock + elapsed[i, failures]
                failures += 1
            clock += duration[step]
            time_on_test += clock * censored[i, step]
        theta[0], theta[1], theta[2] = np.log(time_on_test / failures), 0.0, 0.0
        if fit(WEIBULL, theta, stress, duration, elapsed[i], failed[i], censored[i], work):
            estimates[i, 0], estimates[i, 1], estimates[i, 2] = theta[0], theta[1], np.exp(theta[2])
    return estimates


def prepare(batch):
    plan, elapsed = batch.plan, np.zeros_like(batch.time)
    counts = np.zeros((2, batch.size, len(plan.stress)), np.int64)
    for i, (step, time, failed, units) in enumerate(batch.rows()):
        elapsed[i, : failed.sum()] = time[failed]
        for table, rows in zip(counts, (failed, ~failed), strict=True):
            table[i] = np.bincount(step[rows], units[rows], len(plan.stress))
    return lambda: fit_all(plan.stress, plan.duration, elapsed, *counts)
