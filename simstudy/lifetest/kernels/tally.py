"""Count a sample's failures and time on test, to find the scaling that suits it."""

import math
from typing import NamedTuple

from simstudy.compiled import Flags, Real, formula, kernel, over_rows
from simstudy.compiled.maths import add_counted, all_of, log, maximum, minimum, where
from simstudy.lifetest.life_model import LifeModel
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.scaling import Scaling, Stress


class Tally(NamedTuple):
    failures: Real
    time_on_test: Real
    # The sum, the least and the greatest of the stresses at which units failed.
    total_stress: Stress
    lowest: Stress
    highest: Stress


@kernel
def tally_of(samples: Samples, block: int) -> Tally:
    steps, tally, start = samples.steps, _empty_tally(samples), 0.0
    for i in range(len(steps.duration)):
        start = 0.0 if steps.starts_group[i] else start + steps.duration[i - 1]
        tally = _add_step(tally, samples, block, i, start)
    return tally


@formula
def scaling_for(model: LifeModel, tally: Tally) -> Scaling:
    """Stress is centred on its mean at the failures. The unit of time is the time per failure."""
    centre = tuple(total / tally.failures for total in tally.total_stress)
    return model.scaling(centre, _spread(tally), log(tally.time_on_test / tally.failures))


@formula
def is_identifiable(tally: Tally) -> Flags:
    """There must be a failure, and each slope needs failures at two values of its stress."""
    return all_of(tally.failures > 0.0, *(spread > 0.0 for spread in _spread(tally)))


def _spread(tally: Tally) -> Stress:
    return tuple(high - low for low, high in zip(tally.lowest, tally.highest, strict=True))


@formula
def _empty_tally(samples: Samples) -> Tally:
    count = len(samples.steps.stress)
    return Tally(0.0, 0.0, (0.0,) * count, (math.inf,) * count, (-math.inf,) * count)


@formula
def _add_step(tally: Tally, samples: Samples, block: int, i: int, start: Real) -> Tally:
    def add_row(sums: tuple[Real, Real], row: int) -> tuple[Real, Real]:
        count, time = samples.units[row], abs(start + samples.time[row])
        return add_counted(sums[0], count, 1.0), add_counted(sums[1], count, time)

    failures = time_on_test = 0.0
    for k, kind in enumerate(samples.kinds):
        units, time_on_test = over_rows(*samples.rows_of(block, i, k), (0.0, time_on_test), add_row)
        if kind.is_failure:
            failures = failures + units

    stress, has_failure = samples.steps.stress_in(i), failures > 0.0
    return Tally(
        tally.failures + failures,
        tally.time_on_test + time_on_test,
        tuple(total + failures * x for total, x in zip(tally.total_stress, stress, strict=True)),
        where(has_failure, tuple(map(minimum, tally.lowest, stress)), tally.lowest),
        where(has_failure, tuple(map(maximum, tally.highest, stress)), tally.highest),
    )
