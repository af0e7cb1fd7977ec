"""The data of many life tests, laid out for the kernels."""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import WIDTH, call, entry
from simstudy.lifetest.observations import FAILURE, KINDS, RIGHT_CENSORED, ObservationKind, Row
from simstudy.lifetest.schedule import Steps


class Records(NamedTuple):
    """One sample, with an entry for each row of identical units."""

    step: Array
    kind: Array  # its place in `kinds`
    times: tuple[Array, ...]  # as in a `Row`
    units: Array
    kinds: tuple[ObservationKind, ...] = KINDS

    @classmethod
    def right_censored(cls, step: Array, time: Array, failed: Array, units: Array) -> "Records":
        return cls(step, np.where(failed, FAILURE, RIGHT_CENSORED), (time,), units)

    @property
    def time(self) -> Array:
        return self.times[0]

    @property
    def failed(self) -> Array:
        return np.asarray(_are_failures(self.kinds)[self.kind])


class Samples(NamedTuple):
    """Blocks of samples, one in each lane, that share a list of steps.

    A row is a number of `units` that were observed alike. Rows are in order of block, step and
    kind. A lane with fewer rows than its neighbours has rows of zero units.
    """

    kinds: tuple[ObservationKind, ...]
    steps: Steps
    edges: Array  # (block, step, kinds + 1): the rows of kind k run from [k] to before [k + 1]
    times: tuple[Array, ...]  # each (row, lane), as in a `Row`
    log_time: Array  # (row, lane); filled in only for the failures of a group's first step
    units: Array  # (row, lane)

    @classmethod
    def empty(
        cls,
        steps: Steps,
        blocks: int,
        rows: int,
        width: int,
        kinds: tuple[ObservationKind, ...] = KINDS,
    ) -> "Samples":
        edges = np.empty((blocks, steps.size, len(kinds) + 1), np.int64)
        time_count = max(kind.time_count for kind in kinds)
        *times, log_time, units = aligned_tables(time_count + 2, rows, width)
        return cls(kinds, steps, edges, tuple(times), log_time, units)

    @classmethod
    def from_records(cls, steps: Steps, records: Records) -> "Samples":
        """One sample, in the first lane."""
        count = len(records.kinds)
        part = count * records.step + records.kind
        order = np.argsort(part, kind="stable")
        samples = cls.empty(steps, 1, len(order), WIDTH, records.kinds)
        first_parts = count * np.arange(steps.size)[:, None]
        samples.edges[0] = np.searchsorted(part[order], first_parts + np.arange(count + 1))
        for column, times in zip(samples.times, records.times, strict=True):
            column[:] = times[order, None]
        with np.errstate(all="ignore"):
            samples.log_time[:] = np.log(records.time[order, None])
        samples.units[:] = 0.0
        samples.units[:, 0] = records.units[order]
        return samples

    @property
    def time(self) -> Array:
        return self.times[0]

    def rows_of(self, block: int, step: int, kind: int) -> tuple[int, int]:
        """The first row, and the one after the last. This is a formula."""
        return self.edges[block, step, kind], self.edges[block, step, kind + 1]

    def row(self, index: int, *, is_first_step: bool) -> Row:
        """This is a formula."""
        log_time = self.log_time[index] if is_first_step else None
        return Row(tuple(column[index] for column in self.times), log_time)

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
        times = tuple(column[rows, lane] for column in self.times)
        return Records(step, kind, times, self.units[rows, lane], self.kinds)

    def identical_units(self) -> tuple[Array, Array, Array]:
        """The sample, the row and the value of every count that is not 0."""
        ends = self.edges[:, -1, -1]
        row, lane = np.nonzero(self.units[: ends[-1]])
        block = np.searchsorted(ends, row, side="right")
        return block * self.width + lane, row, self.units[row, lane]

    def failures(self) -> tuple[Array, Array, Array]:
        """The sample, the step and the time into it, for every row of failures."""
        sample, row, _ = self.identical_units()
        step, kind = self._step_and_kind(row)
        failed = _are_failures(self.kinds)[kind]
        return sample[failed], step[failed], self.time[row[failed], sample[failed] % self.width]

    def chosen(self, sample: Array, width: int) -> "Samples":
        """A copy of those samples, in that order."""
        return self._copied(sample, np.full(len(sample), _NO_ROW), width)

    def without_units(self, sample: Array, row: Array) -> "Samples":
        """For each pair, that sample less one of the units in that row."""
        return self._copied(sample, row, WIDTH if self.width == WIDTH else len(sample))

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
        copy = Samples.empty(self.steps, blocks, blocks * self.most_rows, width, self.kinds)
        source, target = (_Tables(s.edges, (*s.times, s.log_time), s.units) for s in (self, copy))
        call(
            _copy,
            True,
            source,
            np.ascontiguousarray(sample),
            np.ascontiguousarray(left_out),
            target,
        )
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
    columns: tuple[Array, ...]
    units: Array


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
                    row = start
                    for old in range(
                        source.edges[origin, step, kind], source.edges[origin, step, kind + 1]
                    ):
                        count = source.units[old, place]
                        if old == left_out[job]:
                            count -= 1.0
                        if count <= 0:
                            continue
                        if row == end:
                            # A new row starts with no units, at a harmless time, in every lane.
                            for other in range(width):
                                target.units[row, other] = 0.0
                                for column in target.columns:
                                    column[row, other] = 1.0
                            end += 1
                        for i in range(len(target.columns)):
                            target.columns[i][row, lane] = source.columns[i][old, place]
                        target.units[row, lane] = count
                        row += 1
                target.edges[block, step, kind + 1] = end
