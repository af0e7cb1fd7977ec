"""Maximise a small log-likelihood that has no formula for its derivatives."""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from simstudy.arrays import Array

_STEP = 1e-4  # of the differences; the parameters are scaled so that 1 is a large change
_LEVEL = 1e-4  # a smaller gradient counts as none

LogLikelihood = Callable[[Array], Array]


@np.errstate(all="ignore")
def careful_maximum(loglik: LogLikelihood, start: Array) -> tuple[Array, float]:
    from scipy.optimize import minimize

    def loss(point: Array) -> float:
        return float(np.nan_to_num(-loglik(point), nan=1e100, posinf=1e100))

    # Powell's method needs no slope, so it gets safely near the peak.
    near = minimize(loss, start, method="Powell").x
    found = minimize(loss, near, method="BFGS", jac="3-point", options={"gtol": 1e-8})
    return found.x, -float(found.fun)


@np.errstate(all="ignore")
def quick_maximum(loglik: LogLikelihood, start: Array) -> tuple[Array, float]:
    """Newton's method, or the careful way if that fails. `loglik` must take rows of points."""
    from scipy.optimize import minimize

    size = len(start)
    axes, signs = _STEP * np.eye(size), itertools.product((1, -1), repeat=2)
    corners = np.array([a * axes[:, None] + b * axes for a, b in signs])
    offsets = np.vstack([np.zeros(size), corners.reshape(-1, size)])

    @functools.cache
    def loss(*point: float) -> tuple[float, Array, Array]:
        """With its gradient and Hessian, by central differences, from one call."""
        values = -loglik(np.array(point) + offsets)
        if not np.isfinite(values).all():
            return np.inf, np.zeros(size), np.eye(size)
        up, across, back, down = values[1:].reshape(4, size, size)
        return (
            values[0],
            np.diag(up - down) / (4 * _STEP),
            (up - across - back + down) / (4 * _STEP**2),
        )

    found = minimize(
        lambda point: loss(*point)[:2],
        start,
        method="trust-exact",
        jac=True,
        hess=lambda point: loss(*point)[2],
        options={"gtol": _LEVEL, "maxiter": 60},
    )
    if found.success and np.isfinite(found.fun):
        return found.x, -float(found.fun)
    return careful_maximum(loglik, start)
