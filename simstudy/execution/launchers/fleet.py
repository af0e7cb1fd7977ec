"""Keep as many batch jobs as the work that is left can use.

Dask's own adaptive scaling never learns of a job that ends before its workers connect, and does
not replace a lost job that had several workers. So the jobs are tracked here.
"""

import contextlib
import itertools
import logging
import math
import re
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

from simstudy.errors import IncompleteError, InputError
from simstudy.execution.launchers import batch_systems
from simstudy.execution.launchers.cluster_file import ClusterFile

_TASKS_PER_CORE = 4  # fewer are not worth a job
_MOST_SETBACKS = 3  # in a row, with no worker left
_SUBMITTED_AT_ONCE = 10
_COMMAND_SECONDS = 120
_RETRY_SECONDS = 60.0
_ABSENCE_SECONDS = 60.0  # longer than a nanny takes to restart its worker
_LISTING_PAUSES = (2.0, 60.0)  # the shortest and longest; sites frown on frequent polling
_LOG_LINES = 8
_log = logging.getLogger(__name__)


@dataclass
class _Member:
    job: Any  # of dask-jobqueue
    last_seen: float | None = None  # when it last had a worker


class Fleet:
    def __init__(self, file: ClusterFile, cluster: Any, unsent: Callable[[], int]) -> None:
        self._file, self._cluster, self._unsent = file, cluster, unsent
        self._members: dict[str, _Member] = {}
        self._names = (f"job{number}" for number in itertools.count())
        self._has_submitted = False
        self._setbacks = 0
        self._last_change = self._last_busy = time.monotonic()
        self._next_listing = self._next_submission = self._next_notice = 0.0

    def adjust(self) -> None:
        """Replace, add and release jobs. Raises if there is no hope of a worker."""
        workers, busy, tasks_left = self._cluster.sync(self._observe)
        for name in workers.keys() & self._members.keys():
            member = self._members[name]
            if member.last_seen is None:
                self._setbacks = 0
            member.last_seen = self._last_change = time.monotonic()
        self._forget_ended([name for name in self._members if name not in workers], bool(workers))
        useful = math.ceil(tasks_left / (_TASKS_PER_CORE * self._file.cores))
        wanted = min(max(useful, self._file.min_jobs, 1), self._file.max_jobs)
        for _ in range(min(wanted - len(self._members), _SUBMITTED_AT_ONCE)):
            if time.monotonic() >= self._next_submission:
                self._submit()
        idle = sorted(self._members.keys() - busy, key=workers.__contains__)  # queued ones first
        for name in idle[: max(0, len(self._members) - wanted)]:
            if name in workers:
                self._cluster.sync(self._cluster.scheduler.retire_workers, workers[name])
            self._cancel(name)
        self._tell_of_wait(bool(workers))

    def disband(self) -> None:
        for name in list(self._members):
            self._cancel(name)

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
        return dict(workers), busy, len(scheduler.tasks) + self._unsent()

    def _submit(self) -> None:
        name, options = next(self._names), batch_systems.job_options(self._file)
        job = self._cluster.job_cls(self._cluster.scheduler_address, name=name, **options)
        try:
            self._cluster.sync(job.start, callback_timeout=_COMMAND_SECONDS)
        except (RuntimeError, ValueError, OSError) as error:
            reason = str(error).rpartition("stderr:\n")[2].strip() or " ".join(str(error).split())
            refusal = f"{job.submit_command} refused a job: {reason or 'no answer'}"
            if not self._has_submitted:
                raise InputError(
                    f"{refusal}\nCheck the cluster file. The job was:\n{job.job_script()}"
                ) from None
            self._next_submission = time.monotonic() + _RETRY_SECONDS
            self._set_back(refusal, is_hopeful=bool(self._members))
        else:
            self._members[name] = _Member(job)
            self._has_submitted, self._last_change = True, time.monotonic()

    def _forget_ended(self, absent: list[str], has_workers: bool) -> None:
        if not absent or time.monotonic() < self._next_listing:
            return
        listed, now = batch_systems.unfinished_jobs(self._file.kind), time.monotonic()
        shortest, longest = _LISTING_PAUSES
        self._next_listing = now + min(shortest + (now - self._last_change) / 4, longest)
        for name in absent:
            job_id, last_seen = self._members[name].job.job_id, self._members[name].last_seen
            has_ended = listed is not None and job_id not in listed
            if last_seen is not None and (has_ended or now - last_seen > _ABSENCE_SECONDS):
                _log.info("Job %s has ended.", job_id)
                self._cancel(name)
            elif has_ended:
                self._cancel(name)
                self._set_back(self._obituary(job_id), is_hopeful=has_workers)

    def _set_back(self, problem: str, *, is_hopeful: bool) -> None:
        self._setbacks += 1
        if self._setbacks >= _MOST_SETBACKS:
            if not is_hopeful:
                raise IncompleteError(
                    f"{problem}\nJobs failed to start {self._setbacks} times in a row."
                    " Finished work is kept; mend that and run the same command again."
                )
            self._next_submission = time.monotonic() + _RETRY_SECONDS
        if self._setbacks == 1:
            _log.warning("%s\nTrying again.", problem)

    def _obituary(self, job_id: str) -> str:
        lines = [f"Job {job_id} ended before any of its workers connected."]
        for log in sorted(Path(self._file.logs).glob(f"*{job_id}*")):
            if job_id in re.findall(r"\d+", log.name):
                with contextlib.suppress(OSError):
                    if tail := log.read_text(errors="replace").splitlines()[-_LOG_LINES:]:
                        lines += [f"{log} ends:", *(f"  {line}" for line in tail)]
        if self._file.interface is None:
            lines.append("Workers on other nodes need an interface in the cluster file.")
        return "\n".join(lines)

    def _cancel(self, name: str) -> None:
        job = self._members.pop(name).job
        try:
            self._cluster.sync(job.close, callback_timeout=_COMMAND_SECONDS)
        except OSError:
            _log.warning("Job %s could not be cancelled.", job.job_id)

    def _tell_of_wait(self, has_workers: bool) -> None:
        now = time.monotonic()
        if has_workers:
            self._last_busy, self._next_notice = now, now + 10
        elif now >= self._next_notice and self._members:
            waited = now - self._last_busy
            self._next_notice = now + min(max(30, waited), 600)
            ids = [member.job.job_id for member in self._members.values()]
            _log.info(
                "Waiting for the queue to start a worker (%s so far). Job IDs: %s%s.",
                timedelta(seconds=round(waited)),
                ", ".join(ids[:5]),
                f" and {len(ids) - 5} more" if len(ids) > 5 else "",
            )
