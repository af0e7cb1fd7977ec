"""The data of many life tests, laid out for the kernels."""

from typing import NamedTuple

import numpy as np

from simstudy.compiled import WIDTH, entry
from simstudy.inference.fits import Array


class Samples(NamedTuple):
    """Blocks of WIDTH samples, one in each lane, that share a list of steps.

    A row is a number of `units` that failed, or were censored, `time` into their step. A lane
    with fewer rows than its neighbours has rows of zero units.
    """

    stress: Array  # (step,)
    fresh: Array  # (step,) whether the step starts with new units
    duration: Array  # (block, step, lane)
    edges: Array  # (block, step, 3): failures are rows [0] to [1], censored units [1] to [2]
    time: Array  # (row, lane)
    log_time: Array  # (row, lane); read only for failures in a fresh step
    units: Array  # (row, lane)

    @classmethod
    def empty(cls, stress: Array, fresh: Array, blocks: int, rows: int) -> "Samples":
        duration = np.empty((blocks, len(stress), WIDTH))
        edges = np.empty((blocks, len(stress), 3), np.int64)
        return cls(stress, fresh, duration, edges, *_aligned_tables(3, rows))

    @classmethod
    def from_records(
        cls, stress: Array, fresh: Array, duration: Array, records: "Records"
    ) -> "Samples":
        """One sample, in the first lane."""
        part = 2 * records.step + ~records.failed
        order = np.argsort(part, kind="stable")
        ends = np.searchsorted(part[order], np.arange(2 * len(stress) + 1))
        samples = cls.empty(stress, fresh, 1, len(order))
        samples.duration[0] = duration[:, None]
        samples.edges[0] = np.column_stack([ends[:-1:2], ends[1::2], ends[2::2]])
        samples.time[:] = records.time[order, None]
        with np.errstate(all="ignore"):
            samples.log_time[:] = np.log(records.time[order, None])
        samples.units[:] = 0.0
        samples.units[:, 0] = records.units[order]
        return samples

    def records(self, index: int) -> "Records":
        """The rows of one sample."""
        block, lane = divmod(index, WIDTH)
        edges = self.edges[block]
        rows = np.arange(edges[0, 0], edges[-1, 2])
        rows = rows[self.units[rows, lane] > 0]
        step = np.searchsorted(edges[:, 2], rows, side="right")
        return Records(step, self.time[rows, lane], rows < edges[step, 1], self.units[rows, lane])

    def groups(self) -> tuple[Array, Array, Array]:
        """The sample, the row and the value of every nonzero count."""
        ends = self.edges[:, -1, 2]
        row, lane = np.nonzero(self.units[: ends[-1]])
        return np.searchsorted(ends, row, side="right") * WIDTH + lane, row, self.units[row, lane]

    def without_units(self, sample: Array, row: Array) -> "Samples":
        """For each pair, that sample less one of the units in that row."""
        blocks = -(-len(sample) // WIDTH)
        longest = np.diff(self.edges).max(axis=0).sum()
        reduced = Samples.empty(self.stress, self.fresh, blocks, blocks * longest)
        _copy_without_units(self, np.ascontiguousarray(sample), np.ascontiguousarray(row), reduced)
        return reduced


class Records(NamedTuple):
    """One sample, with an entry for each row."""

    step: Array
    time: Array  # since the step began
    failed: Array
    units: Array


def _aligned_tables(tables: int, rows: int) -> Array:
    """Rows that each fill a cache line, in one allocation so that malloc can use it again."""
    memory = np.empty((tables * rows + 1) * WIDTH)
    offset = -memory.ctypes.data // 8 % WIDTH
    return memory[offset : offset + tables * rows * WIDTH].reshape(tables, rows, WIDTH)


@entry
def _copy_without_units(source: Samples, sample: Array, left_out: Array, target: Samples) -> None:
    end = 0
    for block in range(len(target.edges)):
        for step in range(len(source.stress)):
            target.edges[block, step, 0] = end
            for part in range(2):
                start = end
                for lane in range(WIDTH):
                    job = min(block * WIDTH + lane, len(sample) - 1)
                    origin, place = sample[job] // WIDTH, sample[job] % WIDTH
                    target.duration[block, step, lane] = source.duration[origin, step, place]
                    row = start
                    for old in range(
                        source.edges[origin, step, part], source.edges[origin, step, part + 1]
                    ):
                        count = source.units[old, place] - (old == left_out[job])
                        if count > 0:
                            if row == end:
                                for other in range(WIDTH):
                                    target.units[row, other] = 0.0
                                    target.time[row, other] = target.log_time[row, other] = 1.0
                                end += 1
                            target.time[row, lane] = source.time[old, place]
                            target.log_time[row, lane] = source.log_time[old, place]
                            target.units[row, lane] = count
                            row += 1
                target.edges[block, step, part + 1] = end
