"""scipy.optimize on a NumPy likelihood with its analytic gradient."""

import math

import numpy as np
from scipy.optimize import minimize

from rivals import one_at_a_time
from rivals.batches import time_in_steps


def fit(stress, spent, step, failures, units):
    count = failures.sum()
    # Centred on the failures, stress drops out of their term and the search is better conditioned.
    centre = failures @ stress[step] / count
    x = stress - centre

    def loss(theta):
        """Minus the log-likelihood for each failure, and its gradient."""
        alpha, beta, log_sigma = theta
        shape, rate = math.exp(-log_sigma), np.exp(-beta * x)
        exposure = spent @ rate
        mean_stress = spent @ (rate * x) / exposure
        log_exposure = np.log(exposure)
        z = (log_exposure - alpha) * shape
        hazard = units * np.exp(z)
        residual = failures - hazard
        value = hazard.sum() - failures @ (z - log_exposure) + count * log_sigma
        gradient = [
            shape * residual.sum(),
            (shape * residual - failures) @ mean_stress,
            residual @ z + count,
        ]
        return value / count, np.array(gradient) / count

    start = [math.log(units @ spent.sum(axis=1) / count), 0.0, 0.0]
    # At this accuracy SLSQP is quicker here than L-BFGS-B, BFGS or TNC.
    alpha, beta, log_sigma = minimize(loss, start, jac=True, method="SLSQP", tol=1e-12).x
    return alpha - beta * centre, beta, math.exp(log_sigma)


def prepare(batch):
    plan = batch.plan
    inputs = [
        (plan.stress, time_in_steps(plan, step, time), step, units * failed, units)
        for step, time, failed, units in batch.rows()
    ]
    return one_at_a_time(fit, inputs, OverflowError)
