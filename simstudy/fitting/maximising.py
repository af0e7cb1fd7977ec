"""Maximise a small log-likelihood that has no formula for its derivatives."""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from simstudy.arrays import Array

_STEP = 1e-4  # of the differences; the parameters are scaled so that 1 is a large change
_NO_GAIN = 1e-10  # in the log-likelihood, as a Newton step promises it
_LITTLE_GAIN, _FAR_SHORT = 0.02, 1.0
_MOST_EVALUATIONS = 60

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
def quick_maximum(
    loglik: LogLikelihood, start: Array, of_interest: float = -np.inf
) -> tuple[Array, float]:
    """Newton's method, or the careful way if that fails. `loglik` must take rows of points.

    A maximum that lies well below the value `of_interest` is found only roughly. SciPy's methods
    would take several times as long as the rest of a small fit.
    """
    point, value, step = start, -np.inf, np.zeros(len(start))
    for _ in range(_MOST_EVALUATIONS):
        trial, gradient, hessian = _with_derivatives(loglik, point + step)
        if not (trial >= value and np.isfinite(hessian).all()):
            step = step / 2
            continue
        point, value = point + step, trial
        # With every curvature taken as downward, the step goes uphill.
        curvatures, axes = np.linalg.eigh(-hessian)
        step = axes @ (gradient @ axes / np.maximum(abs(curvatures), _NO_GAIN))
        enough = _LITTLE_GAIN if value < of_interest - _FAR_SHORT else _NO_GAIN
        if curvatures[0] > 0 and gradient @ step / 2 < enough:
            return point, value
        step = step / max(abs(step).max(), 1.0)
    return careful_maximum(loglik, start)


def _with_derivatives(loglik: LogLikelihood, point: Array) -> tuple[float, Array, Array]:
    """Its value, gradient and Hessian, by central differences, from one call."""
    values = loglik(point + _offsets(len(point)))
    up, across, back, down = values[1:].reshape(4, len(point), len(point))
    gradient = (up - down).diagonal() / (4 * _STEP)
    return float(values[0]), gradient, (up - across - back + down) / (4 * _STEP**2)


@functools.cache
def _offsets(size: int) -> Array:
    axes, signs = _STEP * np.eye(size), itertools.product((1, -1), repeat=2)
    corners = np.array([a * axes[:, None] + b * axes for a, b in signs])
    return np.vstack([np.zeros(size), corners.reshape(-1, size)])
