"""Work out which tasks a run still needs. With a target, finished tasks may call for more."""

import functools
import logging
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simstudy.execution.chunking import estimated_seconds
from simstudy.execution.chunks import Record
from simstudy.execution.gathering import Indices
from simstudy.execution.quotas import Quota, Records, quotas
from simstudy.execution.store import Store
from simstudy.execution.survey import verified
from simstudy.execution.tasks import Job, Task
from simstudy.study.spec import Study

_log = logging.getLogger(__name__)


class Shard(NamedTuple):
    """Of `total` equal shares of the work, the one with this `number`, counted from 0."""

    number: int = 0
    total: int = 1

    def owns(self, group: int, block: int, groups: int, blocks: int) -> bool:
        """Whole groups of cells are dealt if there are enough to go round, or else chunks."""
        turn = group if groups >= self.total else group * blocks + block
        # Each round starts one shard later, or a shard might get only one level of a factor.
        return (turn + turn // self.total) % self.total == self.number


class Gap(NamedTuple):
    """What one chunk lacks, with an entry for each unfinished cell."""

    group: int
    block: int
    cells: Indices  # in the study's grid
    rows: Indices
    starts: Indices
    stops: Indices

    @property
    def replications(self) -> int:
        return int((self.stops - self.starts).sum())


@dataclass
class _Front:
    """How far the run is with one group of cells."""

    quota: Quota
    own_blocks: set[int] | None = None  # or else all
    sound_blocks: set[int] = field(default_factory=set)
    failed_rows: list[int] = field(default_factory=list)
    open_tasks: int = 0
    # What the target seems likely to need after those.
    later_tasks: int = 0
    later_work: float = 0.0


class Agenda:
    """Tasks are built as they are asked for, so that a large study stays small in memory."""

    def __init__(self, study: Study, store: Store, shard: Shard, *, writes: bool = True) -> None:
        self.study, self.store, self._writes = study, store, writes
        self.gaps: deque[Gap] = deque()  # not yet taken
        self.work = 0.0  # in rough seconds, of the whole run as it now looks
        self._later_tasks = 0
        self._fronts = {front.quota.group: front for front in _dealt(study, store, shard)}
        for front in self._fronts.values():
            self._extend(front)

    @property
    def quotas(self) -> list[Quota]:
        return [front.quota for front in self._fronts.values()]

    def blocks(self) -> Iterator[tuple[Quota, int]]:
        """The blocks of replications that are this shard's, whether done or not."""
        for front in self._fronts.values():
            for block in front.quota.blocks:
                if front.own_blocks is None or block in front.own_blocks:
                    yield front.quota, block

    def unsent(self) -> int:
        return len(self.gaps) + self._later_tasks

    def take(self, most: int) -> list[Task]:
        return list(self.tasks(self.gaps.popleft() for _ in range(min(most, len(self.gaps)))))

    def settle(self, task: Task, rest: int, failed: Iterable[Job]) -> None:
        """The task has ended, leaving `rest` tasks in its place."""
        front = self._fronts[task.chunk.group]
        front.open_tasks += rest - 1
        front.failed_rows += [job.row for job in failed]
        if self.study._precision and not front.open_tasks:
            self._extend(front)
            front.quota.note()

    def outlook(self) -> list[Gap]:
        """All that seems likely to be needed, of a run that has not begun."""
        if not self.study._precision:
            return list(self.gaps)
        return [
            gap
            for front in self._fronts.values()
            for gap in self._gaps(front, self._records(front), front.quota.expected)
        ]

    def tasks(self, gaps: Iterable[Gap]) -> Iterator[Task]:
        study, options = self.study, self.study._options
        if stored_order := self.store.manifest.schema.axes.get("method"):
            options = options._replace(intervals=tuple(stored_order))
        for group, block, *columns in gaps:
            jobs = [
                Job(row, study._grid[cell], start, stop)
                for cell, row, start, stop in np.transpose(columns).tolist()
            ]
            chunk = self.store.chunk(group, block)
            yield Task(study._model, options, study._seed, chunk, jobs, self._writes)

    def _extend(self, front: _Front) -> None:
        quota, records, study = front.quota, self._records(front), self.study
        quota.review(records)
        gaps = list(self._gaps(front, records, quota.counts))
        self.gaps += gaps
        front.open_tasks = len(gaps)
        later = (quota.expected - quota.counts) * ~np.isin(quota.rows, front.failed_rows)
        later_tasks = self.store.manifest.chunk.blocks(later.max())
        later_work = sum(
            study._model.cost(study._grid[int(quota.cells[i])], study._options) * int(later[i])
            for i in np.flatnonzero(later)
        )
        self.work += sum(map(work_in, self.tasks(gaps))) + later_work - front.later_work
        self._later_tasks += later_tasks - front.later_tasks
        front.later_tasks, front.later_work = later_tasks, later_work

    def _gaps(self, front: _Front, records: Records, counts: Indices) -> Iterator[Gap]:
        quota = front.quota
        is_working = ~np.isin(quota.rows, front.failed_rows)
        for block in range(self.store.manifest.chunk.blocks(counts.max())):
            if front.own_blocks is None or block in front.own_blocks:
                starts = np.array(records(block).counts)[quota.rows]
                stops = quota.within(block, counts)
                if (short := is_working & (starts < stops)).any():
                    columns = (quota.cells, quota.rows, starts, stops)
                    yield Gap(quota.group, block, *(column[short] for column in columns))

    def _records(self, front: _Front) -> Records:
        """As they are now. A chunk's files are checked when the run first comes to it."""

        @functools.cache
        def record_of(block: int) -> Record:
            chunk = self.store.chunk(front.quota.group, block)
            if block in front.sound_blocks:
                return chunk.record()
            record, damage = verified(chunk)
            for finding in damage:
                _log.warning("%s; computing it again.", finding)
            if not damage:
                front.sound_blocks.add(block)
            return record

        return record_of


def work_in(task: Task) -> float:
    """Rough seconds, to weigh a task's share of the progress bar."""
    return sum(
        estimated_seconds(task.model, job.cell, task.options, job.stop - job.start)
        for job in task.jobs
    )


def _dealt(study: Study, store: Store, shard: Shard) -> Iterator[_Front]:
    """With a target a shard gets whole cells, since it takes all of one to tell where it stops."""
    spec, size = study.to_dict(), study._grid.size
    groups = list(quotas(store, spec))
    if not study._precision:
        for nth, quota in enumerate(groups):
            own = {b for b in quota.blocks if shard.owns(nth, b, len(groups), len(quota.blocks))}
            yield _Front(quota, own)
    elif len(groups) >= shard.total:
        yield from (_Front(q) for nth, q in enumerate(groups) if shard.owns(nth, 0, len(groups), 1))
    else:
        cells = np.array([cell for cell in range(size) if shard.owns(cell, 0, size, 1)], int)
        yield from map(_Front, quotas(store, spec, cells))
