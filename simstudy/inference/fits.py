"""What a fit returns, and how a kernel records it."""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Flags, Jet, formula
from simstudy.compiled.maths import where
from simstudy.inference.solvers.linear import dot
from simstudy.inference.solvers.newton import Search
from simstudy.inference.solvers.objective import gradient, information
from simstudy.variables import Status


class Fits(NamedTuple):
    """One row per sample; NaN unless the status is OK."""

    estimate: Array
    covariance: Array  # the inverse of the observed information; no rows if it was not wanted
    loglik: Array
    status: Array
    # R with covariance = R R', from the global search alone and else NaN. On a narrow ridge the
    # covariance is too nearly singular to give an estimand's variance, and R has twice the digits.
    root: Array
    # Whether Newton's method found the maximum, and the likelihood showed no sign of another.
    is_regular: Array

    def replace(self, rows: Array, found: "Fits", taken: Array) -> None:
        """In place. `found` and the flags `taken` have an entry for each of those rows."""
        for field, values in zip(self, found, strict=True):
            if len(field):
                field[rows[taken]] = values[taken]


class FitLanes(NamedTuple):
    """What a kernel writes: the first fields of `Fits`, as blocks of lanes."""

    estimate: Array
    covariance: Array
    loglik: Array
    status: Array


@formula
def record_fit(
    fits: FitLanes, block: int, search: Search, parameters: tuple[Jet, ...], identifiable: Flags
) -> None:
    for i, parameter in enumerate(parameters):
        fits.estimate[block, i] = where(search.converged, parameter.value, np.nan)
    fits.loglik[block] = where(search.converged, search.loglik.value, np.nan)
    failure = where(identifiable, Status.NOT_CONVERGED, Status.NOT_IDENTIFIABLE)
    fits.status[block] = where(search.converged, Status.OK, failure)


@formula
def record_covariance(
    fits: FitLanes, block: int, loglik: Jet, parameters: tuple[Jet, ...], converged: Flags
) -> None:
    """`parameters` are jets in the same coordinates as `loglik`."""
    factors = information(loglik, (True,) * len(parameters))
    jacobian = [gradient(parameter, len(parameters)) for parameter in parameters]
    for i, row in enumerate(jacobian):
        column = factors.solve(row)
        for j in range(i + 1):
            covariance = where(converged & factors.definite, dot(jacobian[j], column), np.nan)
            fits.covariance[block, i, j] = fits.covariance[block, j, i] = covariance
