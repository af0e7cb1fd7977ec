"""Submit, list and cancel jobs under Slurm, PBS, Grid Engine and LSF.

Sites wrap these commands in scripts that print banners, so only each system's own words for a job
are believed. A job is then known by its whole identifier, with its cluster or server.
"""

import getpass
import os
import re
import shutil
import subprocess
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import dask

from simstudy.errors import InputError
from simstudy.execution.launchers.cluster_file import ClusterFile
from simstudy.waiting import told_if_slow

_COMMAND_SECONDS = 120
# These would hide a run's own jobs from it, or make a command ask a question.
_FILTERS = ("SQUEUE_", "SCANCEL_", "LSB_BJOBS_FORMAT")

Answer = subprocess.CompletedProcess[str]


class JobId(NamedTuple):
    number: str
    place: str = ""  # another Slurm cluster, or PBS's server

    def __str__(self) -> str:
        return f"{self.number} on {self.place}" if self.place else self.number


class Standing(NamedTuple):
    """Of a job that has not ended."""

    description: str
    is_stuck: bool = False  # it will never start


class RefusalError(Exception):
    """No job was submitted."""


class UnknownJobError(Exception):
    """A job may have been submitted, and its identifier is not known."""


class BatchSystem(ABC):
    submit_command: str
    list_command: str
    cancel_command: str
    # The words with which it accepts a job, and else its terse form of them.
    _acceptances: tuple[str, ...]

    def __init__(self, file: ClusterFile) -> None:
        self._file = file

    def check_commands(self) -> None:
        for command in (self.submit_command, self.cancel_command, self.list_command):
            if not shutil.which(command):
                raise InputError(
                    f'kind = "{self._file.kind}" needs the command {command}, which is not on the'
                    " PATH. Run this where you submit jobs, or correct the kind."
                )

    def submit(self, script: str) -> JobId:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "job.sh"
            path.write_text(script)
            answer = self._submit(path)
        if answer is None:
            raise UnknownJobError(f"{self.submit_command} did not answer in {_COMMAND_SECONDS} s.")
        output = "\n".join(filter(None, (answer.stdout.strip(), answer.stderr.strip())))
        # A wrapper may fail after it has submitted the job, and then only the full words count.
        for pattern in self._acceptances[: 1 if answer.returncode else None]:
            if matches := list(re.finditer(pattern, answer.stdout, re.MULTILINE)):
                return JobId(*matches[-1].groups(""))
        if answer.returncode:
            raise RefusalError(output or f"exit code {answer.returncode}")
        raise UnknownJobError(f"{self.submit_command} named no job. It printed: {output!r}")

    def cancel(self, jobs: Collection[JobId]) -> set[JobId]:
        """Returns those that may still be there."""
        answers = [_run(command) for command in self.cancellations(jobs)]
        if all(answer is not None and answer.returncode == 0 for answer in answers):
            return set()
        # Most systems also complain of a job that has already ended.
        listed = self.unfinished(jobs)
        return set(jobs if listed is None else listed)

    def cancellations(self, jobs: Collection[JobId]) -> Iterator[list[str]]:
        if jobs:
            yield [self.cancel_command, *map(self._spelled, jobs)]

    @abstractmethod
    def unfinished(self, jobs: Collection[JobId]) -> dict[JobId, Standing] | None:
        """Those of the jobs that have not ended, or None if the system does not answer."""

    def _submit(self, script: Path) -> Answer | None:
        return _run([self.submit_command, str(script)])

    def _spelled(self, job: JobId) -> str:
        return job.number


class Slurm(BatchSystem):
    submit_command, list_command, cancel_command = "sbatch", "squeue", "scancel"
    _acceptances = (r"Submitted batch job (\d+)(?: on cluster (\S+))?", r"^(\d+)(?:;(\S+))?\s*$")
    # Limits on a single job, which no other job's end can lift.
    _NEVER = re.compile(
        r"PartitionTimeLimit|MaxMemPerLimit|BadConstraints|DependencyNeverSatisfied"
        r"|Invalid(Account|QOS)|(Account|QOS)NotAllowed|(QOS|Assoc)Max\w+Per(Job|Node)(Limit)?"
        r"|QOSMin\w+|JobHoldMaxRequeue|launch failed requeued held"
    )

    def cancellations(self, jobs: Collection[JobId]) -> Iterator[list[str]]:
        for place, options in self._clusters(jobs).items():
            yield ["scancel", *options, *(job.number for job in jobs if job.place == place)]

    def unfinished(self, jobs: Collection[JobId]) -> dict[JobId, Standing] | None:
        found = {}
        for place, options in self._clusters(jobs).items():
            form = ["--all", "--noheader", "--format=%i|%T|%P|%r", f"--user={getpass.getuser()}"]
            answer = _run(["squeue", *options, *form])
            if answer is None or answer.returncode:
                return None
            for row in re.findall(r"^\s*(\d+)[^|\n]*\|(.*)\|(.*)\|(.*)$", answer.stdout, re.M):
                number, state, partitions, reason = map(str.strip, row)
                # With several partitions, the reason may be that of only one.
                is_stuck = bool(self._NEVER.fullmatch(reason)) and "," not in partitions
                description = state if reason in ("", "None") else f"{state}, {reason}"
                found[JobId(number, place)] = Standing(description, is_stuck and state == "PENDING")
        return {job: found[job] for job in jobs if job in found}

    @staticmethod
    def _clusters(jobs: Collection[JobId]) -> dict[str, list[str]]:
        return {job.place: [f"--clusters={job.place}"] if job.place else [] for job in jobs}


