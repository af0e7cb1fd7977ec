"""Scaling decisions, against a scheduler and a queue that are only data."""

import asyncio
import itertools
from types import SimpleNamespace

import pytest

from simstudy import IncompleteError
from simstudy.execution.launchers import batch_systems, fleet
from simstudy.execution.launchers.batch_systems import JobId, Standing
from simstudy.execution.launchers.cluster_file import ClusterFile
from simstudy.execution.launchers.clusters import Demand


class Site(batch_systems.Slurm):
    """Both the batch system and the Dask cluster. A job's script is just its name."""

    def __init__(self):
        self.queue, self.limit, self.ids = {}, 100, map(str, itertools.count(1))
        self.scheduler = SimpleNamespace(workers={}, tasks=[], retire_workers=self.retire)
        self.standing, self.settled, self.failing_cancellations = Standing("PENDING"), 0, 0

    def sync(self, function, *arguments):
        return asyncio.run(function(*arguments))

    def submit(self, script):
        if len(self.queue) >= self.limit:
            raise batch_systems.RefusalError("QOSMaxSubmitJobPerUserLimit")
        self.queue[number := next(self.ids)] = script
        return JobId(number)

    def unfinished(self, jobs):
        return {job: self.standing for job in jobs if job.number in self.queue}

    def cancel(self, jobs):
        if self.failing_cancellations:
            self.failing_cancellations -= 1
            return set(jobs)
        for job in jobs:
            self.queue.pop(job.number, None)
        return set()

    def end(self, job_id):
        del self.queue[job_id], self.scheduler.workers[job_id]

    def connect(self, job_id, *, busy):
        worker = SimpleNamespace(name=f"{self.queue[job_id]}-0", processing=busy)
        self.scheduler.workers[job_id] = worker

    async def retire(self, addresses):
        for address in addresses:
            del self.scheduler.workers[address]


@pytest.fixture
def site(monkeypatch):
    site = Site()
    monkeypatch.setattr(fleet, "batch_system", lambda _: site)
    monkeypatch.setattr(fleet, "_CANCELLING_PAUSES", (0, 0))
    monkeypatch.setattr(fleet, "_LISTING_PAUSES", (0, 0))
    monkeypatch.setattr(fleet, "_RETRY_SECONDS", 0)
    return site


def fleet_of(site, tasks, min_jobs=1):
    site.unsent = tasks
    demand = Demand(tasks, 1e9, lambda: site.unsent, settled=lambda: site.settled)
    jobs = fleet.Fleet(ClusterFile("slurm", 3600, 5, min_jobs, cores=2), site, demand, str)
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
        site.settled += int(job_id) % 2
        site.end(job_id)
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


def test_jobs_that_keep_ending_with_nothing_saved_end_the_run(site):
    jobs = fleet_of(site, 1)
    with pytest.raises(IncompleteError, match=r"3 jobs in a row .* walltime of 1:00:00"):
        for job_id in "123":
            site.connect(job_id, busy=True)
            jobs.adjust()
            site.end(job_id)
            jobs.adjust()


def test_many_jobs_that_are_preempted_together_count_as_one(site):
    jobs = fleet_of(site, 1000)
    for job_id in "12345":
        site.connect(job_id, busy=True)
    jobs.adjust()
    jobs.adjust()
    for job_id in "12345":
        site.end(job_id)
    jobs.adjust()
    assert len(site.queue) == 5


def test_a_job_is_given_up_only_when_it_is_seen_to_be_stuck_twice(site):
    jobs, stuck = fleet_of(site, 1), Standing("PENDING, PartitionTimeLimit", is_stuck=True)
    for site.standing in (stuck, Standing("PENDING, Priority"), stuck):
        jobs.adjust()
    assert set(site.queue) == {"1"}
    with pytest.raises(IncompleteError, match="can never start: PENDING, PartitionTimeLimit"):
        for _ in range(6):
            jobs.adjust()
    assert not site.queue


@pytest.mark.parametrize("failures", [2, 3])
def test_cancelling_is_tried_again_and_else_left_to_the_user(site, caplog, failures):
    jobs = fleet_of(site, 16)
    site.failing_cancellations = failures
    jobs.disband()
    assert bool(site.queue) == ("run: scancel 1 2" in caplog.text) == (failures == 3)


@pytest.mark.parametrize(
    ("log", "clue"),
    [
        ("", "left no output in simstudy-logs"),
        ("Timed out trying to connect to tls://a:1 after" + "\n." * 20, "scheduler at tls://a:1"),
    ],
)
def test_a_job_that_never_connected_is_explained(site, caplog, tmp_path, monkeypatch, log, clue):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "simstudy-logs").mkdir()
    (tmp_path / "simstudy-logs/worker-1.err").write_text(log)
    (tmp_path / "simstudy-logs/worker-11.err").write_text("another job's")
    jobs = fleet_of(site, 1)
    del site.queue["1"]
    jobs.adjust()
    assert clue in caplog.text
    assert "another job's" not in caplog.text
