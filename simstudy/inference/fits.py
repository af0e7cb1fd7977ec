"""What a fit returns, and its layout in lanes."""

from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from simstudy.compiled import Jet, formula
from simstudy.compiled.maths import where
from simstudy.inference.linear import dot
from simstudy.inference.newton import Search, gradient, information

Array: TypeAlias = NDArray[Any]


class Status(IntEnum):
    """How a fit ended. Stores hold these numbers."""

    OK = 0
    NOT_IDENTIFIABLE = 1  # the data cannot determine every parameter
    NO_MAXIMUM = 2  # the likelihood is unbounded, or is highest in a limit of the parameters
    NO_RESAMPLES = 3  # the estimator needs resamples, and none had an estimate
    NOT_CONVERGED = 4  # the search failed, or the maximum is beyond double precision


class Fits(NamedTuple):
    """One row per sample; NaN unless the status is OK."""

    estimate: Array
    covariance: Array  # the inverse of the observed information; no rows if it was not wanted
    loglik: Array
    status: Array
    # R with covariance = R R', from the patient search alone and else NaN. On a narrow ridge the
    # covariance is too nearly singular to give an estimand's variance, and R has twice the digits.
    root: Array
    # Whether Newton's method found the maximum, and the likelihood showed no sign of another.
    is_plain: Array


class FitLanes(NamedTuple):
    """What a kernel writes: the first fields of `Fits`, as blocks of lanes."""

    estimate: Array
    covariance: Array
    loglik: Array
    status: Array


def to_lanes(rows: Array, width: int) -> Array:
    """(samples, ...) as (blocks, ..., width); the last sample fills any spare lanes."""
    if spare := -len(rows) % width:
        rows = np.concatenate([rows, rows[[-1] * spare]])
    return np.ascontiguousarray(np.moveaxis(rows.reshape(-1, width, *rows.shape[1:]), 1, -1))


def from_lanes(blocks: Array, samples: int) -> Array:
    return np.moveaxis(blocks, -1, 1).reshape(-1, *blocks.shape[1:-1])[:samples]


@formula
def record_fit(
    fits: FitLanes, block: int, search: Search, parameters: tuple[Jet, ...], identifiable: Any
) -> None:
    for i, parameter in enumerate(parameters):
        fits.estimate[block, i] = where(search.converged, parameter.value, np.nan)
    fits.loglik[block] = where(search.converged, search.loglik.value, np.nan)
    failure = where(identifiable, Status.NOT_CONVERGED, Status.NOT_IDENTIFIABLE)
    fits.status[block] = where(search.converged, Status.OK, failure)


@formula
def record_covariance(
    fits: FitLanes, block: int, loglik: Jet, parameters: tuple[Jet, ...], converged: Any
) -> None:
    """`parameters` are jets in the same coordinates as `loglik`."""
    factors = information(loglik, (True,) * len(parameters))
    jacobian = [gradient(parameter, len(parameters)) for parameter in parameters]
    for i, row in enumerate(jacobian):
        column = factors.solve(row)
        for j in range(i + 1):
            covariance = where(converged & factors.definite, dot(jacobian[j], column), np.nan)
            fits.covariance[block, i, j] = fits.covariance[block, j, i] = covariance
