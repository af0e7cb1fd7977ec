"""Work out which tasks a run still needs."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.execution.chunking import estimated_seconds
from simstudy.execution.store import Store
from simstudy.execution.survey import verified
from simstudy.execution.tasks import Job, Task
from simstudy.study.spec import Study

_log = logging.getLogger(__name__)


class Shard(NamedTuple):
    """Of `total` equal shares of the chunks, the one with this `number`, counted from 0."""

    number: int = 0
    total: int = 1

    def owns(self, group: int, block: int, groups: int, blocks: int) -> bool:
        """Whole groups of cells are dealt if there are enough to go round, or else chunks."""
        turn = group if groups >= self.total else group * blocks + block
        # Each round starts one shard later, or a shard might get only one level of a factor.
        return (turn + turn // self.total) % self.total == self.number


class _Gap(NamedTuple):
    """What one chunk lacks, with an entry for each unfinished cell."""

    group: int
    block: int
    cells: NDArray[np.int64]  # in the study's grid
    starts: NDArray[np.int64]
    stop: int


@dataclass(frozen=True)
class Agenda:
    """Tasks are built as they are asked for, so that a large study stays small in memory."""

    study: Study
    store: Store
    positions: NDArray[np.int64]
    gaps: list[_Gap]

    @classmethod
    def of(cls, study: Study, store: Store, shard: Shard) -> "Agenda":
        shape, positions = store.manifest.chunk, store.manifest.positions(study._grid)
        order = np.argsort(positions)
        groups, firsts = np.unique(positions[order] // shape.cells, return_index=True)
        gaps = []
        corners = range(0, study._replications, shape.replications)
        members = zip(groups.tolist(), np.split(order, firsts[1:]), strict=True)
        for nth, (group, cells) in enumerate(members):
            for block, corner in enumerate(corners):
                if not shard.owns(nth, block, len(groups), len(corners)):
                    continue
                record, damage = verified(store.chunk(group, block))
                for finding in damage:
                    _log.warning("%s; computing it again.", finding)
                starts = np.array(record.counts)[positions[cells] % shape.cells]
                stop = min(shape.replications, study._replications - corner)
                if (short := starts < stop).any():
                    gaps.append(_Gap(group, block, cells[short], starts[short], stop))
        return cls(study, store, positions, gaps)

    @property
    def replications(self) -> int:
        return sum(int((gap.stop - gap.starts).sum()) for gap in self.gaps)

    def tasks(self, *, writes: bool = True) -> Iterator[Task]:
        study, size = self.study, self.store.manifest.chunk.cells
        options = study._options
        if stored_order := self.store.manifest.schema.axes.get("method"):
            options = options._replace(intervals=tuple(stored_order))
        for group, block, cells, starts, stop in self.gaps:
            jobs = [
                Job(int(self.positions[cell]) % size, study._grid[cell], start, stop)
                for cell, start in zip(cells.tolist(), starts.tolist(), strict=True)
            ]
            chunk = self.store.chunk(group, block)
            yield Task(study._model, options, study._seed, chunk, jobs, writes)


def work_in(task: Task) -> float:
    """Rough seconds, to weigh a task's share of the progress bar."""
    return sum(
        estimated_seconds(task.model, job.cell, task.options, job.stop - job.start)
        for job in task.jobs
    )
