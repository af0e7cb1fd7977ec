"""The script of a job of workers. dask-jobqueue writes it, from the cluster file alone."""

import logging
import math
import shlex
import signal
import sys
from pathlib import Path
from typing import Any

import dask

from simstudy.errors import InputError
from simstudy.execution.launchers import dask_settings
from simstudy.execution.launchers.access import LOOPBACK, UNSEEN
from simstudy.execution.launchers.cluster_file import ClusterFile
from simstudy.settings import show

JOB_NAME = "simstudy-worker"

_MEMORY_PER_CORE = 2**30
_CLUSTER_CLASSES = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
}
# Of Dask's jobqueue settings, these cannot contradict a cluster file, so they stay as defaults.
_KEPT_SETTINGS = {"queue", "account", "project", "local-directory", "use-stdin"}
_log = logging.getLogger(__name__)


def job_script(file: ClusterFile, scheduler: str, name: str, key_file: Path | None = None) -> str:
    job_class = _job_class(file.kind)
    with dask.config.set({f"jobqueue.{file.kind}": _settings(file.kind)[0]}):
        job = job_class(scheduler, name=name, **_job_options(file, key_file))
    prefix, *_ = job.job_header.partition(" ")
    generated = [line.partition(" ")[2] for line in job.job_header.splitlines()]
    directives = [*_without_skipped(file, _amended(file, generated)), *file.directives]
    job.job_header = "\n".join(f"{prefix} {directive}" for directive in directives)
    return str(job.job_script())


def check_job_script(file: ClusterFile) -> None:
    job_script(file, f"tcp://{LOOPBACK}:1", "job")
    if ignored := _settings(file.kind)[1]:
        _log.warning(
            "The cluster file decides what a job asks for, so these of Dask's jobqueue.%s"
            " settings are ignored: %s.",
            file.kind,
            ", ".join(ignored),
        )


def _job_class(kind: str) -> Any:
    # Importing dask-jobqueue makes Ctrl-C exit with 0, as if the run were complete.
    on_ctrl_c = signal.getsignal(signal.SIGINT)
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            "--cluster needs dask-jobqueue. Install simstudy with its cluster extra, or run:"
            " pip install dask-jobqueue"
        ) from None
    finally:
        if signal.getsignal(signal.SIGINT) is not on_ctrl_c:
            signal.signal(signal.SIGINT, on_ctrl_c)
    return getattr(dask_jobqueue, _CLUSTER_CLASSES[kind]).job_cls


def _settings(kind: str) -> tuple[dict[str, Any], list[str]]:
    """The jobqueue settings to use, and the names of the user's that are left out of them."""
    defaults = dask.config.merge(*dask.config.defaults)["jobqueue"][kind]
    current = {key: dask.config.get(f"jobqueue.{kind}.{key}", None) for key in defaults}
    changed = {key: value for key, value in current.items() if value != defaults[key]}
    kept = {key: value for key, value in changed.items() if key in _KEPT_SETTINGS}
    return defaults | kept, sorted(changed.keys() - kept.keys())


def _job_options(file: ClusterFile, key_file: Path | None) -> dict[str, Any]:
    """The arguments of a dask-jobqueue Job, which puts them into its script unquoted."""
    worker_options = {
        "--lifetime": f"{file.lifetime}s",
        # Dask would pause a worker near its limit, and wait for ever; tasks keep nothing to spill.
        "--memory-limit": "0",
        "--dashboard-address": UNSEEN,
        **({"--interface": file.interface} if file.interface else {"--host": LOOPBACK}),
    }
    if key_file is not None:
        worker_options["--protocol"] = "tls"
        worker_options |= dict.fromkeys(("--tls-ca-file", "--tls-cert", "--tls-key"), str(key_file))
    options = {
        "job_name": JOB_NAME,
        "cores": file.cores,
        "processes": file.cores,
        "memory": _memory(file),
        "walltime": _walltime(file),
        "queue": file.queue,
        "account" if file.kind in ("slurm", "pbs") else "project": file.account,
        "log_directory": file.logs,
        "python": shlex.quote(sys.executable),
        # Dask's nannies limit the other libraries' threads.
        "job_script_prologue": [
            *dask_settings.exports(),
            *file.setup,
            "export NUMBA_NUM_THREADS=1",
        ],
        "worker_extra_args": ["--no-dashboard", *map(shlex.join, worker_options.items())],
    }
    if file.resource_spec is not None:
        options["resource_spec"] = file.resource_spec
    return options


def _amended(file: ClusterFile, directives: list[str]) -> list[str]:
    if file.kind == "slurm" and file.asks_memory_by_directive:
        return [line for line in directives if not line.startswith("--mem=")]
    if file.kind == "sge":
        # By default Grid Engine ignores the script's first line, and may give the script to csh.
        has_shell = any(line.startswith("-S ") for line in file.directives)
        return directives if has_shell else [*directives, "-S /bin/bash"]
    if file.kind == "lsf":
        # Without a unit, the number means whatever the site's lsf.conf says.
        limit = f"-M {math.ceil(_memory(file) / 2**20)}MB"
        return [limit if line.startswith("-M ") else line for line in directives]
    return directives


def _without_skipped(file: ClusterFile, directives: list[str]) -> list[str]:
    for start in file.skip_directives:
        if not any(line.startswith(start) for line in directives):
            raise InputError(
                f"skip_directives has {show(start)}, and none of the job's directives starts"
                f" with that. They are {show(directives)}."
            )
    return [line for line in directives if not line.startswith(tuple(file.skip_directives))]


def _memory(file: ClusterFile) -> int:
    return file.memory or file.cores * _MEMORY_PER_CORE


def _walltime(file: ClusterFile) -> str:
    if file.kind == "lsf":
        return "{}:{:02}".format(*divmod(-(-file.walltime // 60), 60))
    minutes, seconds = divmod(file.walltime, 60)
    return "{:02}:{:02}:{:02}".format(*divmod(minutes, 60), seconds)
