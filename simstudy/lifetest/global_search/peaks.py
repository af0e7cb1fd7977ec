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
from simstudy.lifetest.distributions.formula import FormulaFamily
from simstudy.lifetest.distributions.weibull import Weibull
from simstudy.lifetest.effects.proportional_hazards import ProportionalHazards
from simstudy.lifetest.kernels.likelihood import Likelihood, as_working, region_of
from simstudy.lifetest.kernels.tally import Tally, record_flags, scaling_for, tally_of
from simstudy.lifetest.models.composed import ComposedModel
from simstudy.lifetest.models.model import LifeModel, Part, may_be_level
from simstudy.lifetest.models.simple import SimpleModel
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.schedule import Steps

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
    families = (part.distribution for part in model.parts)
    return any(family.compiled and family.region.escaping for family in families)


@np.errstate(all="ignore")
def may_lose_to_limit(model: LifeModel, fits: Fits) -> Array:
    """For each fit. A limit is no rival if the shape that leads to it is well determined."""
    if not has_rival_limits(model) or not isinstance(model, SimpleModel):
        return np.zeros(len(fits.status), bool)
    if not len(fits.covariance):
        return np.ones(len(fits.status), bool)
    shape = model.names.index(model.distribution.names[model.distribution.region.escaping[-1]])
    relative_error = np.sqrt(fits.covariance[:, shape, shape]) / fits.estimate[:, shape]
    return np.asarray(~(relative_error < _WELL_DETERMINED))


def may_peak_at_other_shapes(model: LifeModel, steps: Steps) -> bool:
    """Whether nothing is known of the likelihood, away from the maximum that a climb finds."""
    return may_be_level(model, steps) and not is_concave(model, steps)


def may_have_spikes(model: LifeModel) -> bool:
    """Whether the end of a support can meet a failure, where the density may be infinite."""
    families = [part.distribution for part in model.parts]
    is_bounded = any(isinstance(f, FormulaFamily) and f.support.has_end for f in families)
    return model.is_numerical or (is_bounded and model.slope_count > 0)


def is_concave(model: LifeModel, steps: Steps) -> bool:
    """Whether the log-likelihood is concave in some coordinates, and so has one peak at most."""
    if isinstance(model, ComposedModel) and set(model.composition.shared) - {"sigma"}:
        return False
    if steps.inspections and (steps.changes_stress or model.causes > 1):
        return False
    return all(_is_concave(part, steps) for part in model.parts)


def _is_concave(part: Part, steps: Steps) -> bool:
    distribution, effect = part.distribution, part.effect
    if isinstance(distribution, Exponential):
        return True
    if isinstance(distribution, Weibull) and isinstance(effect, ProportionalHazards):
        # The log hazard is linear in the parameters.
        return not effect.as_factors and not steps.inspections
    if not isinstance(distribution, LogLocationScale) or not effect.rescales_time or steps.entries:
        return False
    # Under a power of time, log life is still linear in the log of the rate.
    return steps.ramps.shape.is_power if steps.ramps else not steps.changes_stress


def is_highest(model: LifeModel, samples: Samples, estimate: Array, valley: Valley = DEEP) -> Array:
    """For each row of local maxima; False if there is any doubt, or no estimate."""
    exists = ~np.isnan(estimate[:, 0])
    if not model.slope_count or is_concave(model, samples.steps):
        return exists
    samples = samples.with_width(len(estimate), model.lanes_for(len(estimate)))
    in_lanes = to_lanes(estimate, samples.width)
    found = np.empty((len(in_lanes), samples.width))
    tested_range = samples.steps.tested_range(model.first_slopes_stress)
    call(
        look_blocks,
        model.compiled,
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
        tally = tally_of(model, samples, block)
        likelihood = Likelihood(model, region_of(model), samples, block, scaling_for(model, tally))
        point = as_working(likelihood, estimate, block)
        scales = _scales(likelihood, tally, tested_range, valley)
        record_flags(found, block, is_only_peak(likelihood, point, scales, _exists(point)))


@formula
def _scales(likelihood: Likelihood, tally: Tally, tested_range: Real, valley: Valley) -> Scales:
    """A slope is large when it changes the rate by a factor e over all the tested stresses."""
    depth = valley.depth + valley.per_failure * tally.failures().number
    spread = likelihood.scaling.spread[likelihood.model.first_slopes_stress]
    resolution = where(tested_range > 0.0, spread / tested_range, 1.0)
    return Scales(resolution, fineness(likelihood.model), depth)


@formula
def _exists(point: Point) -> Flags:
    is_finite: Flags = abs(point[0]) < np.inf
    return is_finite
