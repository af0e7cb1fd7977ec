"""Start or reach a Dask cluster."""

import contextlib
import logging
import sys
import threading
import time
import types
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from datetime import timedelta
from typing import NamedTuple

import dask
import distributed
from dask.system import CPU_COUNT

from simstudy.errors import InputError
from simstudy.execution.launchers import dask_settings, local_processes
from simstudy.execution.launchers.network import LOOPBACK

_WORTH_PROCESSES = 8.0  # seconds of work; they take a few to start
_CONNECT_SECONDS = 15
# Dask otherwise closes a nanny for good if its worker is restarting 15 s after an earlier death.
_KEEP_NANNIES = {"distributed.deploy.lost-worker-timeout": "3650 days"}
_log = logging.getLogger(__name__)


class Demand(NamedTuple):
    """What is left of a run."""

    tasks: int
    seconds: float  # on one core, roughly
    unsent: Callable[[], int] = lambda: 0  # the tasks that the scheduler has yet to be given
    has_users_code: bool = True


Launcher = Callable[[Demand], AbstractContextManager[distributed.Client]]


@contextlib.contextmanager
def embedded(workers: int | None, demand: Demand) -> Iterator[distributed.Client]:
    """A cluster on this machine, reachable only on loopback.

    Workers are processes, since threads wait for the GIL between kernels, unless the work is so
    short that threads, which start at once, finish first.
    """
    workers = min(workers or usable_cpus(), demand.tasks)
    processes = workers > 1 and demand.seconds > _WORTH_PROCESSES
    # It may print a traceback of a closed connection just after the cluster has gone.
    logging.getLogger("distributed.batched").setLevel(logging.WARNING)
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(dask_settings.SETTINGS | _KEEP_NANNIES))
        if processes:
            stack.enter_context(_main_module_hidden())
            # A forked process ends without flushing any file that a user's module holds open.
            if not demand.has_users_code:
                stack.enter_context(dask.config.set(local_processes.forking_settings()))
        with local_processes.children_deaf_to_ctrl_c():
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=processes,
                memory_limit=0,
                host=LOOPBACK,
                protocol="tcp",
                dashboard_address=f"{LOOPBACK}:0",
                worker_dashboard_address=f"{LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        if processes:
            nannies = list(cluster.workers.values())
            stack.enter_context(_in_background(_end_without_nannies, client, nannies))
        yield client


@contextlib.contextmanager
def existing(address: str) -> Iterator[distributed.Client]:
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that it prints"
            " as it starts, such as tcp://host:8786."
        ) from None
    with client, _in_background(_tell_of_waits, client):
        yield client


def usable_cpus() -> int:
    return min(local_processes.allocated_cpus() or CPU_COUNT, CPU_COUNT)


@contextlib.contextmanager
def _in_background(watch: Callable[..., None], *arguments: object) -> Iterator[None]:
    """The first argument of `watch` is an event that tells it to stop."""
    finished = threading.Event()
    threading.Thread(target=watch, args=(finished, *arguments), daemon=True).start()
    try:
        yield
    finally:
        finished.set()


def _end_without_nannies(
    finished: threading.Event, client: distributed.Client, nannies: list[distributed.Nanny]
) -> None:
    """A nanny closes if it cannot restart its worker. With none left, a run would wait for ever."""
    while not finished.wait(1.0):
        if all(nanny.status.name in {"closed", "failed"} for nanny in nannies):
            _log.warning("Every worker has died, and none could be restarted.")
            client.close()
            return


def _tell_of_waits(finished: threading.Event, client: distributed.Client) -> None:
    """Say so, ever more rarely, while the scheduler has no workers."""
    last_busy, pause = time.monotonic(), 2.0
    # A lost scheduler is for the run itself to report.
    with contextlib.suppress(Exception):
        while not finished.wait(pause):
            if client.nthreads():
                last_busy, pause = time.monotonic(), 10.0
            else:
                waited = timedelta(seconds=round(time.monotonic() - last_busy))
                _log.info("Waiting for workers to join the scheduler (%s so far).", waited)
                pause = min(600.0, max(30.0, 2 * pause))


@contextlib.contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Keep new worker processes from running the user's script again, so it needs no guard."""
    main = sys.modules["__main__"]
    stand_in = types.ModuleType("__main__")
    vars(stand_in).update(vars(main), __spec__=None, __file__=None)
    sys.modules["__main__"] = stand_in
    try:
        yield
    finally:
        sys.modules["__main__"] = main
