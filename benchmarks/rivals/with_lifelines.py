"""lifelines' `WeibullAFTFitter`, which fits constant stress only."""

import math

import pandas as pd
from lifelines import WeibullAFTFitter
from lifelines.exceptions import ConvergenceError

from rivals import one_at_a_time


def fit(data):
    found = WeibullAFTFitter().fit(data, "time", "failed", weights_col="units").params_
    scale, log_shape = found["lambda_"], found["rho_", "Intercept"]
    return scale["Intercept"], scale["stress"], math.exp(-log_shape)


def prepare(batch):
    stress = batch.plan.stress
    inputs = [
        (pd.DataFrame({"time": time, "failed": failed, "units": units, "stress": stress[step]}),)
        for step, time, failed, units in batch.rows()
    ]
    return one_at_a_time(fit, inputs, ConvergenceError)
