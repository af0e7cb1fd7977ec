"""JAX in float64: damped Newton under jit and vmap.

Derivatives are written out, and the 3 x 3 system is solved in line, so that XLA can fuse them.
"""

import jax
import jax.numpy as jnp
import numpy as np

from rivals.batches import time_in_steps

jax.config.update("jax_enable_x64", True)

TOLERANCE = 1e-6
MOST_EVALUATIONS = 100
# Under vmap a loop runs until its slowest sample is done, so small groups beat one large one.
GROUP = 40


def derivatives(theta, x, spent, failures, units):
    """The log-likelihood, its gradient, and the lower triangle of minus its Hessian."""
    alpha, beta, log_sigma = theta
    s, rate = jnp.exp(-log_sigma), jnp.exp(-beta * x)
    exposure, first, second = (
        sum(spent[i] * (rate[i] * x[i] ** power) for i in range(len(x))) for power in range(3)
    )
    w = first / exposure
    v = second / exposure - w * w
    log_exposure = jnp.log(exposure)
    z = (log_exposure - alpha) * s
    hazard = units * jnp.exp(z)
    r = failures - hazard
    q, pull = hazard * z - r, s * r - failures
    value = failures * (z - log_exposure - log_sigma) - hazard
    gradient = -s * r, -pull * w, -r * z - failures
    curved = s * s * hazard
    information = curved, curved * w, curved * w * w - pull * v, s * q, s * q * w, q * z
    sums = [term.sum() for term in (value, *gradient, *information)]
    return sums[0], sums[1:4], sums[4:]


def newton_step(g, h):
    """By LDL' with the pivots made positive, so that it always points uphill."""
    a = abs(h[0])
    l10, l20 = h[1] / a, h[3] / a
    b = abs(h[2] - l10 * l10 * a)
    l21 = (h[4] - l20 * l10 * a) / b
    c = abs(h[5] - l20 * l20 * a - l21 * l21 * b)
    y1 = g[1] - l10 * g[0]
    s2 = (g[2] - l20 * g[0] - l21 * y1) / c
    s1 = y1 / b - l21 * s2
    step = jnp.stack([g[0] / a - l10 * s1 - l20 * s2, s1, s2])
    return step * jnp.minimum(1.0, 2 / abs(step).max())


def fit(stress, spent, row_stress, failures, units):
    # Centred on the failures, stress drops out of their term.
    centre = failures @ row_stress / failures.sum()

    def unfinished(state):
        _, _, step, evaluations = state
        return (abs(step).max() > TOLERANCE) & (evaluations < MOST_EVALUATIONS)

    def advance(state):
        theta, best, step, evaluations = state
        value, *slopes = derivatives(theta + step, stress - centre, spent, failures, units)
        better = value >= best - 1e-11
        return (
            jnp.where(better, theta + step, theta),
            jnp.where(better, value, best),
            jnp.where(better, newton_step(*slopes), step / 2),
            evaluations + 1,
        )

    start = jnp.array([jnp.log(units @ spent.sum(axis=0) / failures.sum()), 0.0, 0.0])
    state = start - 1, -jnp.inf, jnp.ones(3), 0  # the first step lands on the start
    theta, _, step, _ = jax.lax.while_loop(unfinished, advance, state)
    alpha, beta, log_sigma = jnp.where(abs(step).max() <= TOLERANCE, theta + step, jnp.nan)
    return jnp.stack([alpha - beta * centre, beta, jnp.exp(log_sigma)])


@jax.jit
def fit_all(stress, tables):
    return jax.lax.map(lambda sample: fit(stress, *sample), tables, batch_size=GROUP)


def prepare(batch):
    plan = batch.plan
    spent = time_in_steps(plan, batch.step, batch.time).swapaxes(1, 2)
    tables = spent, plan.stress[batch.step], batch.units * batch.failed, batch.units
    inputs = jax.device_put((plan.stress, tables))
    return lambda: np.asarray(fit_all(*inputs))
