"""How this machine's worker processes start. The command imports this early, so it stays light.

A spawned worker repeats the client's imports, and only when the client has finished them. A fork
server does them once for all workers, on another core and at the same time.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator, Mapping
from multiprocessing import resource_tracker
from typing import Any

from simstudy.isolation import ONE_THREAD

# Where Slurm, PBS Pro, Torque, SGE and LSF say how many CPUs a job has.
_ALLOCATED_CPUS = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NCPUS",
    "PBS_NUM_PPN",
    "NSLOTS",
    "LSB_DJOB_NUMPROC",
)
_has_fork_server = False


def allocated_cpus() -> int | None:
    """Not every batch scheduler confines a job to the CPUs that it was given."""
    for name in _ALLOCATED_CPUS:
        if (value := os.environ.get(name, "")).isdecimal() and int(value) > 0:
            return int(value)
    return None


def start_fork_server(workers: int | None, preload: str) -> None:
    """If there may be several workers. Python has one such server, so a library must not."""
    global _has_fork_server
    if sys.platform != "linux" or (workers or allocated_cpus() or len(os.sched_getaffinity(0))) < 2:
        return
    from multiprocessing import forkserver

    multiprocessing.set_forkserver_preload([preload])
    # It would otherwise import from the working folder, and not by our path (CPython gh-117378).
    path = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    with (
        contextlib.suppress(OSError),  # such as a TMPDIR too long for a socket; workers then spawn
        _environment(ONE_THREAD | dict(os.environ) | path),
        children_deaf_to_ctrl_c(),
    ):
        forkserver.ensure_running()
        _has_fork_server = True


def forking_settings() -> dict[str, Any]:
    """Those that make Dask use the fork server, if there is one."""
    if not _has_fork_server:
        return {}
    import distributed.utils

    distributed.utils._forkserver_preload_set = True  # or Dask imports pandas for its own list
    return {"distributed.worker.multiprocessing-method": "forkserver"}


@contextlib.contextmanager
def children_deaf_to_ctrl_c() -> Iterator[None]:
    """A terminal interrupts every process; the client alone should answer, and stop the rest.

    Threads and processes started here inherit the blocked signal.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it later would unblock the signal
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


@contextlib.contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
