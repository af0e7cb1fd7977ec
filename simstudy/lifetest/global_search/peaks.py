"""Whether a maximum that the fast solver found can be taken for the highest."""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Flags, Real, call, entry, formula
from simstudy.compiled.lanes import from_lanes, to_lanes
from simstudy.compiled.maths import where
from simstudy.inference.fits import Fits
from simstudy.inference.global_search.lookout import Scales, is_only_peak
from simstudy.inference.solvers.objective import Point
from simstudy.lifetest.distributions.base import LogLocationScale
from simstudy.lifetest.distributions.exponential import Exponential
from simstudy.lifetest.kernels.likelihood import Likelihood, as_working, region_of
from simstudy.lifetest.kernels.tally import Tally, scaling_for, tally_of
from simstudy.lifetest.life_model import LifeModel
from simstudy.lifetest.samples import Samples

_WELL_DETERMINED = 0.15  # a relative error that puts both limits some 20 under the maximum


class Valley(NamedTuple):
    """The deepest fall in the log-likelihood beyond which to look for a higher peak."""

    depth: float
    per_failure: float


# Valleys before a higher peak have been seen as deep as 0.4 for each failure. Most are shallow.
DEEP, SHALLOW = Valley(12.0, 0.5), Valley(2.0, 0.0)


def fineness(model: LifeModel) -> float:
    """A peak on a parameter's bound can lie close beside one within the bounds."""
    return 4.0 if model.region.nonnegative else 1.0


def has_rival_limits(model: LifeModel) -> bool:
    """Whether the likelihood is often higher in a limit than at the maximum that a climb finds."""
    return model.distribution.compiled and bool(model.region.escaping)


@np.errstate(all="ignore")
def may_lose_to_limit(model: LifeModel, fits: Fits) -> Array:
    """For each fit. A limit is no rival if the shape that leads to it is well determined."""
    if not has_rival_limits(model) or not len(fits.covariance):
        return np.full(len(fits.status), has_rival_limits(model))
    shape = model.names.index(model.distribution.names[model.distribution.region.escaping[-1]])
    relative_error = np.sqrt(fits.covariance[:, shape, shape]) / fits.estimate[:, shape]
    return np.asarray(~(relative_error < _WELL_DETERMINED))


def is_concave(model: LifeModel, samples: Samples) -> bool:
    """Whether the log-likelihood is concave in some coordinates, and so has one peak at most."""
    if isinstance(model.distribution, Exponential):
        return True
    if not isinstance(model.distribution, LogLocationScale):
        return False
    return model.effect.rescales_time and not samples.steps.changes_stress


def is_highest(model: LifeModel, samples: Samples, estimate: Array, valley: Valley = DEEP) -> Array:
    """For each row of local maxima; False if there is any doubt, or no estimate."""
    exists = ~np.isnan(estimate[:, 0])
    if not model.slope_count or is_concave(model, samples):
        return exists
    samples = samples.with_width(len(estimate), model.lanes_for(len(estimate)))
    in_lanes = to_lanes(estimate, samples.width)
    found = np.empty((len(in_lanes), samples.width))
    tested_range = float(np.ptp(samples.steps.stress[0]))
    call(
        look_blocks,
        model.distribution.compiled,
        model,
        samples,
        in_lanes,
        tested_range,
        valley,
        found,
    )
    return np.asarray(from_lanes(found, len(estimate)) > 0)


@entry
def look_blocks(
    model: LifeModel,
    samples: Samples,
    estimate: Array,
    tested_range: float,
    valley: Valley,
    found: Array,
) -> None:
    for block in range(len(estimate)):
        tally = tally_of(samples, block)
        likelihood = Likelihood(model, region_of(model), samples, block, scaling_for(model, tally))
        point = as_working(likelihood, estimate, block)
        scales = _scales(likelihood, tally, tested_range, valley)
        _record(found, block, is_only_peak(likelihood, point, scales, _exists(point)))


@formula
def _scales(likelihood: Likelihood, tally: Tally, tested_range: Real, valley: Valley) -> Scales:
    """A slope is large when it changes the rate by a factor e over all the tested stresses."""
    depth = valley.depth + valley.per_failure * tally.failures
    return Scales(likelihood.scaling.spread[0] / tested_range, fineness(likelihood.model), depth)


@formula
def _exists(point: Point) -> Flags:
    is_finite: Flags = abs(point[0]) < np.inf
    return is_finite


@formula
def _record(found: Array, block: int, is_clear: Flags) -> None:
    found[block] = where(is_clear, 1.0, 0.0)
