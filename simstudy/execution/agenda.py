"""Work out which tasks a run still needs. With a target, finished tasks may call for more."""

import functools
import logging
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.execution import files
from simstudy.execution.chunking import SECONDS_PER_CELL
from simstudy.execution.chunks import Record
from simstudy.execution.gathering import Indices
from simstudy.execution.quotas import Quota, Records, quotas
from simstudy.execution.store import Store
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
    costs: NDArray[np.float64]  # of one replication, in rough seconds
    work: float  # of them all

    @property
    def replications(self) -> int:
        return int((self.stops - self.starts).sum())


@dataclass
class _Front:
    """How far the run is with one group of cells."""

    quota: Quota
    own_blocks: set[int] | None = None  # or else all
    # The counts of each block that the run has come to, or None while the block is damaged.
    known: dict[int, list[int] | None] = field(default_factory=dict)
    written_blocks: set[int] = field(default_factory=set)
    costs: NDArray[np.float64] | None = None
    failed_rows: list[int] = field(default_factory=list)
    open_tasks: int = 0
    # What the target seems likely to need after those.
    later_tasks: int = 0
    later_work: float = 0.0


class Agenda:
    """Tasks are built as they are asked for, so that a large study stays small in memory."""

    def __init__(
        self, study: Study, store: Store, shard: Shard, *, writes: bool = True, syncs: bool = False
    ) -> None:
        self.study, self.store, self._writes, self._syncs = study, store, writes, syncs
        self.gaps: deque[Gap] = deque()  # not yet taken
        self.work = 0.0  # in rough seconds, of the whole run as it now looks
        self.unsent_work = 0.0  # of the gaps
        self._later_tasks = self._settled = 0
        self._options = study._options
        if stored_order := store.manifest.schema.axes.get("method"):
            self._options = study._options._replace(intervals=tuple(stored_order))
        # A record that is not listed is not asked for, since NFS would remember it as absent.
        self.ledger = files.names_in(store.path / files.LEDGER) or set()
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

    def settled(self) -> int:
        """How many tasks have come back. It rises as long as the run makes progress."""
        return self._settled

    def take(self) -> Task:
        gap = self.gaps.popleft()
        self.unsent_work -= gap.work
        return self.task_for(gap)

    def split(self, task: Task) -> None:
        """Two tasks take the place of this one."""
        self._fronts[task.chunk.group].open_tasks += 1

    def settle(
        self, task: Task, counts: list[int], failed: Iterable[Job], *, is_finished: bool
    ) -> None:
        """The task has left its chunk with those counts. If it is not finished, it goes on."""
        front, block = self._fronts[task.chunk.group], task.chunk.block
        front.known[block] = list(map(max, counts, front.known[block] or counts))
        front.written_blocks.add(block)
        front.failed_rows += [job.row for job in failed]
        self._settled += 1
        if is_finished:
            front.open_tasks -= 1
        if self.study._precision and not front.open_tasks:
            self._extend(front)
            front.quota.note()

    def confirm(self) -> None:
        """See from this machine all that the tasks have saved, before anyone reads it."""
        for group, front in self._fronts.items():
            for block in front.written_blocks:
                self.store.chunk(group, block).record(at_least=front.known[block])

    def outlook(self) -> list[Gap]:
        """All that seems likely to be needed, of a run that has not begun."""
        if not self.study._precision:
            return list(self.gaps)
        return [
            gap
            for front in self._fronts.values()
            for gap in self._gaps(front, self._records(front), front.quota.expected)
        ]

    def task_for(self, gap: Gap) -> Task:
        study, columns = self.study, (gap.rows, gap.cells, gap.starts, gap.stops, gap.costs)
        jobs = [
            Job(row, study._grid[cell], start, stop, cost)
            for row, cell, start, stop, cost in zip(*(c.tolist() for c in columns), strict=True)
        ]
        chunk, known = self.store.chunk(gap.group, gap.block), self._fronts[gap.group].known
        return Task(
            study._model,
            self._options,
            study._seed,
            chunk,
            jobs,
            known[gap.block],
            self._writes,
            self._syncs,
        )

    def _extend(self, front: _Front) -> None:
        quota, records = front.quota, self._records(front)
        quota.review(records)
        gaps = list(self._gaps(front, records, quota.counts))
        self.gaps += gaps
        front.open_tasks = len(gaps)
        later = (quota.expected - quota.counts) * ~np.isin(quota.rows, front.failed_rows)
        later_tasks = self.store.manifest.chunk.blocks(later.max())
        later_work = float(self._costs(front) @ later) if later.any() else 0.0
        new_work = sum(gap.work for gap in gaps)
        self.unsent_work += new_work
        self.work += new_work + later_work - front.later_work
        self._later_tasks += later_tasks - front.later_tasks
        front.later_tasks, front.later_work = later_tasks, later_work

    def _gaps(self, front: _Front, records: Records, counts: Indices) -> Iterator[Gap]:
        quota = front.quota
        is_working = ~np.isin(quota.rows, front.failed_rows)
        for block in range(self.store.manifest.chunk.blocks(counts.max())):
            if front.own_blocks is not None and block not in front.own_blocks:
                continue
            starts = np.array(records(block).counts)[quota.rows]
            stops = quota.within(block, counts)
            if (short := is_working & (starts < stops)).any():
                cells, rows, costs = (
                    quota.cells[short],
                    quota.rows[short],
                    self._costs(front)[short],
                )
                starts, stops = starts[short], stops[short]
                work = SECONDS_PER_CELL * len(rows) + float(costs @ (stops - starts))
                yield Gap(quota.group, block, cells, rows, starts, stops, costs, work)

    def _costs(self, front: _Front) -> NDArray[np.float64]:
        if front.costs is None:
            cells = (self.study._grid[index] for index in front.quota.cells.tolist())
            front.costs = np.array([self.study._model.cost(cell, self._options) for cell in cells])
        return front.costs

    def _records(self, front: _Front) -> Records:
        """As they are now. A chunk's files are checked when the run first comes to it."""

        @functools.cache
        def record_of(block: int) -> Record:
            chunk = self.store.chunk(front.quota.group, block)
            if block in front.written_blocks:
                return chunk.record(at_least=front.known[block])
            if block not in front.known:
                record, damage = chunk.blank_record(), list[str]()
                if chunk.name in self.ledger:
                    record, damage = chunk.verified()
                for finding in damage:
                    _log.warning("%s; computing it again.", finding)
                front.known[block] = None if damage else record.counts
            counts = front.known[block]
            return chunk.blank_record() if counts is None else Record(counts)

        return record_of


def _dealt(study: Study, store: Store, shard: Shard) -> Iterator[_Front]:
    """No chunk is dealt to two shards.

    With a target a shard gets whole groups, since it takes all of a cell to tell where it stops.
    """
    groups = list(quotas(store, study.to_dict()))
    for nth, quota in enumerate(groups):
        if not study._precision:
            own = {b for b in quota.blocks if shard.owns(nth, b, len(groups), len(quota.blocks))}
            yield _Front(quota, own)
        elif shard.owns(nth, 0, len(groups), 1):
            yield _Front(quota)
