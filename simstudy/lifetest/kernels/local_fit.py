"""Find a local maximum of each sample's likelihood."""

import math

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Jet, call, entry, formula
from simstudy.compiled.jet import value_of, variables
from simstudy.compiled.lanes import from_lanes, to_lanes
from simstudy.compiled.maths import where
from simstudy.inference.fits import FitLanes, Fits, record_covariance, record_fit
from simstudy.inference.solvers.linear import dot
from simstudy.inference.solvers.newton import Search, Solver
from simstudy.inference.solvers.objective import gradient, is_curved, only
from simstudy.lifetest.distributions.base import Values
from simstudy.lifetest.kernels.likelihood import Likelihood, as_working, region_of
from simstudy.lifetest.kernels.tally import is_identifiable, scaling_for, tally_of
from simstudy.lifetest.models.model import LifeModel, may_be_level
from simstudy.lifetest.samples import Samples
from simstudy.variables import Status

_TOLERANCE = 1e-8
_TOLERANCE_FROM_START = 1e-5  # the error left is a multiple of its square


def fit(
    model: LifeModel,
    solver: Solver,
    samples: Samples,
    size: int,
    start: Array | None,
    covariance: bool,
) -> Fits:
    """Fit the first `size` samples, from the data or from a row of `start` each."""
    samples = samples.with_width(size, model.lanes_for(size))
    starts, fits = empty_lanes(model, size, start, covariance)
    tolerance = _TOLERANCE if start is None else _TOLERANCE_FROM_START
    call(fit_blocks, model.compiled, model, solver, samples, starts, tolerance, fits)
    return as_rows(fits, size)


def empty_lanes(
    model: LifeModel, size: int, start: Array | None, covariance: bool
) -> tuple[Array, FitLanes]:
    """The starts as a kernel takes them, and room for what it finds."""
    width, parameters = model.lanes_for(size), len(model.parameters)
    blocks = -(-size // width)
    fits = FitLanes(
        np.empty((blocks, parameters, width)),
        np.empty((blocks if covariance else 0, parameters, parameters, width)),
        loglik=np.empty((blocks, width)),
        status=np.empty((blocks, width)),
    )
    return np.full_like(fits.estimate, np.nan) if start is None else to_lanes(start, width), fits


def as_rows(fits: FitLanes, size: int) -> Fits:
    estimate, matrices, loglik, status = (from_lanes(field, size) for field in fits)
    root = np.full_like(matrices, np.nan)
    return Fits(estimate, matrices, loglik, status.astype(np.int8), root, status == Status.OK)


@entry
def fit_blocks(
    model: LifeModel,
    solver: Solver,
    samples: Samples,
    starts: Array,
    tolerance: float,
    fits: FitLanes,
) -> None:
    for block in range(len(starts)):
        tally = tally_of(model, samples, block)
        likelihood = Likelihood(model, region_of(model), samples, block, scaling_for(model, tally))
        wanted = is_identifiable(model, tally)
        search = solver.maximise(likelihood, start_of(likelihood, starts), wanted, tolerance)
        search, parameters = outcome(likelihood, search)
        record_fit(fits, block, search, parameters, wanted)
        if len(fits.covariance):
            loglik = with_own_curvature(likelihood, search, parameters)
            record_covariance(fits, block, loglik, parameters, search.converged)


@formula
def start_of(likelihood: Likelihood, starts: Array) -> Values:
    """The given start, as working parameters; in a lane that has none, the model's own."""
    is_given = abs(starts[likelihood.block, 0]) < math.inf
    return where(is_given, as_working(likelihood, starts, likelihood.block), likelihood.model.start)


@formula
def outcome(likelihood: Likelihood, search: Search) -> tuple[Search, tuple[Jet, ...]]:
    """The search, and the parameters at its end as functions of the working ones."""
    has_converged = search.converged & likelihood.region.within_reach(search.point)
    if may_be_level(likelihood.model, likelihood.samples.steps):
        free = likelihood.region.movable(search.point, gradient(search.loglik, len(search.point)))
        has_converged = has_converged & is_curved(search.loglik, free)
    parameters = likelihood.life_at(variables(search.point)).parameters
    return search._replace(converged=has_converged), parameters


@formula
def with_own_curvature(likelihood: Likelihood, search: Search, parameters: tuple[Jet, ...]) -> Jet:
    """At a bound the score is not 0, so the information depends on the choice of parameters.

    This takes out the curvature that comes from the working ones alone.
    """
    if not likelihood.region.nonnegative:
        return search.loglik
    size, values = len(parameters), variables(map(value_of, parameters), order=1)
    working = likelihood.model.life(values, likelihood.scaling).working
    held = only(likelihood.region.at_bound(search.point), gradient(search.loglik, size))
    own_score = [dot(held, [each.derivative(i) for each in working]) for i in range(size)]
    correction: Jet = dot(parameters, own_score)
    return search.loglik - correction
