"""Profile likelihoods: along one path where that is safe, or else by the global search."""

from collections.abc import Iterable

import numpy as np

from simstudy.arrays import Array, batches
from simstudy.compiled import on_numpy
from simstudy.lifetest.distributions.base import LogLocationScale
from simstudy.lifetest.estimands import Estimand, ParameterValue
from simstudy.lifetest.global_search import fits as global_fits
from simstudy.lifetest.global_search import peaks
from simstudy.lifetest.kernels import profile
from simstudy.lifetest.kernels.profile import PathEnds
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.samples import Samples

_MOST_STRETCH = 2.0  # of a bound's distance from the estimate, against the Wald bound's
_MOST_BEND = 0.2  # of an estimand between a slope's bounds, as a share of its own interval
_FEW_FAILURES = 8  # with fewer, a shape parameter alone can bend the region
_ERROR_OF_CORNER = 1e-3  # as a share of an interval


def bounds(
    model: LifeModel,
    functions: Iterable[Estimand],
    samples: Samples,
    estimate: Array,
    cutoffs: Array,
) -> Array:
    """By sample, estimand and side, on the scale of each link. The parameters come first."""
    estimands = _with_parameters(model, functions)
    if peaks.has_rival_limits(model):
        found, is_trusted = np.full((*cutoffs.shape, 2), np.nan), np.zeros(cutoffs.shape, bool)
    else:
        ends = profile.path_ends(model, estimands, samples, estimate, cutoffs)
        found, is_trusted = ends.value, _can_be_trusted(ends, model, estimands, samples, estimate)
    wanted = np.where(is_trusted, np.nan, cutoffs)
    for rows in _rows_with_any(wanted):
        # This takes thousands of evaluations, so it repays compiling even for one small sample.
        with on_numpy(False):
            searched = global_fits.bounds(model, estimands, samples, rows, wanted[rows])
        found[rows] = np.where(is_trusted[rows, :, None], found[rows], searched)
    return found


def deviances(
    model: LifeModel,
    functions: Iterable[Estimand],
    samples: Samples,
    estimate: Array,
    linked: Array,
) -> Array:
    estimands = _with_parameters(model, functions)
    found = profile.deviances(model, estimands, samples, estimate, linked)
    wanted = np.where(np.isnan(found), linked, np.nan)
    for rows in _rows_with_any(wanted):
        searched = global_fits.deviances(model, estimands, samples, rows, wanted[rows])
        found[rows] = np.where(np.isnan(found[rows]), searched, found[rows])
    return found


@np.errstate(all="ignore")
def _can_be_trusted(
    ends: PathEnds, model: LifeModel, estimands: list[Estimand], samples: Samples, estimate: Array
) -> Array:
    """For each sample and estimand, whether the ends of its two paths are its bounds.

    A path can miss a farther bound unless the region under the cutoff is roughly one ellipsoid,
    over which the estimand is roughly linear.
    """
    is_moderate = (ends.stretch < _MOST_STRETCH) & (ends.stretch > 1 / _MOST_STRETCH)
    is_regular = is_moderate[..., 0] & is_moderate[..., 1]
    if model.slope_count and not peaks.is_concave(model, samples.steps):
        widths = ends.value[..., 1] - ends.value[..., 0]
        for slope in model.slopes:
            low, high = ends.parameters[:, model.names.index(slope)].swapaxes(0, 1)
            at_low, at_estimate, at_high = (
                _values(model, estimands, each) for each in (low, estimate, high)
            )
            is_regular &= abs(at_low + at_high - 2 * at_estimate) / widths < _MOST_BEND
        is_regular &= _holds_every_corner(model, estimands, ends)
        if not all(isinstance(part.distribution, LogLocationScale) for part in model.parts):
            failures, _ = samples.failures_and_duration(len(estimate))
            is_regular &= (failures >= _FEW_FAILURES)[:, None]
    elif not model.is_charted:
        is_regular &= _holds_every_corner(model, estimands, ends)
    is_one_ellipsoid = is_regular[:, : len(model.parameters)].all(axis=1)
    is_one_ellipsoid &= peaks.is_highest(model, samples, estimate)
    return np.asarray(is_regular & is_one_ellipsoid[:, None])


def _holds_every_corner(model: LifeModel, estimands: list[Estimand], ends: PathEnds) -> Array:
    """Whether each interval holds the values at the ends of all the paths, as a true one must."""
    points = ends.parameters.reshape(-1, len(model.parameters))
    values = _values(model, estimands, points).reshape(len(ends.value), -1, len(estimands))
    lower, upper = ends.value[:, None, :, 0], ends.value[:, None, :, 1]
    slack = _ERROR_OF_CORNER * (upper - lower)
    return np.asarray(~((values < lower - slack) | (values > upper + slack)).any(axis=1))


def _values(model: LifeModel, estimands: list[Estimand], parameters: Array) -> Array:
    """By sample and estimand, on the scale of each link."""
    return np.column_stack([each.linked_value(model, tuple(parameters.T)) for each in estimands])


def _with_parameters(model: LifeModel, functions: Iterable[Estimand]) -> list[Estimand]:
    places = range(len(model.parameters))
    return [*(Estimand(ParameterValue(), float(i), model.origin) for i in places), *functions]


def _rows_with_any(values: Array) -> list[Array]:
    """In batches, the rows that are not all NaN."""
    rows = np.flatnonzero(~np.isnan(values).all(axis=1))
    return [rows[part] for part in batches(len(rows), global_fits.SAMPLES_AT_ONCE)]
