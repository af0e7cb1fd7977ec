"""Keep as many batch jobs as the work that is left can use.

Dask's own adaptive scaling never learns of a job that ends before its workers connect, and does
not replace a lost job that had several workers. So the jobs are tracked here.
"""

import itertools
import logging
import math
import shlex
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.errors import IncompleteError, InputError
from simstudy.execution.launchers import job_logs
from simstudy.execution.launchers.batch_systems import (
    JobId,
    RefusalError,
    Standing,
    UnknownJobError,
    batch_system,
)
from simstudy.execution.launchers.cluster_file import ClusterFile
from simstudy.execution.launchers.clusters import Demand
from simstudy.execution.launchers.job_scripts import JOB_NAME
from simstudy.waiting import Reminder, clock

_TASKS_PER_CORE = 4  # fewer are not worth a job
_MOST_SETBACKS = 3  # in a row, with no worker left
_SUBMITTED_AT_ONCE = 10
_RETRY_SECONDS = 60.0
_ABSENCE_SECONDS = 60.0  # longer than a nanny takes to restart its worker
_LISTING_PAUSES = (2.0, 60.0)  # the shortest and longest; sites frown on frequent polling
_CANCELLING_PAUSES = (1.0, 4.0)
_JOBS_NAMED = 5
_AGAIN = "Finished work is kept; mend that and run the same command again."
_log = logging.getLogger(__name__)


@dataclass
class _Member:
    job: JobId
    standing: Standing | None = None
    first_seen: float = 0.0  # when it first and last had a worker
    last_seen: float | None = None
    settled_before: int = 0  # the run's tasks that had come back by the first of those


