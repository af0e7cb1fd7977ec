"""Find the units that suit each sample, and whether it can identify the model."""

import math
from typing import Any, NamedTuple

from simstudy.compiled import Real, formula, kernel, rows
from simstudy.compiled.maths import add_counted, log, maximum, minimum, where
from simstudy.lifetest.law import Frame, Law
from simstudy.lifetest.samples import Samples


class Tally(NamedTuple):
    failures: Real
    failure_stress: Real  # summed over the failures
    lowest: Real  # stress with a failure
    highest: Real
    time_on_test: Real


@kernel
def frame_of(law: Law, samples: Samples, block: int) -> tuple[Frame, Any]:
    return _frame(law, tally_of(samples, block))


@kernel
def tally_of(samples: Samples, block: int) -> Tally:
    tally, clock = _empty_tally(), 0.0
    for i in range(len(samples.stress)):
        clock = 0.0 if samples.fresh[i] else clock + samples.duration[i - 1]
        first, middle = samples.edges[block, i, 0], samples.edges[block, i, 1]
        sums = _no_units()
        for row in rows(first, middle):
            sums = _add_row(sums, samples, row, clock)
        failures = sums[0]
        for row in rows(middle, samples.edges[block, i, 2]):
            sums = _add_row(sums, samples, row, clock)
        tally = _add_step(tally, samples.stress[i], failures, sums[1])
    return tally


@formula
def _empty_tally() -> Tally:
    return Tally(0.0, 0.0, math.inf, -math.inf, 0.0)


@formula
def _no_units() -> tuple[Real, Real]:
    return 0.0, 0.0


@formula
def _add_row(sums: tuple[Real, Real], samples: Samples, row: int, clock: Real) -> Any:
    """Units, and their time on test."""
    count = samples.units[row]
    units = add_counted(sums[0], count, 1.0)
    return units, add_counted(sums[1], count, abs(clock + samples.time[row]))


@formula
def _add_step(tally: Tally, stress: Real, failures: Real, time_on_test: Real) -> Tally:
    return Tally(
        tally.failures + failures,
        tally.failure_stress + failures * stress,
        where(failures > 0.0, minimum(tally.lowest, stress), tally.lowest),
        where(failures > 0.0, maximum(tally.highest, stress), tally.highest),
        tally.time_on_test + time_on_test,
    )


@formula
def _frame(law: Law, tally: Tally) -> tuple[Frame, Any]:
    """An effect of stress needs failures at two stresses."""
    centre, spread = tally.failure_stress / tally.failures, tally.highest - tally.lowest
    frame = law.frame(centre, spread, log(tally.time_on_test / tally.failures))
    return frame, (spread if law.effect else tally.failures) > 0.0
