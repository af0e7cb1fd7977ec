"""Fits and profile likelihoods of life-test samples, by the global search."""

from collections.abc import Sequence

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Jet, Real
from simstudy.compiled.jet import as_jet, variables
from simstudy.inference.fits import Fits
from simstudy.inference.global_search import profile
from simstudy.inference.global_search.surface import Ends
from simstudy.inference.global_search.survey import survey
from simstudy.inference.solvers.trust_region import ONE_LOOK
from simstudy.lifetest.distributions.base import LogLocationScale
from simstudy.lifetest.estimands import Estimand
from simstudy.lifetest.global_search.search_scales import search_scales
from simstudy.lifetest.global_search.surface import LifeSurface
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.models.simple import SimpleModel
from simstudy.lifetest.samples import Samples
from simstudy.variables import Status

SAMPLES_AT_ONCE = 1024  # each is searched from hundreds of points
_LARGEST = 1e150  # of a parameter or its reciprocal, so that its variance is a double too
_LEAST_SIGMA = 1e-13  # relative to alpha, whose rounding error must be far less than sigma


@np.errstate(all="ignore")
def fit(
    model: LifeModel, samples: Samples, chosen: Array, slopes: Array | None = None
) -> tuple[Fits, Array]:
    """A row for each of the chosen samples, and the highest log-likelihood that was met in each.

    The arguments are those of a LifeSurface.
    """
    surface = LifeSurface(model, samples, chosen, slopes)
    status, top = survey(surface)[:2]
    step, gain = top.newton_step(surface.region)
    point = top.point + step
    bounded = list(surface.region.nonnegative)
    point[:, bounded] = np.maximum(point[:, bounded], 0.0)
    parameters = [
        as_jet(each) for each in surface.life_at(top.sample, variables(point.T)).parameters
    ]
    estimate = np.column_stack([each.value for each in parameters])

    is_written = fits_in_doubles(model, estimate)
    is_written &= ((estimate[:, model.nonnegative_indices] == 0) == (point[:, bounded] == 0)).all(
        axis=1
    )
    status = np.where((status == Status.OK) & ~is_written, Status.NOT_CONVERGED, status)
    # The curvature is taken after the last step, since it changes to first order.
    final = surface.ascend(top.sample, point, ONE_LOOK)
    root = _covariance_root(
        final, parameters, dict(zip(bounded, model.nonnegative_indices, strict=True))
    )
    covariance = (root[:, :, None] * root[:, None]).sum(axis=-1)
    is_regular = np.zeros(len(chosen), bool)
    fits = Fits(estimate, covariance, top.value + gain, status.astype(np.int8), root, is_regular)
    for field in (fits.estimate, fits.covariance, fits.loglik, fits.root):
        field[status != Status.OK] = np.nan
    return fits, top.value


def fits_in_doubles(model: LifeModel, estimate: Array) -> Array:
    """Whether each row of parameters can stand for the maximum that it was worked out from."""
    positive = estimate[:, [parameter.is_positive for parameter in model.parameters]]
    bounded = estimate[:, model.nonnegative_indices]
    is_written = (abs(estimate) < _LARGEST).all(axis=1) & (positive > 1 / _LARGEST).all(axis=1)
    is_written &= ((bounded == 0) | (bounded > 1 / _LARGEST)).all(axis=1)
    is_written &= (estimate[:, [each.is_proportion for each in model.parameters]] % 1 > 0).all(
        axis=1
    )
    if isinstance(model, SimpleModel) and isinstance(model.distribution, LogLocationScale):
        is_written &= estimate[:, -1] > _LEAST_SIGMA * (10 + abs(estimate[:, 0]))
    return np.asarray(is_written)


@np.errstate(all="ignore")
def bounds(
    model: LifeModel, targets: Sequence[Estimand], samples: Samples, chosen: Array, cutoffs: Array
) -> Array:
    """By chosen sample, target and side, on the scale of each link."""
    surface, scales = LifeSurface(model, samples, chosen), search_scales(model, targets)
    sought = [scale.target for scale in scales]
    found = profile.bounds(surface, survey(surface), sought, cutoffs, len(model.parameters))
    return np.stack([scale.to_link(found[:, i]) for i, scale in enumerate(scales)], axis=1)


@np.errstate(all="ignore")
def deviances(
    model: LifeModel, targets: Sequence[Estimand], samples: Samples, chosen: Array, linked: Array
) -> Array:
    """By chosen sample and target; NaN where the value is."""
    surface = LifeSurface(model, samples, chosen)
    found = survey(surface)
    columns = [
        profile.deviances(surface, found, scale.target, scale.from_link(linked[:, i]))
        for i, scale in enumerate(search_scales(model, targets))
    ]
    return np.column_stack(columns)


def _covariance_root(top: Ends, parameters: list[Jet], bounded: dict[int, int]) -> Array:
    """`bounded` gives the place among the parameters of each coordinate that may be 0."""
    axes, count = range(len(parameters)), len(top.value)

    def columns(terms: list[Real]) -> Array:
        return np.column_stack([np.broadcast_to(term, count) for term in terms])

    # At a bound the score is not 0, so the curvature of the change of coordinates must come out.
    hessian = top.hessian.copy()
    for coordinate, place in bounded.items():
        parameter, is_held = parameters[place], top.point[:, coordinate] == 0
        score = np.where(is_held, top.gradient[:, coordinate] / parameter.derivative(coordinate), 0)
        for i in axes:
            hessian[:, i] -= score[:, None] * columns([parameter.derivative(i, j) for j in axes])
    factors = top._replace(hessian=hessian).information(np.ones(top.point.shape, bool))
    rows = [columns(factors.whiten([each.derivative(i) for i in axes])) for each in parameters]
    return np.where(np.asarray(factors.definite)[:, None, None], np.stack(rows, axis=1), np.nan)
