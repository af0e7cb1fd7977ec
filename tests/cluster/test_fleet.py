"""Scaling decisions, against a scheduler and a queue that are only data."""

import asyncio
import itertools
from types import SimpleNamespace

import pytest

from simstudy import IncompleteError
from simstudy.execution.launchers import batch_systems, fleet
from simstudy.execution.launchers.cluster_file import ClusterFile


class Site:
    scheduler_address = "tcp://127.0.0.1:1"

    def __init__(self):
        self.queue, self.limit, self.ids = {}, 100, map(str, itertools.count(1))
        self.scheduler = SimpleNamespace(workers={}, tasks=[], retire_workers=self.retire)

    def sync(self, function, *arguments, callback_timeout=None):
        return asyncio.run(function(*arguments))

    def job_cls(self, address, name, **options):
        async def start():
            if len(self.queue) >= self.limit:
                raise RuntimeError("stderr:\nQOSMaxSubmitJobPerUserLimit")
            self.queue[job.job_id] = name

        async def close():
            self.queue.pop(job.job_id, None)

        job = SimpleNamespace(job_id=next(self.ids), start=start, close=close, submit_command="sub")
        return job

    def connect(self, job_id, *, busy):
        worker = SimpleNamespace(name=f"{self.queue[job_id]}-0", processing=busy)
        self.scheduler.workers[job_id] = worker

    async def retire(self, addresses):
        for address in addresses:
            del self.scheduler.workers[address]


@pytest.fixture
def site(monkeypatch):
    site = Site()
    monkeypatch.setattr(batch_systems, "unfinished_jobs", lambda _: set(site.queue))
    monkeypatch.setattr(fleet, "_LISTING_PAUSES", (0, 0))
    monkeypatch.setattr(fleet, "_RETRY_SECONDS", 0)
    return site


def fleet_of(site, tasks, min_jobs=1):
    site.unsent = tasks
    jobs = fleet.Fleet(ClusterFile("slurm", 3600, 5, min_jobs, cores=2), site, lambda: site.unsent)
    jobs.adjust()
    return jobs


@pytest.mark.parametrize(
    ("tasks", "least", "jobs"), [(1, 0, 1), (1, 2, 2), (24, 1, 3), (999, 1, 5)]
)
def test_the_jobs_follow_the_work_within_the_limits(site, tasks, least, jobs):
    fleet_of(site, tasks, least)
    assert len(site.queue) == jobs


def test_queued_jobs_go_first_then_idle_ones_and_never_busy_ones(site):
    jobs = fleet_of(site, 1000)
    for job_id, busy in [("3", False), ("4", True), ("5", True)]:
        site.connect(job_id, busy=busy)
    for left, kept in [(24, {"3", "4", "5"}), (2, {"4", "5"})]:
        site.unsent, site.scheduler.tasks = 0, range(left)
        jobs.adjust()
        assert set(site.queue) == kept
    jobs.disband()
    assert not site.queue


def test_a_study_outlives_many_jobs(site):
    jobs = fleet_of(site, 1)
    for job_id in map(str, range(1, 10)):
        site.connect(job_id, busy=True)
        jobs.adjust()
        del site.queue[job_id], site.scheduler.workers[job_id]
        jobs.adjust()
    assert set(site.queue) == {"10"}


def test_a_limit_on_jobs_ends_the_run_only_when_none_is_left(site, caplog):
    site.limit = 2
    jobs = fleet_of(site, 1000)
    site.connect("1", busy=True)
    jobs.adjust()
    assert len(site.queue) == 2
    assert "QOSMaxSubmitJobPerUserLimit" in caplog.text

    site.limit, site.queue, site.scheduler.workers = 0, {}, {}
    with pytest.raises(IncompleteError, match="failed to start"):
        jobs.adjust()
