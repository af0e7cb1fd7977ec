"""Standard errors from the oracle's observed information, by finite differences."""

import functools
import itertools

import numpy as np
from audit_likelihood import PLAIN_LOG

PRECISION = 1e-4  # relative; two step sizes must agree this well


def standard_errors(oracle, point):
    """Of every quantity on the scale of its link, at a maximum; NaN where they are not known.

    At a maximum the delta method gives the same answer in any coordinates.
    """
    ages = oracle.ages(point[0])
    anchors = ages.youngest, ages.oldest  # if these changed rows, the coordinates would have a kink
    is_free = [
        bool(oracle.reading.effect),
        len(oracle.family.shapes) > 1,
        oracle.model.transform != PLAIN_LOG,
        True,
    ]
    span = np.ptp(oracle.rows["x"]) or 1.0
    axes = np.diag([1 / span, 1.0, 1.0, 1.0])[is_free]

    def differences(axes, step):
        return _differences(
            lambda shifts: oracle.values(point + shifts @ axes, anchors), axes, step
        )

    errors = np.full(len(oracle.reading.quantities), np.nan)
    axes = _in_standard_errors(differences, axes)
    if axes is None:
        return errors
    previous = errors.copy()
    coarse = differences(axes, 0.02)
    for step in 0.02 / 2.0 ** np.arange(1, 11):
        fine = differences(axes, step)
        # Richardson's extrapolation removes the error that is of the order of the step squared.
        information, gradients = ((4 * f - c) / 3 for f, c in zip(fine, coarse, strict=True))
        coarse = fine
        if not np.isfinite(information).all():
            continue
        sizes = np.abs(gradients).max(axis=0)
        scaled = np.nan_to_num(gradients / sizes)
        current = sizes * np.sqrt(np.sum(scaled * np.linalg.solve(information, scaled), axis=0))
        agree = np.isnan(errors) & (np.abs(current - previous) <= PRECISION * current)
        errors[agree], previous = current[agree], current
        if not np.isnan(errors).any():
            break
    return errors


def _in_standard_errors(differences, axes):
    """Axes along which the information is about the identity, or None if none are found."""
    for _ in range(40):
        information, _ = differences(axes, 1e-3)
        diagonal = np.diag(information)
        too_long = ~np.isfinite(diagonal) | (np.abs(diagonal) > 1e3)
        if too_long.any() or not np.isfinite(information).all():
            axes = axes / np.where(too_long | ~too_long.any(), 10.0, 1.0)[:, None]
            continue
        values, vectors = np.linalg.eigh(information)
        axes = (vectors / np.sqrt(np.maximum(np.abs(values), 1e-2))).T @ axes
        if values[0] > 0.2 and values[-1] < 5:
            return axes
    return None


@functools.cache
def _stencil(size):
    unit = np.eye(size)
    pairs = list(itertools.combinations(range(size), 2))
    directions = [*unit, *(unit[i] + unit[j] for i, j in pairs)]
    return pairs, np.array([np.zeros(size), *directions, *-np.array(directions)])


def _differences(function, axes, step):
    """Minus the Hessian of the function's first column, and the gradients of the others."""
    size = len(axes)
    pairs, shifts = _stencil(size)
    values = function(step * shifts)
    forward, backward = np.split(values[1:], 2)
    bends = (2 * values[0, 0] - forward[:, 0] - backward[:, 0]) / step**2
    information = np.diag(bends[:size])
    for (i, j), bend in zip(pairs, bends[size:], strict=True):
        information[i, j] = information[j, i] = (bend - bends[i] - bends[j]) / 2
    return information, (forward - backward)[:size, 1:] / (2 * step)
