"""Count a sample's failures and time on test, to find the scaling that suits it."""

import functools
import math
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Flags, Real, call, entry, formula, kernel, over_rows
from simstudy.compiled.lanes import from_lanes
from simstudy.compiled.maths import add_counted, all_of, log, maximum, minimum, where
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.scaling import Scaling, Stress
from simstudy.lifetest.schedule import BlockSteps, Steps


class Failures(NamedTuple):
    number: Real
    # The sum, the least and the greatest of the stresses at which they came.
    total_stress: Stress
    lowest: Stress
    highest: Stress

    @property
    def spread(self) -> Stress:
        return tuple(high - low for low, high in zip(self.lowest, self.highest, strict=True))

    def joined(self, other: "Failures") -> "Failures":
        return Failures(
            self.number + other.number,
            tuple(a + b for a, b in zip(self.total_stress, other.total_stress, strict=True)),
            tuple(map(minimum, self.lowest, other.lowest)),
            tuple(map(maximum, self.highest, other.highest)),
        )


class Tally(NamedTuple):
    by_part: tuple[Failures, ...]  # for each cause or sample
    time_on_test: Real
    clock: Real  # as the next step begins

    def failures(self, parts: tuple[int, ...] | None = None) -> Failures:
        chosen = self.by_part if parts is None else [self.by_part[i] for i in parts]
        return functools.reduce(Failures.joined, chosen)


@kernel
def tally_of(model: LifeModel, samples: Samples, block: int) -> Tally:
    steps = BlockSteps(samples.steps, samples.steps.starts_group, samples.durations, block)
    tally = _empty_tally(model)
    for i in range(len(steps.starts_group)):
        if steps.starts_group[i]:
            tally = _with_new_clock(tally)
        tally = _add_step(tally, samples, steps, i)
    return tally


@formula
def scaling_for(model: LifeModel, tally: Tally) -> Scaling:
    """Stress is centred on its mean at the failures. The unit of time is the time per failure."""
    failures = tally.failures()
    centre = tuple(total / failures.number for total in failures.total_stress)
    return model.scaling(centre, failures.spread, log(tally.time_on_test / failures.number))


@formula
def is_identifiable(model: LifeModel, tally: Tally) -> Flags:
    """Each parameter needs a failure, and each slope needs failures at two values of its stress."""
    conditions = []
    for parts, stress in model.needs:
        failures = tally.failures(parts)
        conditions.append((failures.number if stress is None else failures.spread[stress]) > 0.0)
    return all_of(*conditions)


def which_are_identifiable(model: LifeModel, samples: Samples, size: int) -> Array:
    found = np.empty((len(samples.edges), samples.width))
    call(_identifiable_blocks, model.compiled, model, samples, found)
    return np.asarray(from_lanes(found, size) > 0)


@entry
def _identifiable_blocks(model: LifeModel, samples: Samples, found: Array) -> None:
    for block in range(len(found)):
        record_flags(found, block, is_identifiable(model, tally_of(model, samples, block)))


@formula
def record_flags(found: Array, block: int, flags: Flags) -> None:
    found[block] = where(flags, 1.0, 0.0)


@formula
def _empty_tally(model: LifeModel) -> Tally:
    return Tally((_no_failures(model.stress_count),) * len(model.parts), 0.0, 0.0)


def _no_failures(stresses: int) -> Failures:
    none = np.float64(0.0)  # unlike Python's zero, this can be divided by
    return Failures(none, (0.0,) * stresses, (math.inf,) * stresses, (-math.inf,) * stresses)


@formula
def _with_new_clock(tally: Tally) -> Tally:
    return tally._replace(clock=0.0)


@formula
def _add_step(tally: Tally, samples: Samples, steps: BlockSteps, i: int) -> Tally:
    def sums(kind: int, part: int | None) -> tuple[Real, Real]:
        """The units in the rows of that kind, and their time on test."""

        def add_row(sums: tuple[Real, Real], row: int) -> tuple[Real, Real]:
            count, time = samples.units[row], abs(tally.clock + samples.time[row])
            if part is not None:
                label = steps.stress_in(i)[0] if samples.cause is None else samples.cause[row]
                count = where(abs(label - part) < 0.5, count, 0.0)
            return add_counted(sums[0], count, 1.0), add_counted(sums[1], count, time)

        return over_rows(*samples.rows_of(steps.block, i, kind), (0.0, 0.0), add_row)

    by_part, time_on_test = list(tally.by_part), tally.time_on_test
    for k, kind in enumerate(samples.kinds):
        if not kind.is_failure:
            time_on_test = time_on_test + sums(k, None)[1]
            continue
        for part in range(len(by_part)):
            number, time = sums(k, part if len(by_part) > 1 else None)
            by_part[part] = by_part[part].joined(_in_step(samples.steps, i, number, time))
            time_on_test = time_on_test + time
    return Tally(tuple(by_part), time_on_test, tally.clock + steps.duration_of(i))


def _in_step(steps: Steps, i: int, number: Real, total_time: Real) -> Failures:
    stress = lowest = highest = steps.stress_in(i)
    if steps.ramps is not None:
        # Units meet every stress on the way up, so one failure already spans a range.
        time = total_time / maximum(number, 1.0)
        x, earlier = (steps.ramps.x(i, clock) for clock in (time, 0.5 * time))
        stress, lowest, highest = (x,), (minimum(x, earlier),), (maximum(x, earlier),)
    elif steps.inspections is not None:
        lowest = tuple(x[i] for x in steps.inspections.lowest)
        highest = tuple(x[i] for x in steps.inspections.highest)
    failures = Failures(number, tuple(number * x for x in stress), lowest, highest)
    return where(number > 0.0, failures, _no_failures(len(stress)))
