"""The data of many life tests, laid out for the kernels."""

from typing import NamedTuple, Protocol

import numpy as np

from simstudy.compiled import WIDTH, call, entry
from simstudy.inference.fits import Array


class Samples(NamedTuple):
    """Blocks of samples, one in each lane, that share a list of steps.

    A row is a number of `units` that failed, or were censored, `time` into their step. A lane
    with fewer rows than its neighbours has rows of zero units.
    """

    stress: Array  # (step,)
    fresh: Array  # (step,) whether the step starts with new units
    duration: Array  # (step,)
    edges: Array  # (block, step, 3): failures are rows [0] to [1], censored units [1] to [2]
    time: Array  # (row, lane)
    log_time: Array  # (row, lane); read only for failures in a fresh step
    units: Array  # (row, lane)

    @classmethod
    def empty(cls, steps: "Steps", blocks: int, rows: int, width: int) -> "Samples":
        edges = np.empty((blocks, len(steps.stress), 3), np.int64)
        return cls(steps.stress, steps.fresh, steps.duration, edges, *_aligned(3, rows, width))

    @classmethod
    def from_records(cls, steps: "Steps", records: "Records") -> "Samples":
        """One sample, in the first lane."""
        part = 2 * records.step + ~records.failed
        order = np.argsort(part, kind="stable")
        ends = np.searchsorted(part[order], np.arange(2 * len(steps.stress) + 1))
        samples = cls.empty(steps, 1, len(order), WIDTH)
        samples.edges[0] = np.column_stack([ends[:-1:2], ends[1::2], ends[2::2]])
        samples.time[:] = records.time[order, None]
        with np.errstate(all="ignore"):
            samples.log_time[:] = np.log(records.time[order, None])
        samples.units[:] = 0.0
        samples.units[:, 0] = records.units[order]
        return samples

    @property
    def width(self) -> int:
        return int(self.units.shape[1])

    @property
    def most_rows(self) -> int:
        """That a block can need, whichever of these samples it holds."""
        return int(np.diff(self.edges).max(axis=0).sum())

    def records(self, index: int) -> "Records":
        """The rows of one sample."""
        block, lane = divmod(index, self.width)
        edges = self.edges[block]
        rows = np.arange(edges[0, 0], edges[-1, 2])
        rows = rows[self.units[rows, lane] > 0]
        step = np.searchsorted(edges[:, 2], rows, side="right")
        return Records(step, self.time[rows, lane], rows < edges[step, 1], self.units[rows, lane])

    def groups(self) -> tuple[Array, Array, Array]:
        """The sample, the row and the value of every nonzero count."""
        ends = self.edges[:, -1, 2]
        row, lane = np.nonzero(self.units[: ends[-1]])
        block = np.searchsorted(ends, row, side="right")
        return block * self.width + lane, row, self.units[row, lane]

    def failures(self) -> tuple[Array, Array, Array]:
        """The sample, the step and the time into it, for every row of failures."""
        sample, row, _ = self.groups()
        # The parts of all blocks follow each other: each step's failures, then its censored units.
        part = np.searchsorted(self.edges[:, :, 1:].ravel(), row, side="right")
        failed = part % 2 == 0
        sample, row, step = sample[failed], row[failed], part[failed] // 2 % len(self.stress)
        return sample, step, self.time[row, sample % self.width]

    def chosen(self, sample: Array, width: int) -> "Samples":
        """A copy of those samples, in that order."""
        return self._copied(sample, np.full(len(sample), -1), width)

    def without_units(self, sample: Array, row: Array) -> "Samples":
        """For each pair, that sample less one of the units in that row."""
        return self._copied(sample, row, WIDTH if self.width == WIDTH else len(sample))

    def with_width(self, size: int, width: int) -> "Samples":
        if width == self.width:
            return self
        return self.chosen(np.arange(size), width)

    def _copied(self, sample: Array, left_out: Array, width: int) -> "Samples":
        blocks = -(-len(sample) // width)
        copy = Samples.empty(self, blocks, blocks * self.most_rows, width)
        call(_copy, True, self, np.ascontiguousarray(sample), np.ascontiguousarray(left_out), copy)
        return copy


class Steps(Protocol):
    """A plan, or samples."""

    @property
    def stress(self) -> Array: ...
    @property
    def fresh(self) -> Array: ...
    @property
    def duration(self) -> Array: ...


class Records(NamedTuple):
    """One sample, with an entry for each row."""

    step: Array
    time: Array  # since the step began
    failed: Array
    units: Array


def _aligned(tables: int, rows: int, width: int) -> Array:
    """Rows that start on cache lines, in one allocation so that malloc can use it again."""
    memory = np.empty(tables * rows * width + WIDTH)
    offset = -memory.ctypes.data // 8 % WIDTH
    return memory[offset : offset + tables * rows * width].reshape(tables, rows, width)


@entry
def _copy(source: Samples, sample: Array, left_out: Array, target: Samples) -> None:
    end, width = 0, target.units.shape[1]
    for block in range(len(target.edges)):
        for step in range(len(source.stress)):
            target.edges[block, step, 0] = end
            for part in range(2):
                start = end
                for lane in range(width):
                    job = min(block * width + lane, len(sample) - 1)
                    origin, place = divmod(sample[job], source.units.shape[1])
                    row = start
                    for old in range(
                        source.edges[origin, step, part], source.edges[origin, step, part + 1]
                    ):
                        count = source.units[old, place] - (old == left_out[job])
                        if count > 0:
                            if row == end:
                                for other in range(width):
                                    target.units[row, other] = 0.0
                                    target.time[row, other] = target.log_time[row, other] = 1.0
                                end += 1
                            target.time[row, lane] = source.time[old, place]
                            target.log_time[row, lane] = source.log_time[old, place]
                            target.units[row, lane] = count
                            row += 1
                target.edges[block, step, part + 1] = end
