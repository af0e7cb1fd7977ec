"""The data of many life tests, laid out for the kernels."""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import WIDTH, call, entry, is_on_numpy, kernel
from simstudy.compiled.lanes import from_lanes, to_lanes
from simstudy.lifetest.observations import (
    FAILURE,
    RIGHT_CENSORED,
    ObservationKind,
    Row,
    SinceInspection,
    kinds_in,
)
from simstudy.lifetest.schedule import Steps


class Records(NamedTuple):
    """One sample, with an entry for each row of identical units."""

    step: Array
    time: Array  # as in a `Row`
    failed: Array
    units: Array
    cause: Array | None = None


class Samples(NamedTuple):
    """Blocks of samples, one in each lane, that share a list of steps.

    A row is a number of `units` that were observed alike. Rows are in order of block, step, kind
    and time. A lane with fewer rows than its neighbours has rows of zero units.
    """

    kinds: tuple[ObservationKind, ...]
    steps: Steps
    edges: Array  # (block, step, kinds + 1): the rows of kind k run from [k] to before [k + 1]
    time: Array  # (row, lane), like the next three
    log_time: Array  # filled in only for the failures of a group's first step
    units: Array
    cause: Array | None  # filled in only for failures
    durations: Array | None  # (block, step, lane), if stress changes at failures

    @classmethod
    def empty(cls, steps: Steps, blocks: int, rows: int, width: int, has_causes: bool) -> "Samples":
        kinds = kinds_in(steps)
        edges = np.empty((blocks, steps.size, len(kinds) + 1), np.int64)
        time, log_time, units, *cause = aligned_tables(4 if has_causes else 3, rows, width)
        durations = np.empty((blocks, steps.size, width)) if np.isnan(steps.duration[0]) else None
        return cls(
            kinds, steps, edges, time, log_time, units, cause[0] if cause else None, durations
        )

    @classmethod
    def from_records(cls, steps: Steps, records: Records) -> "Samples":
        """One sample, in the first lane."""
        samples = cls.empty(steps, 1, len(records.step), WIDTH, records.cause is not None)
        count = len(samples.kinds)
        part = count * records.step + np.where(records.failed, FAILURE, RIGHT_CENSORED)
        order = np.lexsort((records.time, part))
        first_parts = count * np.arange(steps.size)[:, None]
        samples.edges[0] = np.searchsorted(part[order], first_parts + np.arange(count + 1))
        samples.time[:] = records.time[order, None]
        with np.errstate(all="ignore"):
            samples.log_time[:] = np.log(samples.time)
        samples.units[:] = 0.0
        samples.units[:, 0] = records.units[order]
        if samples.cause is not None and records.cause is not None:
            samples.cause[:] = records.cause[order, None]
        return samples

    def rows_of(self, block: int, step: int, kind: int) -> tuple[int, int]:
        """The first row, and the one after the last. This is a formula."""
        return self.edges[block, step, kind], self.edges[block, step, kind + 1]

    def row(self, index: int, since: SinceInspection | None, *, is_first_step: bool) -> Row:
        """This is a formula."""
        log_time = self.log_time[index] if is_first_step else None
        cause = None if self.cause is None else self.cause[index]
        return Row(self.time[index], log_time, cause, since)

    @property
    def width(self) -> int:
        return int(self.units.shape[1])

    @property
    def most_rows(self) -> int:
        """The most that a block can need, whichever of these samples it holds."""
        return int(np.diff(self.edges).max(axis=0).sum())

    def records(self, index: int) -> Records:
        """The rows of one sample."""
        block, lane = divmod(index, self.width)
        edges = self.edges[block]
        rows = np.arange(edges[0, 0], edges[-1, -1])
        rows = rows[self.units[rows, lane] > 0]
        step, kind = self._step_and_kind(rows)
        failed, cause = _are_failures(self.kinds)[kind], None
        if self.cause is not None:
            cause = np.where(failed, self.cause[rows, lane], 0).astype(int)
        return Records(step, self.time[rows, lane], failed, self.units[rows, lane], cause)

    def durations_of(self, size: int) -> Array:
        """(sample, step), for the first `size` samples."""
        if self.durations is None:
            return np.broadcast_to(self.steps.duration, (size, self.steps.size))
        return from_lanes(self.durations, size)

    @np.errstate(invalid="ignore")
    def failures_and_duration(self, size: int) -> tuple[Array, Array]:
        """For each sample, its failures, and the time at which its last unit left the test."""
        firsts, end = self.edges[:, 0, 0], self.edges[-1, -1, -1]
        step, kind = self._step_and_kind(np.arange(end))
        if self.durations is None:
            starts = self.steps.start[step, None]
        else:
            block = np.searchsorted(firsts, np.arange(end), side="right") - 1
            starts = self.steps.starts_given(self.durations.swapaxes(1, 2))[block, :, step]
        units = self.units[:end]
        failures = np.add.reduceat(units * _are_failures(self.kinds)[kind, None], firsts)
        latest = np.maximum.reduceat(np.where(units > 0, starts + self.time[:end], -np.inf), firsts)
        return failures.ravel()[:size], latest.ravel()[:size]

    def identical_units(self) -> tuple[Array, Array, Array]:
        """The sample, the row and the value of every count that is not 0."""
        ends = self.edges[:, -1, -1]
        row, lane = np.nonzero(self.units[: ends[-1]])
        block = np.searchsorted(ends, row, side="right")
        return block * self.width + lane, row, self.units[row, lane]

    def time_on_test(self, size: int) -> Array:
        """For each sample, the sum of the times at which its units left, without their signs."""
        every = self.identical_units()
        sample, row, units = (each[every[0] < size] for each in every)
        starts = self.steps.starts_given(self.durations_of(size))
        clock = starts[sample, self._step_and_kind(row)[0]] + self.time[row, sample % self.width]
        return np.bincount(sample, units * abs(clock), size)

    def failures(self) -> tuple[Array, Array, Array]:
        """The sample, the step and the time into it, for every row of failures."""
        sample, row, _ = self.identical_units()
        step, kind = self._step_and_kind(row)
        failed = _are_failures(self.kinds)[kind]
        return sample[failed], step[failed], self.time[row[failed], sample[failed] % self.width]

    def causes_of_failures(self) -> Array:
        """In the order of `failures`."""
        assert self.cause is not None
        sample, row, _ = self.identical_units()
        failed = _are_failures(self.kinds)[self._step_and_kind(row)[1]]
        return np.asarray(self.cause[row[failed], sample[failed] % self.width])

    def chosen(self, sample: Array, width: int) -> "Samples":
        """A copy of those samples, in that order."""
        return self._copied(sample, np.full(len(sample), _NO_ROW), width)

    def without_units(self, sample: Array, row: Array) -> "Samples":
        """For each pair, that sample less one of the units in that row."""
        is_in_blocks = self.width == WIDTH and not is_on_numpy()
        return self._copied(sample, row, WIDTH if is_in_blocks else len(sample))

    def in_every_lane(self, sample: Array, row: Array) -> "Samples":
        """A block for each of those samples. The pairs list all their rows that have units."""
        chosen, lane = np.unique(sample), sample % self.width
        copy = Samples.empty(self.steps, len(chosen), len(row), WIDTH, self.cause is not None)
        stride = self.edges[-1, -1, -1] + 1  # with which the rows of all the samples are in order
        edges = chosen[:, None, None] * stride + self.edges[chosen // self.width]
        copy.edges[:] = np.searchsorted(sample * stride + row, edges)
        source, target = map(_Tables.of, (self, copy))
        copy.units[:] = self.units[row, lane, None]
        for old, new in zip(source.columns, target.columns, strict=True):
            new[:] = old[row, lane, None]
        if copy.durations is not None:
            copy.durations[:] = self.durations_of(chosen[-1] + 1)[chosen, :, None]
        return copy

    def with_width(self, size: int, width: int) -> "Samples":
        if width == self.width:
            return self
        return self.chosen(np.arange(size), width)

    def _step_and_kind(self, rows: Array) -> tuple[Array, Array]:
        part = np.searchsorted(self.edges[:, :, 1:].ravel(), rows, side="right")
        step_of_any_block, kind = np.divmod(part, len(self.kinds))
        return step_of_any_block % self.steps.size, kind

    def _copied(self, sample: Array, left_out: Array, width: int) -> "Samples":
        blocks = -(-len(sample) // width)
        rows, has_causes = blocks * self.most_rows, self.cause is not None
        copy = Samples.empty(self.steps, blocks, rows, width, has_causes)
        if copy.durations is not None:
            copy.durations[:] = to_lanes(self.durations_of(sample.max() + 1)[sample], width)
        source, target = map(_Tables.of, (self, copy))
        if len(sample) == width:  # as it always is on NumPy, which must wait for no compiler
            _copy_to_one_block(source, sample, left_out, target)
        else:
            call(_copy, True, source, *map(np.ascontiguousarray, (sample, left_out)), target)
        return copy


def aligned_tables(tables: int, rows: int, width: int) -> Array:
    """Rows that start on cache lines, in one allocation so that malloc can use it again."""
    memory = np.empty(tables * rows * width + WIDTH)
    offset = -memory.ctypes.data // 8 % WIDTH
    return memory[offset : offset + tables * rows * width].reshape(tables, rows, width)


def _are_failures(kinds: tuple[ObservationKind, ...]) -> Array:
    return np.array([kind.is_failure for kind in kinds])


_NO_ROW = -1


class _Tables(NamedTuple):
    edges: Array
    time: Array
    log_time: Array
    cause: Array  # with no rows if there are no causes
    units: Array

    @classmethod
    def of(cls, samples: Samples) -> "_Tables":
        cause = samples.time[:0] if samples.cause is None else samples.cause
        return cls(samples.edges, samples.time, samples.log_time, cause, samples.units)

    @property
    def columns(self) -> list[Array]:
        """All but the units."""
        return [self.time, self.log_time, *([self.cause] if len(self.cause) else [])]


def _copy_to_one_block(source: _Tables, sample: Array, left_out: Array, target: _Tables) -> None:
    block, lane = np.divmod(sample, source.units.shape[1])
    edges, end = source.edges[block], 0
    for step, kind in np.ndindex(edges.shape[1], edges.shape[2] - 1):
        first, last = edges[:, step, kind], edges[:, step, kind + 1]
        rows = first + np.arange((last - first).max())[:, None]
        is_own = rows < last
        rows = np.where(is_own, rows, 0)
        units = np.where(is_own, source.units[rows, lane] - (rows == left_out), 0.0)
        is_used = (units > 0).any(axis=1)
        rows, units, start = rows[is_used], units[is_used], end
        end += len(rows)
        target.edges[0, step, kind : kind + 2] = start, end
        target.units[start:end] = units
        for old, new in zip(source.columns, target.columns, strict=True):
            new[start:end] = np.where(units > 0, old[rows, lane], 1.0)  # a harmless time


@entry
def _copy(source: _Tables, sample: Array, left_out: Array, target: _Tables) -> None:
    end, width = 0, target.units.shape[1]
    blocks, steps, edges = target.edges.shape
    for block in range(blocks):
        for step in range(steps):
            target.edges[block, step, 0] = end
            for kind in range(edges - 1):
                start = end
                for lane in range(width):
                    job = min(block * width + lane, len(sample) - 1)
                    origin, place = divmod(sample[job], source.units.shape[1])
                    row, omitted = start, left_out[job]
                    for old in range(
                        source.edges[origin, step, kind], source.edges[origin, step, kind + 1]
                    ):
                        count = source.units[old, place]
                        if old == omitted:
                            count -= 1.0
                        if count <= 0:
                            continue
                        if row == end:
                            _clear_row(target, row)
                            end += 1
                        target.units[row, lane] = count
                        target.time[row, lane] = source.time[old, place]
                        target.log_time[row, lane] = source.log_time[old, place]
                        if len(source.cause):
                            target.cause[row, lane] = source.cause[old, place]
                        row += 1
                target.edges[block, step, kind + 1] = end


@kernel
def _clear_row(tables: _Tables, row: int) -> None:
    """No units in any lane, at a harmless time."""
    for lane in range(tables.units.shape[1]):
        tables.units[row, lane] = 0.0
        tables.time[row, lane] = tables.log_time[row, lane] = 1.0
        if len(tables.cause):
            tables.cause[row, lane] = 1.0
