"""Each batch system's commands, against stand-ins that print what the real ones do at some site."""

import os

import pytest

from simstudy.execution.launchers.batch_systems import (
    JobId,
    RefusalError,
    UnknownJobError,
    batch_system,
)
from simstudy.execution.launchers.cluster_file import ClusterFile

BANNER = "Welcome to the Stampede3 Supercomputer\n2026\n--> Verifying 4 limits...OK\n"


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Makes a command, and returns a function that gives the arguments of each call to it."""
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def make(name, output="", errors="", code=0):
        (tmp_path / f"{name}.out").write_text(output)
        (tmp_path / f"{name}.err").write_text(errors)
        lines = ['echo "$*$SQUEUE_STATES$SCANCEL_STATE" >>"$0.calls"', 'cat >"$0.in"']
        lines += ['cat "$0.out"', 'cat "$0.err" >&2', f"exit {code}"]
        (tmp_path / name).write_text("\n".join(["#!/bin/sh", *lines]))
        (tmp_path / name).chmod(0o755)
        return lambda: (tmp_path / f"{name}.calls").read_text().splitlines()

    return make


def system(kind, **settings):
    return batch_system(ClusterFile(kind, 60, 1, **settings))


@pytest.mark.parametrize(
    ("kind", "command", "output", "job"),
    [
        ("slurm", "sbatch", "Submitted batch job 71\nYou have used 12 hours", JobId("71")),
        ("slurm", "sbatch", "Submitted batch job 71 on cluster c2", JobId("71", "c2")),
        ("slurm", "sbatch", "71;c2", JobId("71", "c2")),
        ("pbs", "qsub", "4711.casper-pbs\n12", JobId("4711", "casper-pbs")),
        ("pbs", "qsub", "4711", JobId("4711")),
        ("sge", "qsub", 'Your job 71 ("simstudy-worker") has been submitted', JobId("71")),
        ("lsf", "bsub", "Job <71> is submitted to default queue <normal>.", JobId("71")),
    ],
)
def test_a_banner_is_not_taken_for_the_job(stand_in, kind, command, output, job):
    stand_in(command, f"{BANNER}{output}\n")
    assert system(kind).submit("script") == job


def test_a_job_that_is_not_named_is_not_guessed(stand_in):
    stand_in("sbatch", "Welcome to Lonestar6\n")
    with pytest.raises(UnknownJobError, match="Lonestar6"):
        system("slurm").submit("script")


@pytest.mark.parametrize(("kind", "command"), [("slurm", "sbatch"), ("lsf", "bsub")])
def test_a_refusal_keeps_its_reason_from_either_stream(stand_in, kind, command):
    stand_in(command, f"{BANNER}No allocation\n", "Bad project name.", 255)
    with pytest.raises(RefusalError, match="No allocation\nBad project name"):
        system(kind).submit("script")


def test_lsf_reads_the_script_from_its_input(stand_in, tmp_path):
    stand_in("bsub", "Job <7> is submitted")
    system("lsf").submit("the script")
    assert (tmp_path / "bsub.in").read_text() == "the script"


def test_a_job_on_another_cluster_is_followed_and_cancelled_there(stand_in, monkeypatch):
    monkeypatch.setenv("SQUEUE_STATES", " FILTERED")
    monkeypatch.setenv("SCANCEL_STATE", " FILTERED")
    listings = stand_in("squeue", "CLUSTER: c2\n7|PENDING|main|Priority\n")
    cancellations = stand_in("scancel")
    jobs = [JobId("7", "c2"), JobId("8", "c2")]
    assert system("slurm").unfinished(jobs) == {jobs[0]: ("PENDING, Priority", False)}
    assert not system("slurm").cancel([*jobs, JobId("9")])
    (listing,) = listings()
    assert "--clusters=c2" in listing and "FILTERED" not in listing
    assert cancellations() == ["--clusters=c2 7 8", "9"]


@pytest.mark.parametrize(
    ("row", "is_stuck"),
    [
        ("PENDING|short|PartitionTimeLimit", True),
        ("PENDING|short|QOSMaxWallDurationPerJobLimit", True),
        ("PENDING|short|AssocMaxMemPerNode", True),
        ("PENDING|short,long|PartitionTimeLimit", False),
        ("PENDING|short|QOSMaxJobsPerUserLimit", False),
        ("PENDING|short|ReqNodeNotAvail, Reserved for maintenance", False),
        ("PENDING|short|JobHeldUser", False),
        ("RUNNING|short|None", False),
    ],
)
def test_only_a_limit_on_the_job_itself_is_hopeless(stand_in, row, is_stuck):
    stand_in("squeue", f"7|{row}\n")
    assert system("slurm").unfinished([JobId("7")])[JobId("7")].is_stuck == is_stuck


def test_pbs_jobs_are_asked_for_and_cancelled_with_their_server(stand_in):
    entries = (
        "Job Id: 1.peer.example\n    job_state = Q\n    comment = Can Never Run: Insufficient am\n"
        "\tount of resource: ncpus\n\nJob Id: 2.peer\n    job_state = R\n\n"
        "Job Id: 3.peer\n    job_state = C\n"
    )
    ended = "qstat: Unknown Job Id 4.peer\nqstat: 5.peer Job has finished, use -x or -H\n"
    listings, cancellations = stand_in("qstat", entries, ended, 153), stand_in("qdel")
    jobs = [JobId(str(number), "peer") for number in range(1, 6)]
    assert system("pbs").unfinished(jobs) == {
        jobs[0]: ("state Q, Can Never Run: Insufficient amount of resource: ncpus", True),
        jobs[1]: ("state R", False),
    }
    assert listings() == ["-f 1.peer 2.peer 3.peer 4.peer 5.peer"]
    system("pbs", queue="work@peer").cancel([jobs[0], JobId("6")])
    assert cancellations() == ["1.peer 6@peer"]


@pytest.mark.parametrize(
    ("kind", "command", "output", "errors", "listed"),
    [
        ("lsf", "bjobs", "JOBID USER STAT\n12  me  PEND normal", "", [JobId("12")]),
        ("lsf", "bjobs", "", "No unfinished job found", []),
        ("lsf", "bjobs", "", "LSF is down", None),
        ("slurm", "squeue", "", "Unable to contact slurm controller", None),
        ("pbs", "qstat", "", "qstat: cannot connect to server", None),
        ("sge", "qstat", "", "error: commlib error", None),
    ],
)
def test_a_system_that_does_not_answer_has_not_ended_the_jobs(
    stand_in, kind, command, output, errors, listed
):
    stand_in(command, output, errors, code=int(bool(errors)))
    found = system(kind).unfinished([JobId("12")])
    assert (found if found is None else list(found)) == listed


def test_a_failed_cancellation_counts_only_for_a_job_that_is_still_there(stand_in):
    stand_in("bkill", errors="Job has already finished", code=255)
    stand_in("bjobs", "12 me RUN")
    assert system("lsf").cancel([JobId("11"), JobId("12")]) == {JobId("12")}
