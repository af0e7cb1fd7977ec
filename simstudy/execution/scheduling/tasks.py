"""What a worker does: compute the missing replications of one chunk, and write them."""

import contextlib
import dataclasses
import time
from collections import deque
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import distributed
import numpy as np

from simstudy.execution.scheduling.computing import Computer, Onlooker
from simstudy.execution.store.chunking import SECONDS_PER_CELL
from simstudy.execution.store.chunks import Chunk, Piece
from simstudy.execution.store.files import StoreError
from simstudy.execution.store.inheritance import ContradictionError, Heir, Inheritance
from simstudy.execution.store.processors import note_processor, this_processor
from simstudy.isolation.conditions import Conditions
from simstudy.settings import show_cell
from simstudy.study.grid import Cell
from simstudy.study.model import Model, Options, Results

_LONGEST_TASK = 10.0  # seconds; it then saves what it has, and the rest becomes a new task
_LONGEST_PIECE = 0.5
_ATTEMPTS = 3
# A replication is named once it has taken this many seconds, and this many times its usual cost.
_LEAST_PATIENCE, _PATIENCE_IN_COSTS = 10.0, 20


class Job(NamedTuple):
    """Replications of one cell. The indices count from the chunk's corner."""

    row: int
    cell: Cell
    start: int
    stop: int
    cost: float  # of one replication, in rough seconds

    @property
    def work(self) -> float:
        return SECONDS_PER_CELL + self.cost * (self.stop - self.start)


@dataclass(frozen=True)
class Task:
    model: Model
    options: Options
    seed: int
    chunk: Chunk
    jobs: list[Job]
    known: list[int] | None  # the chunk's counts as the run last saw them; None if it was damaged
    writes: bool  # or else returns its results, for a store that only the client can see
    syncs: bool  # since its machine may crash while the run goes on
    conditions: Conditions  # under which a user's code runs
    inheritance: Inheritance | None = None  # if the store takes the place of another

    @property
    def corner(self) -> int:
        """The index of the chunk's first replication."""
        return self.chunk.block * self.chunk.shape.replications

    @property
    def work(self) -> float:
        return sum(job.work for job in self.jobs)

    def commit(self, pieces: list[Piece], failures: Mapping[int, str], processor: str) -> list[int]:
        if pieces:
            note_processor(self.chunk.store, self.chunk.identity, processor)
        return self.chunk.commit(pieces, failures, self.known, sync=self.syncs)

    def rest(self, counts: list[int], failed_rows: Container[int]) -> "Task | None":
        """What is left of it once the chunk has those counts."""
        jobs = [
            job._replace(start=counts[job.row])
            for job in self.jobs
            if counts[job.row] < job.stop and job.row not in failed_rows
        ]
        return dataclasses.replace(self, jobs=jobs, known=counts) if jobs else None


class Outcome(NamedTuple):
    counts: list[int] | None  # as the chunk's record now has them, if the task wrote
    pieces: list[Piece]  # if it did not
    failures: dict[int, str]
    seconds: float = 0.0
    processor: str = ""


def perform_in_turn(tasks: list[Task], seconds: float) -> list[Outcome]:
    """Of the first task, and of as many more as begin within that time."""
    deadline, outcomes = time.monotonic() + seconds, []
    for task in tasks:
        outcomes.append(perform(task))
        if time.monotonic() > deadline or _is_abandoned():
            break
    return outcomes


def perform(task: Task) -> Outcome:
    if task.writes and (counts := _counts_if_overtaken(task)):
        return Outcome(counts, [], {})
    began = time.monotonic()
    with Computer(
        task.model, task.seed, [job.cell for job in task.jobs], task.conditions
    ) as computer:
        work = _Work(task, computer)
        with contextlib.suppress(_AbandonedError):
            work.run(began + _LONGEST_TASK)
    if not task.writes:
        return Outcome(None, work.pieces, work.failures, time.monotonic() - began, this_processor())
    counts = task.commit(work.pieces, work.failures, this_processor())
    return Outcome(counts, [], work.failures, time.monotonic() - began)


class _AbandonedError(BaseException):
    """Nobody waits for the task any longer."""