class Fleet:
    def __init__(
        self, file: ClusterFile, cluster: Any, demand: Demand, script: Callable[[str], str]
    ) -> None:
        """`script` gives the script of a job from its name."""
        self._file, self._cluster, self._demand, self._script = file, cluster, demand, script
        self._system = batch_system(file)
        self._members: dict[str, _Member] = {}
        self._uncancelled: set[JobId] = set()
        self._names = (f"job{number}" for number in itertools.count())
        self._has_submitted = False
        self._setbacks = 0
        self._fruitless: list[_Member] = []  # jobs in a row during which no task came back
        self._last_change = time.monotonic()
        self._next_listing = self._next_submission = 0.0
        self._wait = Reminder(2.0)

    def adjust(self) -> None:
        """Replace, add and release jobs. Raises if there is no hope of a worker."""
        workers, busy, tasks_left = self._cluster.sync(self._observe)
        for name in workers.keys() & self._members.keys():
            self._note_presence(self._members[name])
        self._forget_ended([name for name in self._members if name not in workers], bool(workers))
        useful = math.ceil(tasks_left / (_TASKS_PER_CORE * self._file.cores))
        wanted = min(max(useful, self._file.min_jobs, 1), self._file.max_jobs)
        for _ in range(min(wanted - len(self._members), _SUBMITTED_AT_ONCE)):
            if time.monotonic() >= self._next_submission:
                self._submit()
        idle = sorted(self._members.keys() - busy, key=workers.__contains__)  # queued ones first
        surplus = idle[: max(0, len(self._members) - wanted)]
        if leaving := [address for name in surplus for address in workers.get(name, ())]:
            self._cluster.sync(self._cluster.scheduler.retire_workers, leaving)
        self._cancel(surplus)
        self._tell_of_wait(bool(workers))

    def disband(self) -> None:
        self._cancel(list(self._members))
        for pause in _CANCELLING_PAUSES:
            if self._uncancelled:
                time.sleep(pause)
                self._uncancelled = self._system.cancel(self._uncancelled)
        for command in self._system.cancellations(sorted(self._uncancelled)):
            _log.warning("Some jobs could not be cancelled. To do so, run: %s", shlex.join(command))

    async def _observe(self) -> tuple[dict[str, list[str]], set[str], int]:
        """Workers' addresses by job, the busy jobs, and the tasks left; on the scheduler's loop."""
        scheduler = self._cluster.scheduler
        workers, busy = defaultdict(list), set()
        for address, worker in scheduler.workers.items():
            job = str(worker.name).partition("-")[0]
            workers[job].append(address)
            if worker.processing:
                busy.add(job)
        # The scheduler holds only a window of the tasks.
        return dict(workers), busy, len(scheduler.tasks) + self._demand.unsent()

    def _note_presence(self, member: _Member) -> None:
        now = time.monotonic()
        if member.last_seen is None:
            self._setbacks = 0
            member.first_seen, member.settled_before = now, self._demand.settled()
        member.last_seen = self._last_change = now

    def _submit(self) -> None:
        name = next(self._names)
        script = self._script(name)
        try:
            job = self._system.submit(script)
        except UnknownJobError as error:
            raise IncompleteError(
                f"{error}\nSo the job cannot be followed or cancelled. If the queue has a job named"
                f" {JOB_NAME} from this run, cancel it. {_AGAIN}"
            ) from None
        except RefusalError as error:
            refusal = f"{self._system.submit_command} refused a job: {error}"
            if not self._has_submitted:
                raise InputError(
                    f"{refusal}\nCheck the cluster file. The job was:\n{script}"
                ) from None
            self._next_submission = time.monotonic() + _RETRY_SECONDS
            self._set_back(refusal, is_hopeful=bool(self._members))
        else:
            self._members[name] = _Member(job)
            self._has_submitted, self._last_change = True, time.monotonic()

    def _forget_ended(self, absent: list[str], has_workers: bool) -> None:
        if not absent or time.monotonic() < self._next_listing:
            return
        listed = self._system.unfinished([self._members[name].job for name in absent])
        now, (shortest, longest) = time.monotonic(), _LISTING_PAUSES
        self._next_listing = now + min(shortest + (now - self._last_change) / 4, longest)
        for name in absent:
            member, before = self._members[name], self._members[name].standing
            if listed is None:
                member.standing = Standing(f"{self._system.list_command} does not answer")
            else:
                member.standing = listed.get(member.job)
            if member.last_seen is not None:
                if member.standing is None or now - member.last_seen > _ABSENCE_SECONDS:
                    _log.info("Job %s has ended.", member.job)
                    self._cancel([name])
                    self._check_progress(member, has_workers)
            elif member.standing is None:
                self._cancel([name])
                problem = f"Job {member.job} ended before any of its workers connected."
                self._set_back(problem + self._clues(member.job), is_hopeful=has_workers)
            elif (
                member.standing.is_stuck and member.standing == before
            ):  # so it is no passing state
                self._cancel([name])
                problem = f"Job {member.job} can never start: {member.standing.description}."
                self._set_back(problem, is_hopeful=has_workers)

    def _set_back(self, problem: str, *, is_hopeful: bool) -> None:
        self._setbacks += 1
        if self._setbacks >= _MOST_SETBACKS:
            if not is_hopeful:
                raise IncompleteError(
                    f"{problem}\nJobs failed to start {self._setbacks} times in a row. {_AGAIN}"
                )
            self._next_submission = time.monotonic() + _RETRY_SECONDS
        if self._setbacks == 1:
            _log.warning("%s\nTrying again.", problem)

    def _check_progress(self, ended: _Member, has_workers: bool) -> None:
        """Jobs that overlapped count as one, since a single event may have ended them all."""
        settled = self._demand.settled()
        self._fruitless = [each for each in self._fruitless if each.settled_before == settled]
        overlaps = any(ended.first_seen < (each.last_seen or 0) for each in self._fruitless)
        if ended.settled_before == settled and not overlaps:
            self._fruitless.append(ended)
        if len(self._fruitless) >= _MOST_SETBACKS and not has_workers:
            logs = job_logs.endings(job_logs.read(Path(self._file.logs), ended.job))
            raise IncompleteError(
                f"{len(self._fruitless)} jobs in a row ended without saving a replication. One"
                f" replication may need more than the walltime of {clock(self._file.walltime)}, or"
                f" more memory than a job has.{logs}\n{_AGAIN}"
            )

    def _clues(self, job: JobId) -> str:
        logs = job_logs.read(Path(self._file.logs), job)
        clues = job_logs.endings(logs)
        if not clues:
            clues = f"\nIt left no output in {self._file.logs}. Check setup and directives."
        if address := job_logs.unreached_address(logs):
            clues += f"\nIt could not reach the scheduler at {address}. Check the interface."
        if self._file.interface is None:
            clues += "\nWorkers on other nodes need an interface in the cluster file."
        return clues

    def _cancel(self, names: Iterable[str]) -> None:
        if jobs := [self._members.pop(name).job for name in names]:
            self._uncancelled |= self._system.cancel(jobs)

    def _tell_of_wait(self, has_workers: bool) -> None:
        if has_workers:
            self._wait = Reminder(10.0)
        elif self._members and self._wait.is_due():
            jobs = [
                f"{each.job} ({each.standing.description})" if each.standing else str(each.job)
                for each in self._members.values()
            ]
            _log.info(
                "Waiting for the queue to start a worker (%s so far). Job IDs: %s%s.",
                clock(self._wait.waited),
                ", ".join(jobs[:_JOBS_NAMED]),
                f" and {len(jobs) - _JOBS_NAMED} more" if len(jobs) > _JOBS_NAMED else "",
            )
