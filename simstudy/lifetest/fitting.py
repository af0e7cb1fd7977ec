"""Maximum likelihood fits of life-test samples."""

import math
from typing import Any, NamedTuple

import numpy as np

from simstudy.compiled import WIDTH, Real, entry, formula, kernel
from simstudy.compiled.jet import variables
from simstudy.compiled.maths import log, maximum, minimum, where
from simstudy.inference.fits import Array, Fits, from_lanes, record_fit, to_lanes
from simstudy.inference.newton import Search
from simstudy.lifetest.distributions.base import Distribution, Parameters
from simstudy.lifetest.exposure import Frame, from_working, to_working
from simstudy.lifetest.likelihood import Likelihood
from simstudy.lifetest.samples import Samples

_TOLERANCE = 1e-8
_TOLERANCE_FROM_START = 1e-4  # the error left is about its square


def fit(
    distribution: Distribution, solver: Any, samples: Samples, size: int, start: Array | None = None
) -> Fits:
    """Fit the first `size` samples, from the data or from a row of `start` each."""
    blocks, parameters = -(-size // WIDTH), 1 + len(distribution.parameters)
    fits = Fits.in_lanes(blocks, parameters)
    if start is None:
        starts, tolerance = np.full_like(fits.estimate, np.nan), _TOLERANCE
    else:
        starts, tolerance = to_lanes(start), _TOLERANCE_FROM_START
    fit_blocks(distribution, solver, samples, starts, tolerance, fits)
    estimate, covariance, loglik, status = (from_lanes(field, size) for field in fits)
    return Fits(estimate, covariance, loglik, status.astype(np.int8))


@entry
def fit_blocks(
    distribution: Distribution,
    solver: Any,
    samples: Samples,
    starts: Array,
    tolerance: float,
    fits: Fits,
) -> None:
    for block in range(len(starts)):
        frame, identifiable = _frame(_tally(samples, block))
        likelihood = Likelihood(distribution, samples, block, frame)
        search = solver.maximise(likelihood, _start(likelihood, starts), identifiable, tolerance)
        record_fit(fits, block, search, _parameters(likelihood, search), identifiable)


class _Tally(NamedTuple):
    failures: Real
    failure_stress: Real  # summed over the failures
    lowest: Real  # stress with a failure
    highest: Real
    time_on_test: Real
    clock: Real  # when the current step began


@kernel
def _tally(samples: Samples, block: int) -> _Tally:
    tally = _empty_tally()
    for i in range(len(samples.stress)):
        middle = samples.edges[block, i, 1]
        for row in range(samples.edges[block, i, 0], samples.edges[block, i, 2]):
            tally = _tally_row(tally, samples, samples.stress[i], row, row < middle)
        continues = i + 1 < len(samples.stress) and not samples.fresh[i + 1]
        tally = _tally_step(tally, samples, block, i, continues)
    return tally


@formula
def _empty_tally() -> _Tally:
    return _Tally(0.0, 0.0, math.inf, -math.inf, 0.0, 0.0)


@formula
def _tally_row(tally: _Tally, samples: Samples, stress: Real, row: int, is_failure: Any) -> Any:
    count = samples.units[row]
    with_time = tally._replace(
        time_on_test=tally.time_on_test + count * abs(tally.clock + samples.time[row])
    )
    with_failures = with_time._replace(
        failures=tally.failures + count,
        failure_stress=tally.failure_stress + count * stress,
        lowest=minimum(tally.lowest, stress),
        highest=maximum(tally.highest, stress),
    )
    return where(count > 0.0, where(is_failure, with_failures, with_time), tally)


@formula
def _tally_step(tally: _Tally, samples: Samples, block: int, i: int, continues: Any) -> _Tally:
    return tally._replace(clock=where(continues, tally.clock + samples.duration[block, i], 0.0))


@formula
def _frame(tally: _Tally) -> tuple[Frame, Any]:
    """The sample's own units, and whether it has failures at two stresses, as beta needs."""
    centre, spread = tally.failure_stress / tally.failures, tally.highest - tally.lowest
    return Frame(centre, spread, log(tally.time_on_test / tally.failures)), spread > 0.0


@formula
def _start(of: Likelihood, starts: Array) -> Any:
    """The given start or, where that is NaN, no effect of stress and the observed mean life."""
    from_data = (0.0, *of.distribution.start)
    given = tuple(starts[of.block, i] for i in range(len(from_data)))
    working = to_working(of.distribution, of.frame, given)
    return where(abs(given[0]) < math.inf, working, from_data)


@formula
def _parameters(of: Likelihood, search: Search) -> Parameters:
    return from_working(of.distribution, of.frame, variables(search.point))
