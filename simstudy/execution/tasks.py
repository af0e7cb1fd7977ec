"""What a worker does: compute the missing replications of one chunk, and write them."""

import contextlib
import time
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import distributed
import numpy as np

from simstudy.execution.chunks import Chunk, Piece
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


@dataclass(frozen=True)
class Task:
    model: Model
    options: Options
    seed: int
    chunk: Chunk
    jobs: list[Job]
    writes: bool  # or else returns its results, for a store that only the client can see


class Outcome(NamedTuple):
    counts: list[int] | None  # as the chunk's record now has them, if the task wrote
    pieces: list[Piece]  # if it did not
    failures: dict[int, str]


def perform(task: Task) -> Outcome:
    deadline = time.monotonic() + _LONGEST_TASK
    pieces: list[Piece] = []
    failures: dict[int, str] = {}
    jobs = deque(task.jobs)
    while jobs:
        job = jobs.popleft()
        size = max(1, int(_LONGEST_PIECE / task.model.cost(job.cell, task.options)))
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
        if time.monotonic() > deadline or _worker_is_closing():
            break
    if task.writes:
        return Outcome(task.chunk.commit(pieces, failures), [], failures)
    return Outcome(None, pieces, failures)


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
