"""What differs between Slurm, PBS, SGE and LSF."""

import getpass
import re
import shlex
import shutil
import subprocess
import sys
from typing import Any, NamedTuple

from simstudy.errors import InputError
from simstudy.execution.launchers import dask_settings
from simstudy.execution.launchers.cluster_file import ClusterFile
from simstudy.execution.launchers.network import LOOPBACK

_MEMORY_PER_CORE = 2**30
_LISTING_SECONDS = 30


class _System(NamedTuple):
    cluster_class: str  # in dask-jobqueue
    account_option: str
    listing: str  # a command that prints the user's unfinished jobs, each line starting with an id


_SYSTEMS = {
    "slurm": _System("SLURMCluster", "account", "squeue --all --noheader --format=%i --user={}"),
    "pbs": _System("PBSCluster", "account", "qstat -u {}"),
    "sge": _System("SGECluster", "project", "qstat -u {}"),
    "lsf": _System("LSFCluster", "project", "bjobs -u {}"),
}


def cluster_class(kind: str) -> Any:
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            "--cluster needs dask-jobqueue. Install simstudy with its cluster extra, or run:"
            " pip install dask-jobqueue"
        ) from None
    return getattr(dask_jobqueue, _SYSTEMS[kind].cluster_class)


def check_commands(kind: str) -> None:
    job = cluster_class(kind).job_cls
    for command in (job.submit_command, job.cancel_command, _SYSTEMS[kind].listing.split()[0]):
        if not shutil.which(command):
            raise InputError(
                f'kind = "{kind}" needs the command {command}, which is not on the PATH.'
                " Run this where you submit jobs, or correct the kind."
            )


def job_options(file: ClusterFile) -> dict[str, Any]:
    """The arguments of a dask-jobqueue Job, which puts them into its script unquoted."""
    worker_options = {
        "--lifetime": f"{file.lifetime}s",
        # Dask would pause a worker near its limit, and wait for ever; tasks keep nothing to spill.
        "--memory-limit": "0",
        "--dashboard-address": f"{LOOPBACK}:0",
        **({"--interface": file.interface} if file.interface else {"--host": LOOPBACK}),
    }
    return {
        "job_name": "simstudy-worker",
        "cores": file.cores,
        "processes": file.cores,
        "memory": file.memory or file.cores * _MEMORY_PER_CORE,
        "walltime": _walltime(file),
        "queue": file.queue,
        _SYSTEMS[file.kind].account_option: file.account,
        "interface": "",  # not None, which would let Dask's own configuration choose
        "log_directory": file.logs,
        "python": shlex.quote(sys.executable),
        "job_extra_directives": list(file.directives),
        # Dask's nannies limit the other libraries' threads.
        "job_script_prologue": [
            *dask_settings.exports(),
            *file.setup,
            "export NUMBA_NUM_THREADS=1",
        ],
        "worker_extra_args": ["--no-dashboard", *map(shlex.join, worker_options.items())],
    }


def unfinished_jobs(kind: str) -> set[str] | None:
    """The ids of the user's queued and running jobs, or None if the scheduler does not answer."""
    command = [word.format(getpass.getuser()) for word in _SYSTEMS[kind].listing.split()]
    try:
        answer = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_LISTING_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    if answer.returncode and "No unfinished job found" not in answer.stderr:  # LSF's empty list
        return None
    return set(re.findall(r"^\s*(\d+)", answer.stdout, re.MULTILINE))


def _walltime(file: ClusterFile) -> str:
    if file.kind == "lsf":
        return "{}:{:02}".format(*divmod(-(-file.walltime // 60), 60))
    minutes, seconds = divmod(file.walltime, 60)
    return "{:02}:{:02}:{:02}".format(*divmod(minutes, 60), seconds)
