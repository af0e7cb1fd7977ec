"""The highest maximum: by a local solver where that is sure, or else by the global search."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from simstudy.arrays import Array, batches
from simstudy.inference.fits import Fits
from simstudy.inference.solvers.newton import Solver
from simstudy.lifetest.distributions.natural import InNaturalParameters
from simstudy.lifetest.global_search import fits as global_fits
from simstudy.lifetest.global_search import peaks
from simstudy.lifetest.kernels import local_fit
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.models.simple import SimpleModel
from simstudy.lifetest.samples import Samples
from simstudy.variables import Status

_SAME_HEIGHT = 1e-6


def local_maxima(
    model: LifeModel,
    solver: Solver,
    samples: Samples,
    size: int,
    start: Array | None,
    covariance: bool,
) -> Fits:
    """The status is NOT_CONVERGED wherever the solver found no maximum that can be written down."""
    searched = model
    # The working parameters of a composed model are already one for each parameter.
    if solver.needs_natural_parameters and isinstance(model, SimpleModel):
        searched = dataclasses.replace(model, distribution=InNaturalParameters(model.distribution))
    fits = local_fit.fit(searched, solver, samples, size, start, covariance)
    is_lost = (fits.status == Status.OK) & ~global_fits.fits_in_doubles(model, fits.estimate)
    fits.status[is_lost] = Status.NOT_CONVERGED
    return fits


def search_globally(
    model: LifeModel, samples: Samples, fits: Fits, doubtful: Array, start: Array | None = None
) -> None:
    """Fit the `doubtful` samples again, in place. With a `start`, only near its slopes."""
    for rows, found, _ in _searched(model, samples, doubtful, start):
        fits.replace(rows, found, np.ones(len(rows), bool))


def _searched(
    model: LifeModel, samples: Samples, wanted: Array, start: Array | None
) -> Iterator[tuple[Array, Fits, Array]]:
    """In batches: the rows, their fits, and the highest log-likelihood that each search met."""
    chosen = np.flatnonzero(wanted)
    for part in batches(len(chosen), global_fits.SAMPLES_AT_ONCE):
        rows, slopes = chosen[part], None
        if start is not None and model.slope_count:
            working = model.life_near(model.origin, tuple(start[rows].T)).working
            slopes = np.column_stack(working[: model.slope_count])
        yield rows, *global_fits.fit(model, samples, rows, slopes)


@np.errstate(all="ignore")
def _look_at_other_shapes(model: LifeModel, samples: Samples, fits: Fits) -> None:
    """Climb from other shapes too. A fit gives way to a higher peak, or to a higher limit."""
    is_unchecked = fits.is_regular & (fits.status == Status.OK)
    for rows, found, height in _searched(model, samples, is_unchecked, fits.estimate):
        is_higher = height > fits.loglik[rows] + _SAME_HEIGHT
        if peaks.may_have_spikes(model):
            is_higher &= found.status != Status.NOT_CONVERGED
        fits.replace(rows, found, is_higher)


def make_highest(model: LifeModel, samples: Samples, fits: Fits, *, is_resample: bool) -> None:
    """Replace, in place, each failed search and each maximum that may not be the highest."""
    if peaks.is_concave(model, samples.steps) and (fits.status == Status.OK).all():
        return
    has_failed, is_found = fits.status == Status.NOT_CONVERGED, fits.status == Status.OK
    is_highest = peaks.is_highest(model, samples, fits.estimate)
    has_rival = is_highest & peaks.may_lose_to_limit(model, fits)
    if is_resample:
        search_globally(model, samples, fits, has_rival, fits.estimate)
        search_globally(model, samples, fits, has_failed | (is_found & ~is_highest))
    else:
        search_globally(model, samples, fits, has_failed | (is_found & (has_rival | ~is_highest)))
        if peaks.may_peak_at_other_shapes(model, samples.steps):
            _look_at_other_shapes(model, samples, fits)
