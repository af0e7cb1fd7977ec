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

from simstudy.execution.store.chunking import SECONDS_PER_CELL
from simstudy.execution.store.chunks import Chunk, Piece
from simstudy.execution.store.processors import note_processor, this_processor
from simstudy.study.grid import Cell
from simstudy.study.model import Model, Options, Results
from simstudy.study.streams import replication_seeds

_LONGEST_TASK = 10.0  # seconds; it then saves what it has, and the rest becomes a new task
_LONGEST_PIECE = 0.5
_ATTEMPTS = 3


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
        if time.monotonic() > deadline or _worker_is_closing():
            break
    return outcomes


def perform(task: Task) -> Outcome:
    if task.writes and (counts := _counts_if_overtaken(task)):
        return Outcome(counts, [], {})
    began = time.monotonic()
    pieces: list[Piece] = []
    failures: dict[int, str] = {}
    jobs = deque(task.jobs)
    while jobs:
        job = jobs.popleft()
        size = max(1, int(_LONGEST_PIECE / job.cost))
        for _ in range(_ATTEMPTS):
            try:
                results = _compute(task, job, job.start, min(job.start + size, job.stop))
            except Exception as error:
                failures[job.row] = f"{type(error).__name__}: {error}"
            else:
                failures.pop(job.row, None)
                pieces.append(Piece(job.row, job.start, results))
                if (reached := job.start + len(results["status"])) < job.stop:
                    jobs.appendleft(job._replace(start=reached))
                break
        if time.monotonic() > began + _LONGEST_TASK or _worker_is_closing():
            break
    if not task.writes:
        return Outcome(None, pieces, failures, time.monotonic() - began, this_processor())
    counts = task.commit(pieces, failures, this_processor())
    return Outcome(counts, [], failures, time.monotonic() - began)


def _counts_if_overtaken(task: Task) -> list[int] | None:
    """Dask sends a task again, from its old start, if its worker saved and then retired."""
    record = task.chunk.verified()[0] if task.known is None else task.chunk.record(task.known)
    if any(record.counts[job.row] > job.start for job in task.jobs):
        return record.counts
    return None


def _compute(task: Task, job: Job, start: int, stop: int) -> Results:
    model, corner = task.model, task.chunk.block * task.chunk.shape.replications
    seeds = replication_seeds(task.seed, job.cell, model.settings, corner + start, corner + stop)
    results = model.replicate(job.cell, task.options, seeds)
    if start == 0:
        described = model.describe(job.cell, task.options)
        results |= {name: np.asarray(values)[None] for name, values in described.items()}
    return results


def _worker_is_closing() -> bool:
    with contextlib.suppress(ValueError):  # not on a worker
        return bool(distributed.get_worker().status.name.startswith("clos"))
    return False