class Pbs(BatchSystem):
    submit_command, list_command, cancel_command = "qsub", "qstat", "qdel"
    _acceptances = (r"^\s*(\d+)\.([A-Za-z][\w.:@-]*)\s*$", r"^\s*(\d+)(?:\.([\w.:@-]+))?\s*$")
    _ENDED = ("Unknown Job Id", "Job has finished")
    _NEVER = ("Can Never Run", "too many failed attempts")

    def unfinished(self, jobs: Collection[JobId]) -> dict[JobId, Standing] | None:
        # Asked for by identifier, since a list of the user's jobs covers only the default server.
        if (answer := _run(["qstat", "-f", *map(self._spelled, jobs)])) is None:
            return None
        ended = [line for line in answer.stderr.splitlines() if any(w in line for w in self._ENDED)]
        entries = re.split(r"^Job Id: *", answer.stdout.replace("\n\t", ""), flags=re.MULTILINE)[1:]
        if answer.returncode and len(ended) + len(entries) < len(jobs):
            return None
        found = {}
        for entry in entries:
            fields = dict(re.findall(r"^\s+(\w+) = (.*)$", entry, re.MULTILINE))
            state, comment = fields.get("job_state", "?"), fields.get("comment", "")
            if state not in ("C", "F", "X"):
                is_stuck = any(words in comment for words in self._NEVER)
                description = ", ".join(filter(None, (f"state {state}", comment)))
                found[re.split(r"\D", entry)[0]] = Standing(description, is_stuck)
        return {job: found[job.number] for job in jobs if job.number in found}

    def _spelled(self, job: JobId) -> str:
        whole = f"{job.number}.{job.place}" if job.place else job.number
        server = (self._file.queue or "").partition("@")[2]
        return f"{whole}@{server}" if server and not job.place else whole


class GridEngine(BatchSystem):
    submit_command, list_command, cancel_command = "qsub", "qstat", "qdel"
    _acceptances = (r"Your job (\d+) .*has been submitted", r"^(\d+)\s*$")

    def unfinished(self, jobs: Collection[JobId]) -> dict[JobId, Standing] | None:
        answer = _run(["qstat", "-u", getpass.getuser(), "-s", "prs"])
        if answer is None or answer.returncode:
            return None
        states = dict(re.findall(r"^\s*(\d+) +\S+ +\S+ +\S+ +(\w+)", answer.stdout, re.MULTILINE))
        listed = [job for job in jobs if job.number in states]
        # A run's jobs are all alike, so the first that waits can speak for the rest.
        waiting = next((job for job in listed if states[job.number] == "qw"), None)
        is_unplaceable = waiting is not None and self._fits_no_queue(waiting)
        found = {}
        for job in listed:
            state = states[job.number]
            if "E" in state:
                found[job] = Standing(f"state {state}, {self._error_of(job)}", is_stuck=True)
            elif state == "qw" and is_unplaceable:
                found[job] = Standing("no queue offers what it asks for", is_stuck=True)
            else:
                found[job] = Standing(f"state {state}")
        return found

    def _error_of(self, job: JobId) -> str:
        answer = _run(["qstat", "-j", job.number])
        reason = answer and re.search(r"^error reason\s+\d+:\s*(.*)$", answer.stdout, re.MULTILINE)
        return reason[1] if reason else "an error"

    def _fits_no_queue(self, job: JobId) -> bool:
        """Even if the cluster were empty, with every node up and every queue enabled."""
        answer = _run(["qalter", "-w", "v", job.number])
        return answer is not None and "no suitable queues" in answer.stdout + answer.stderr


class Lsf(BatchSystem):
    submit_command, list_command, cancel_command = "bsub", "bjobs", "bkill"
    _acceptances = (r"Job <(\d+)> is submitted",)

    def unfinished(self, jobs: Collection[JobId]) -> dict[JobId, Standing] | None:
        answer = _run(["bjobs", "-u", getpass.getuser()])
        if answer is None or (answer.returncode and "No unfinished job found" not in answer.stderr):
            return None
        states = dict(re.findall(r"^\s*(\d+) +\S+ +(\w+)", answer.stdout, re.MULTILINE))
        return {job: Standing(states[job.number]) for job in jobs if job.number in states}

    def _submit(self, script: Path) -> Answer | None:
        if not dask.config.get("jobqueue.lsf.use-stdin", True):
            return super()._submit(script)
        return _run([self.submit_command], script.read_text())


def batch_system(file: ClusterFile) -> BatchSystem:
    kinds: dict[str, type[BatchSystem]] = {
        "slurm": Slurm,
        "pbs": Pbs,
        "sge": GridEngine,
        "lsf": Lsf,
    }
    return kinds[file.kind](file)


def _run(command: list[str], text: str = "") -> Answer | None:
    """None if it gives no answer in time."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith(_FILTERS)}
    try:
        with told_if_slow(f"Waiting for {command[0]} to answer", 30.0):
            return subprocess.run(
                command,
                input=text,
                capture_output=True,
                text=True,
                errors="replace",
                env=environment,
                timeout=_COMMAND_SECONDS,
                start_new_session=True,  # Ctrl-C must not end it between submitting and answering
            )
    except subprocess.TimeoutExpired:
        return None
    except OSError as error:
        return subprocess.CompletedProcess(command, 127, "", str(error))
