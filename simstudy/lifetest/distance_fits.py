"""Fit by spacings or least squares: climb from several starts, and keep the closest fit."""

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import call
from simstudy.inference.experiment import Distance
from simstudy.inference.fits import Fits
from simstudy.lifetest.global_search.fits import fits_in_doubles
from simstudy.lifetest.kernels import distances
from simstudy.lifetest.kernels.local_fit import as_rows, empty_lanes
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.ranks import ranks_in
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.schedule import Steps
from simstudy.variables import Status

_SAME_DISTANCE = 1e-7


def why_no_distance(model: LifeModel, steps: Steps) -> str | None:
    """The reason, if neither spacings nor squares have a meaning in the test."""
    if steps.inspections is not None:
        return "it needs the times of the failures, and inspections give only their counts"
    if model.causes > 1:
        return "it compares the times of the failures alone, and so cannot tell their causes apart"
    return None


def fit(
    model: LifeModel,
    distance: Distance,
    samples: Samples,
    size: int,
    starts: list[Array],
    covariance: bool,
) -> Fits:
    """Each of the `starts` has a row for each sample. Where that is NaN, the model's own serves."""
    best = _climbed(model, distance, samples, size, starts[0], covariance)
    for start in starts[1:]:
        found = _climbed(model, distance, samples, size, start, covariance)
        is_closer = (found.status == Status.OK) & ~(best.loglik > found.loglik - _SAME_DISTANCE)
        best.replace(np.arange(size), found, is_closer)
    return best


def refit(
    model: LifeModel, distance: Distance, samples: Samples, start: Array, covariance: bool
) -> Fits:
    """From near the answer. Only a sample whose climb fails gets another start."""
    fits = _climbed(model, distance, samples, len(start), start, covariance)
    if len(rows := np.flatnonzero(fits.status == Status.NOT_CONVERGED)):
        failed = samples.chosen(rows, model.lanes_for(len(rows)))
        found = _climbed(model, distance, failed, len(rows), start[rows] * np.nan, covariance)
        fits.replace(rows, found, found.status == Status.OK)
    return fits


def _climbed(
    model: LifeModel,
    distance: Distance,
    samples: Samples,
    size: int,
    start: Array,
    covariance: bool,
) -> Fits:
    samples = samples.with_width(size, model.lanes_for(size))
    ranks = ranks_in(samples, distance)
    form = distances.Form(has_spacings=distance is Distance.SPACINGS)
    starts, lanes = empty_lanes(model, size, start, covariance)
    call(distances.fit_blocks, model.compiled, model, form, samples, ranks, starts, lanes)
    fits = as_rows(lanes, size)
    is_lost = (fits.status == Status.OK) & ~fits_in_doubles(model, fits.estimate)
    fits.status[is_lost], fits.estimate[is_lost] = Status.NOT_CONVERGED, np.nan
    if (has_none := fits.status != Status.OK).any():
        has_too_few = samples.failures_and_duration(size)[0] < len(model.parameters)
        fits.status[has_too_few & has_none] = Status.NOT_IDENTIFIABLE
    if not form.has_spacings:
        fits.covariance[:] = np.nan
    # No resample is searched more widely than another.
    return fits._replace(is_regular=np.ones(size, bool))
