"""Maximum likelihood fits of life-test samples."""

import math
from typing import Any

import numpy as np

from simstudy.compiled import Jet, call, entry, formula
from simstudy.compiled.jet import value_of, variables
from simstudy.compiled.maths import where
from simstudy.inference.fits import (
    Array,
    FitLanes,
    Fits,
    Status,
    from_lanes,
    record_covariance,
    record_fit,
    to_lanes,
)
from simstudy.inference.linear import dot
from simstudy.inference.newton import Region, Search, gradient, only
from simstudy.lifetest.distributions.base import Parameters
from simstudy.lifetest.framing import frame_of
from simstudy.lifetest.law import Law
from simstudy.lifetest.likelihood import Likelihood
from simstudy.lifetest.samples import Samples

_TOLERANCE = 1e-8
_TOLERANCE_FROM_START = 1e-5  # the error left is a multiple of its square


def fit(
    law: Law, solver: Any, samples: Samples, size: int, start: Array | None, covariance: bool
) -> Fits:
    """Fit the first `size` samples, from the data or from a row of `start` each."""
    width, parameters = law.width(size), len(law.parameters)
    samples = samples.with_width(size, width)
    blocks = -(-size // width)
    fits = FitLanes(
        np.empty((blocks, parameters, width)),
        np.empty((blocks * covariance, parameters, parameters, width)),
        loglik=np.empty((blocks, width)),
        status=np.empty((blocks, width)),
    )
    if start is None:
        starts, tolerance = np.full_like(fits.estimate, np.nan), _TOLERANCE
    else:
        starts, tolerance = to_lanes(start, width), _TOLERANCE_FROM_START
    arguments = law, law.region, solver, samples, starts, tolerance, fits
    call(fit_blocks, law.distribution.compiled, *arguments)
    estimate, matrices, loglik, status = (from_lanes(field, size) for field in fits)
    root = np.full_like(matrices, np.nan)
    return Fits(estimate, matrices, loglik, status.astype(np.int8), root, status == Status.OK)


@entry
def fit_blocks(
    law: Law,
    region: Region,
    solver: Any,
    samples: Samples,
    starts: Array,
    tolerance: float,
    fits: FitLanes,
) -> None:
    for block in range(len(starts)):
        frame, identifiable = frame_of(law, samples, block)
        likelihood = Likelihood(law, region, samples, block, frame)
        search = solver.maximise(likelihood, _start(likelihood, starts), identifiable, tolerance)
        search, parameters = _outcome(likelihood, search)
        record_fit(fits, block, search, parameters, identifiable)
        if len(fits.covariance):
            loglik = _with_own_curvature(likelihood, search, parameters)
            record_covariance(fits, block, loglik, parameters, search.converged)


@formula
def _start(of: Likelihood, starts: Array) -> Any:
    """The given start, as working parameters; where that is NaN, the law's own."""
    given = of.law.row_of(starts, of.block)
    return where(abs(given[0]) < math.inf, of.law.to_working(of.frame, given), of.law.start)


@formula
def _outcome(of: Likelihood, search: Search) -> tuple[Search, Parameters]:
    found = search._replace(converged=search.converged & of.region.within_reach(search.point))
    return found, of.law.from_working(of.frame, variables(search.point))


@formula
def _with_own_curvature(of: Likelihood, search: Search, parameters: tuple[Jet, ...]) -> Any:
    """At a bound the score is not 0, so the information depends on the choice of parameters.

    This takes out the curvature that comes from the working ones alone.
    """
    if not of.region.nonnegative:
        return search.loglik
    size = len(parameters)
    working = of.law.to_working(of.frame, variables(map(value_of, parameters), order=1))
    held = only(of.region.at_bound(search.point), gradient(search.loglik, size))
    own_score = [dot(held, [each.derivative(i) for each in working]) for i in range(size)]
    return search.loglik - dot(parameters, own_score)
