"""Work out which tasks a run still needs. With a target, finished tasks may call for more."""

import functools
import logging
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.execution.results.quotas import Quota, Records, quotas
from simstudy.execution.scheduling.tasks import Job, Task
from simstudy.execution.store import Store, files
from simstudy.execution.store.chunking import SECONDS_PER_CELL
from simstudy.execution.store.chunks import Record
from simstudy.execution.store.gathering import Indices
from simstudy.execution.store.inheritance import Inheritance
from simstudy.isolation.conditions import Conditions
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
class _GroupState:
    """How far the run is with one group of cells."""

    quota: Quota
    inherited: Indices  # what each cell had in a former store, none of which may be lost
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


class TaskQueue:
    """Tasks are built as they are asked for, so that a large study stays small in memory."""

    def __init__(
        self,
        study: Study,
        store: Store,
        shard: Shard,
        *,
        writes: bool = True,
        syncs: bool = False,
        inheritance: Inheritance | None = None,
    ) -> None:
        self.study, self.store, self._writes, self._syncs = study.parsed, store, writes, syncs
        self._inheritance, self._conditions = (
            inheritance,
            Conditions.of_caller(study.parsed.timeout),
        )
        self.gaps: deque[Gap] = deque()  # not yet taken
        self.work = 0.0  # in rough seconds, of the whole run as it now looks
        self.unsent_work = 0.0  # of the gaps
        self._later_tasks = self._settled = 0
        self._options = study.parsed.options
        if stored_order := store.manifest.schema.axes.get("method"):
            self._options = study.parsed.options._replace(intervals=tuple(stored_order))
        # A record that is not listed is not asked for, since NFS would remember it as absent.
        self.ledger = files.names_in(store.path / files.LEDGER) or set()
        states = _assign_to_shard(study, store, shard, inheritance)
        self._states = {state.quota.group: state for state in states}
        for state in self._states.values():
            self._extend(state)

    @property
    def quotas(self) -> list[Quota]:
        return [state.quota for state in self._states.values()]

    def blocks(self) -> Iterator[tuple[Quota, int]]:
        """The blocks of replications that are this shard's, whether done or not."""
        for state in self._states.values():
            for block in state.quota.blocks:
                if state.own_blocks is None or block in state.own_blocks:
                    yield state.quota, block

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
        self._states[task.chunk.group].open_tasks += 1

    def settle(
        self, task: Task, counts: list[int], failed: Iterable[Job], *, is_finished: bool
    ) -> None:
        """The task has left its chunk with those counts. If it is not finished, it goes on."""
        state, block = self._states[task.chunk.group], task.chunk.block
        state.known[block] = list(map(max, counts, state.known[block] or counts))
        state.written_blocks.add(block)
        state.failed_rows += [job.row for job in failed]
        self._settled += 1
        if is_finished:
            state.open_tasks -= 1
        if self.study.precision and not state.open_tasks:
            self._extend(state)
            state.quota.note()

    def confirm(self) -> None:
        """See from this machine all that the tasks have saved, before anyone reads it."""
        for group, state in self._states.items():
            for block in state.written_blocks:
                self.store.chunk(group, block).record(at_least=state.known[block])

    def outlook(self) -> list[Gap]:
        """All that seems likely to be needed, of a run that has not begun."""
        if not self.study.precision:
            return list(self.gaps)
        return [
            gap
            for state in self._states.values()
            for gap in self._gaps(state, self._records(state), state.quota.expected)
        ]

    def task_for(self, gap: Gap) -> Task:
        study, columns = self.study, (gap.rows, gap.cells, gap.starts, gap.stops, gap.costs)
        jobs = [
            Job(row, study.grid[cell], start, stop, cost)
            for row, cell, start, stop, cost in zip(*(c.tolist() for c in columns), strict=True)
        ]
        chunk, known = self.store.chunk(gap.group, gap.block), self._states[gap.group].known
        return Task(
            study.model,
            self._options,
            study.seed,
            chunk,
            jobs,
            known[gap.block],
            self._writes,
            self._syncs,
            self._conditions,
            self._inheritance,
        )

    def _extend(self, state: _GroupState) -> None:
        quota, records = state.quota, self._records(state)
        quota.review(records)
        gaps = list(self._gaps(state, records, quota.counts))
        self.gaps += gaps
        state.open_tasks = len(gaps)
        later = np.where(np.isin(quota.rows, state.failed_rows), 0, quota.expected - quota.counts)
        later_tasks = self.store.manifest.chunk.blocks(later.max())
        later_work = float(self._costs(state) @ later) if later.any() else 0.0
        new_work = sum(gap.work for gap in gaps)
        self.unsent_work += new_work
        self.work += new_work + later_work - state.later_work
        self._later_tasks += later_tasks - state.later_tasks
        state.later_tasks, state.later_work = later_tasks, later_work

    def _gaps(self, state: _GroupState, records: Records, counts: Indices) -> Iterator[Gap]:
        quota, counts = state.quota, np.maximum(counts, state.inherited)
        is_working = ~np.isin(quota.rows, state.failed_rows)
        for block in range(self.store.manifest.chunk.blocks(counts.max())):
            if state.own_blocks is not None and block not in state.own_blocks:
                continue
            starts = np.array(records(block).counts)[quota.rows]
            stops = quota.within(block, counts)
            if (short := is_working & (starts < stops)).any():
                cells, rows, costs = (
                    quota.cells[short],
                    quota.rows[short],
                    self._costs(state)[short],
                )
                starts, stops = starts[short], stops[short]
                work = SECONDS_PER_CELL * len(rows) + float(costs @ (stops - starts))
                yield Gap(quota.group, block, cells, rows, starts, stops, costs, work)

    def _costs(self, state: _GroupState) -> NDArray[np.float64]:
        if state.costs is None:
            cells = (self.study.grid[index] for index in state.quota.cells.tolist())
            state.costs = np.array([self.study.model.cost(cell, self._options) for cell in cells])
        return state.costs

    def _records(self, state: _GroupState) -> Records:
        """As they are now. A chunk's files are checked when the run first comes to it."""

        @functools.cache
        def record_of(block: int) -> Record:
            chunk = self.store.chunk(state.quota.group, block)
            if block in state.written_blocks:
                return chunk.record(at_least=state.known[block])
            if block not in state.known:
                record, damage = chunk.blank_record(), list[str]()
                if chunk.name in self.ledger:
                    record, damage = chunk.verified()
                for finding in damage:
                    _log.warning("%s; computing it again.", finding)
                state.known[block] = None if damage else record.counts
            counts = state.known[block]
            return chunk.blank_record() if counts is None else Record(counts)

        return record_of


def _assign_to_shard(
    study: Study, store: Store, shard: Shard, inheritance: Inheritance | None
) -> Iterator[_GroupState]:
    """No chunk is dealt to two shards.

    With a target a shard gets whole groups, since it takes all of a cell to tell where it stops.
    """
    groups = list(quotas(store, study.parsed))
    shape, former = store.manifest.chunk, np.zeros(store.manifest.grid.size, np.int64)
    if inheritance:
        counts = inheritance.counts()
        former[: len(counts)] = counts
    for nth, quota in enumerate(groups):
        inherited = former[quota.group * shape.cells + quota.rows]
        if not study.parsed.precision:
            blocks = max(len(quota.blocks), shape.blocks(inherited.max()))
            own = {b for b in range(blocks) if shard.owns(nth, b, len(groups), blocks)}
            yield _GroupState(quota, inherited, own)
        elif shard.owns(nth, 0, len(groups), 1):
            yield _GroupState(quota, inherited)