class _Work:
    def __init__(self, task: Task, computer: Computer) -> None:
        self._task, self._computer = task, computer
        self._heir = task.inheritance and Heir(task.inheritance, task.chunk.schema, task.options)
        self._named: set[tuple[int, int]] = set()  # the slow replications that the user knows of
        self.pieces: list[Piece] = []
        self.failures: dict[int, str] = {}

    def run(self, deadline: float) -> None:
        jobs = deque(enumerate(self._task.jobs))
        while jobs:
            place, job = jobs.popleft()
            for _ in range(_ATTEMPTS):
                try:
                    reached = self._add_piece(
                        self._computer, place, job, self._onlooker(place, job)
                    )
                except (ContradictionError, StoreError):
                    raise
                except Exception as error:
                    self.failures[job.row] = f"{type(error).__name__}: {error}"
                else:
                    self.failures.pop(job.row, None)
                    if reached < job.stop:
                        jobs.appendleft((place, job._replace(start=reached)))
                    break
            if time.monotonic() > deadline or _is_abandoned():
                break

    def _add_piece(
        self, computer: Computer, place: int, job: Job, onlooker: Onlooker | None = None
    ) -> int:
        """Returns the index at which the job goes on."""
        task = self._task
        size = max(task.model.block, int(_LONGEST_PIECE / job.cost))

        def compute(options: Options, start: int, stop: int) -> Results:
            stop = min(stop, start + size - size % task.model.block)
            return computer.replicate(place, options, start, stop, onlooker)

        start, stop = task.corner + job.start, task.corner + job.stop
        if self._heir:
            position = task.chunk.group * task.chunk.shape.cells + job.row
            results = self._heir.results(task.model, job.cell, position, start, stop, compute)
        else:
            results = compute(task.options, start, stop)
        if job.start == 0:
            described = computer.describe(place, task.options)
            if self._heir:
                self._heir.check_truth(job.cell, position, described["truth"])
            results |= {name: np.asarray(values)[None] for name, values in described.items()}
        self.pieces.append(Piece(job.row, job.start, results))
        return job.start + len(results["status"])

    def _onlooker(self, place: int, job: Job) -> Onlooker:
        patience = max(_LEAST_PATIENCE, _PATIENCE_IN_COSTS * job.cost * self._task.model.block)

        def look(replication: int | None, seconds: float) -> None:
            stop_if_abandoned()
            is_stuck = seconds > patience and not self._task.conditions.timeout
            if replication is not None and is_stuck and (place, replication) not in self._named:
                self._named.add((place, replication))
                self._save_before(place, job._replace(stop=replication - self._task.corner))
                cell = f" of {show_cell(job.cell)}" if job.cell else ""
                _tell(self._task, f"Replication {replication}{cell} has run for {seconds:.0f} s.")

        return look

    def _save_before(self, place: int, job: Job) -> None:
        """The replications before one that may never end are in its process, so they run again."""
        if not self._task.writes:
            return
        with self._computer.twin() as other:
            while job.start < job.stop:
                job = job._replace(start=self._add_piece(other, place, job))
        self._task.commit(self.pieces, self.failures, this_processor())


def _counts_if_overtaken(task: Task) -> list[int] | None:
    """Dask sends a task again, from its old start, if its worker saved and then retired."""
    record = task.chunk.verified()[0] if task.known is None else task.chunk.record(task.known)
    if any(record.counts[job.row] > job.start for job in task.jobs):
        return record.counts
    return None


def _tell(task: Task, text: str) -> None:
    with contextlib.suppress(ValueError):  # not on a worker
        distributed.get_worker().log_event(slow_topic(task.chunk.identity), text)


def slow_topic(identity: str) -> str:
    """Under which workers name the replications that seem stuck."""
    return f"simstudy-slow-{identity}"


def stop_if_abandoned() -> None:
    if _is_abandoned():
        raise _AbandonedError


def _is_abandoned() -> bool:
    """Whether the worker is closing, or the run has gone."""
    with contextlib.suppress(ValueError, AttributeError):  # not in a worker's task
        worker = distributed.get_worker()
        if worker.status.name.startswith("clos"):
            return True
        task = worker.state.tasks.get(worker.get_current_task())
        return task is not None and task.state == "cancelled"
    return False
