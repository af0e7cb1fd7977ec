"""Feed tasks to Dask through a bounded window."""

import dataclasses
import functools
import uuid
from concurrent.futures import CancelledError
from typing import Any

import distributed

from simstudy.errors import IncompleteError
from simstudy.execution.agenda import Agenda, work_in
from simstudy.execution.files import WriteError
from simstudy.execution.progress import Advance
from simstudy.execution.tasks import Job, Task, perform
from simstudy.execution.worker_checks import Guard

_SMALLEST_WINDOW = 64
_TASKS_PER_THREAD = 3  # more than one, so that an adaptive cluster sees a reason to grow
_LOST = (
    "The Dask scheduler went away or cancelled the run. Finished work is kept;"
    " run the same command again."
)


def execute(
    client: distributed.Client,
    agenda: Agenda,
    advance: Advance,
    guard: Guard,
) -> list[tuple[Job, str]]:
    """Run the agenda's tasks, and return the jobs that kept failing, with their errors."""
    running: dict[Any, Task] = {}
    finished = distributed.as_completed(loop=client.loop)
    failed: list[tuple[Job, str]] = []
    # Dask blames a worker's death on all the tasks that it held, so each is tried alone at the end.
    suspects: list[Task] = []
    is_alone = False

    def submit(task: Task) -> None:
        call = guard.wrap(functools.partial(perform, task))
        future = client.submit(call, key=f"simstudy-{uuid.uuid4().hex}")
        running[future] = task
        finished.add(future)

    try:
        threads = _threads(client)
        while True:
            room = max(_SMALLEST_WINDOW, _TASKS_PER_THREAD * threads) - len(running)
            for task in agenda.take(room):
                submit(task)
                is_alone = False
            if not running:
                if not suspects:
                    return failed
                submit(suspects.pop())
                is_alone = True
            future = next(finished)
            task = running.pop(future)
            if len(task.jobs) == 1 and not is_alone and _lost_its_workers(future):
                suspects.append(task)
                future.release()
                continue
            rest, failures = _settle(task, future)
            future.release()
            failed += failures
            agenda.settle(task, len(rest), (job for job, _ in failures))
            threads = _threads(client)
            advance(work_in(task) - sum(map(work_in, rest)), threads, agenda.work)
            for task in rest:
                submit(task)
    except (CancelledError, distributed.client.ClosedClientError, OSError) as error:
        raise IncompleteError(_LOST) from error
    finally:
        for future in running:
            future.release()


def _threads(client: distributed.Client) -> int:
    return sum(client.nthreads().values())


def _lost_its_workers(future: Any) -> bool:
    return future.status == "error" and isinstance(future.exception(), distributed.KilledWorker)


def _settle(task: Task, future: Any) -> tuple[list[Task], list[tuple[Job, str]]]:
    """The tasks that are left of a finished one, and its failed jobs."""
    try:
        counts, pieces, failures = Guard.unwrap(future.result())
    except (WriteError, CancelledError):
        raise
    except Exception as error:
        if future.status != "error":
            raise
        if len(task.jobs) > 1:
            # One cell that kills its worker must not take the rest of the chunk with it.
            half = len(task.jobs) // 2
            return [
                dataclasses.replace(task, jobs=j) for j in (task.jobs[:half], task.jobs[half:])
            ], []
        counts, pieces = None, []
        failures = {task.jobs[0].row: f"{type(error).__name__}: {error}"}
    if counts is None:
        counts = task.chunk.commit(pieces, failures)
    failed = [(job, failures[job.row]) for job in task.jobs if job.row in failures]
    jobs = [
        job._replace(start=counts[job.row])
        for job in task.jobs
        if counts[job.row] < job.stop and job.row not in failures
    ]
    return ([dataclasses.replace(task, jobs=jobs)] if jobs else []), failed
