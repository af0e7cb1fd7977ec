"""What a fit returns, and its layout in lanes."""

from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from simstudy.compiled import WIDTH, Jet, formula
from simstudy.compiled.maths import where
from simstudy.inference.linear import dot
from simstudy.inference.newton import Search, information

Array: TypeAlias = NDArray[Any]


class Status(IntEnum):
    """How a fit ended. Stores hold these numbers."""

    OK = 0
    NOT_IDENTIFIABLE = 1  # the data cannot determine every parameter
    NOT_CONVERGED = 2  # no finite maximum was found


class Fits(NamedTuple):
    """One row per sample; NaN unless the status is OK. In a kernel, blocks of lanes instead."""

    estimate: Array
    covariance: Array  # the inverse of the observed information
    loglik: Array
    status: Array

    @classmethod
    def in_lanes(cls, blocks: int, parameters: int) -> "Fits":
        shapes = ((parameters,), (parameters, parameters), (), ())
        return cls(*(np.empty((blocks, *shape, WIDTH)) for shape in shapes))


def to_lanes(rows: Array) -> Array:
    """(samples, ...) as (blocks, ..., WIDTH); the last sample fills any spare lanes."""
    if spare := -len(rows) % WIDTH:
        rows = np.concatenate([rows, rows[[-1] * spare]])
    return np.ascontiguousarray(np.moveaxis(rows.reshape(-1, WIDTH, *rows.shape[1:]), 1, -1))


def from_lanes(blocks: Array, samples: int) -> Array:
    return np.moveaxis(blocks, -1, 1).reshape(-1, *blocks.shape[1:-1])[:samples]


@formula
def record_fit(
    fits: Fits, block: int, search: Search, parameters: tuple[Jet, ...], identifiable: Any
) -> None:
    """Write a block's results. `parameters` are jets in the coordinates of the search."""
    axes = range(len(parameters))
    factors = information(search.loglik, (True,) * len(parameters))
    jacobian = [[parameter.derivative(axis) for axis in axes] for parameter in parameters]
    for i in axes:
        fits.estimate[block, i] = where(search.converged, parameters[i].value, np.nan)
        column = factors.solve(jacobian[i])
        for j in range(i + 1):
            covariance = where(search.converged, dot(jacobian[j], column), np.nan)
            fits.covariance[block, i, j] = fits.covariance[block, j, i] = covariance
    fits.loglik[block] = where(search.converged, search.loglik.value, np.nan)
    failure = where(identifiable, Status.NOT_CONVERGED, Status.NOT_IDENTIFIABLE)
    fits.status[block] = where(search.converged, Status.OK, failure)
