"""Whether a maximum that the fast solver found can be taken for the highest."""

from typing import Any, NamedTuple

import numpy as np

from simstudy.compiled import Real, call, entry, formula
from simstudy.compiled.maths import where
from simstudy.inference.fits import Array, Fits, from_lanes, to_lanes
from simstudy.inference.lookout import Scales, is_only_peak
from simstudy.inference.newton import Region
from simstudy.lifetest.distributions.base import LogLocationScale
from simstudy.lifetest.distributions.exponential import Exponential
from simstudy.lifetest.framing import Tally, frame_of, tally_of
from simstudy.lifetest.law import Law, ScaledHazard
from simstudy.lifetest.likelihood import Likelihood, as_working
from simstudy.lifetest.samples import Samples

_WELL_DETERMINED = 0.15  # a relative error that puts both limits some 20 under the maximum


class Valley(NamedTuple):
    """The deepest fall in the log-likelihood beyond which to look for a higher peak."""

    depth: float
    per_failure: float


# Valleys before a higher peak have been seen as deep as 0.4 for each failure. Most are shallow.
DEEP, SHALLOW = Valley(12.0, 0.5), Valley(2.0, 0.0)


def fineness(law: Law) -> float:
    """A peak on a parameter's bound can lie close beside one within the bounds."""
    return 4.0 if law.region.nonnegative else 1.0


def has_rival_limits(law: Law) -> bool:
    """Whether the likelihood is often higher in a limit than at the maximum that a climb finds."""
    return law.distribution.compiled and bool(law.region.escaping)


@np.errstate(all="ignore")
def may_lose_to_limit(law: Law, fits: Fits) -> Array:
    """For each fit. A limit is no rival if the shape that leads to it is well determined."""
    if not has_rival_limits(law) or not len(fits.covariance):
        return np.full(len(fits.status), has_rival_limits(law))
    shape = law.parameters.index(law.distribution.parameters[law.distribution.region.escaping[-1]])
    relative_error = np.sqrt(fits.covariance[:, shape, shape]) / fits.estimate[:, shape]
    return np.asarray(~(relative_error < _WELL_DETERMINED))


def is_concave(law: Law, samples: Samples) -> bool:
    """Whether the log-likelihood is concave in some coordinates, and so has one peak at most."""
    if isinstance(law.distribution, Exponential):
        return True
    if not isinstance(law.distribution, LogLocationScale):
        return False
    changes_stress = ((np.diff(samples.stress) != 0) & ~samples.fresh[1:]).any()
    return not changes_stress and not isinstance(law, ScaledHazard)


def is_highest(law: Law, samples: Samples, estimate: Array, valley: Valley = DEEP) -> Array:
    """For each row of local maxima; False if there is any doubt, or no estimate."""
    exists = ~np.isnan(estimate[:, 0])
    if not law.effect or is_concave(law, samples):
        return exists
    samples = samples.with_width(len(estimate), law.width(len(estimate)))
    in_lanes = to_lanes(estimate, samples.width)
    found = np.empty((len(in_lanes), samples.width))
    arguments = law, law.region, samples, in_lanes, float(np.ptp(samples.stress)), valley, found
    call(look_blocks, law.distribution.compiled, *arguments)
    return np.asarray(from_lanes(found, len(estimate)) > 0)


@entry
def look_blocks(
    law: Law,
    region: Region,
    samples: Samples,
    estimate: Array,
    tested_range: float,
    valley: Valley,
    found: Array,
) -> None:
    for block in range(len(estimate)):
        likelihood = Likelihood(law, region, samples, block, frame_of(law, samples, block)[0])
        point = as_working(likelihood, estimate, block)
        scales = _scales(likelihood, tally_of(samples, block), tested_range, valley)
        _record(found, block, is_only_peak(likelihood, point, scales, _exists(point)))


@formula
def _scales(of: Likelihood, tally: Tally, tested_range: Real, valley: Valley) -> Scales:
    """A slope is large when it changes the rate by a factor e over all the tested stresses."""
    depth = valley.depth + valley.per_failure * tally.failures
    return Scales(of.frame.spread / tested_range, fineness(of.law), depth)


@formula
def _exists(point: tuple[Real, ...]) -> Any:
    return abs(point[0]) < np.inf


@formula
def _record(found: Array, block: int, is_clear: Any) -> None:
    found[block] = where(is_clear, 1.0, 0.0)
