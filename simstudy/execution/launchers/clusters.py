"""Start or reach a Dask cluster."""

import contextlib
import logging
import socket
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

import dask
import distributed
from dask.system import CPU_COUNT

from simstudy.errors import InputError
from simstudy.execution.launchers import dask_settings, local_processes
from simstudy.execution.launchers.access import LOOPBACK, Access, Credentials
from simstudy.execution.launchers.network import make_room_for_workers
from simstudy.study.model import Place
from simstudy.waiting import Reminder, clock, repeating

_WORTH_PROCESSES = 8.0  # seconds of work; they take a few to start
_MOST_THREADS = 16  # more would wait for each other to write their chunks
_CONNECT_SECONDS = 15
_WITHIN_USUAL_LIMIT = 8  # workers, whose pipes and sockets fit in any limit on open files
# Dask otherwise closes a nanny for good if its worker is restarting 15 s after an earlier death.
_KEEP_NANNIES = {"distributed.deploy.lost-worker-timeout": "3650 days"}
_log = logging.getLogger(__name__)


class Demand(NamedTuple):
    """What is left of a run."""

    tasks: int
    seconds: float  # on one core, roughly
    unsent: Callable[[], int] = lambda: 0  # the tasks that the scheduler has yet to be given
    has_users_code: bool = True
    settled: Callable[[], int] = lambda: 0  # the tasks that have come back
    store: Path = Path()
    place: Place = Place.ANYWHERE  # if all the cells run in the same


Launcher = Callable[[Demand], AbstractContextManager[distributed.Client]]


@contextlib.contextmanager
def embedded(
    workers: int | None,
    demand: Demand,
    access: Access = Access(),  # noqa: B008
) -> Iterator[distributed.Client]:
    """A cluster on this machine, reachable only on loopback.

    Workers are processes, since threads wait for the GIL between kernels, unless the work is so
    short that threads, which start at once, finish first. They are also threads if they only wait
    for processes in which a user's code runs.
    """
    workers = min(workers or usable_cpus(), demand.tasks)
    processes = workers > 1 and demand.seconds > _WORTH_PROCESSES
    if demand.place is Place.IN_TURN or (demand.place is Place.APART and workers <= _MOST_THREADS):
        processes = False
    needs_tls = access.needs_tls(is_exposed=False)
    if workers > _WITHIN_USUAL_LIMIT:
        make_room_for_workers()
    # It may print a traceback of a closed connection just after the cluster has gone.
    logging.getLogger("distributed.batched").setLevel(logging.WARNING)
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(dask_settings.SETTINGS | _KEEP_NANNIES))
        if needs_tls:
            stack.enter_context(dask.config.set(Credentials.throwaway().dask_settings()))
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
                protocol="tls" if needs_tls else "tcp",
                scheduler_kwargs=access.scheduler_options(),
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        if processes:
            nannies = list(cluster.workers.values())
            stack.enter_context(repeating(lambda: _end_without_nannies(client, nannies), 1.0))
        access.tell_of_dashboard(client, socket.gethostname())
        yield client


@contextlib.contextmanager
def existing(address: str, *, tells_of_dashboard: bool = False) -> Iterator[distributed.Client]:
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that it prints"
            " as it starts, such as tcp://host:8786."
        ) from None
    with client, telling_of_waits(client):
        if tells_of_dashboard:
            _log.info("That scheduler's dashboard, if it has one, is at %s.", client.dashboard_link)
        yield client


@contextlib.contextmanager
def telling_of_waits(client: distributed.Client) -> Iterator[distributed.Client]:
    """Say so, ever more rarely, while the scheduler has no workers."""
    wait = Reminder(5.0)

    def look() -> None:
        # A lost scheduler is for the run itself to report.
        with contextlib.suppress(Exception):
            if client.nthreads():
                wait.reset()
            elif wait.is_due():
                waited = clock(wait.waited)
                _log.warning("Waiting for workers to join the scheduler (%s so far).", waited)

    with repeating(look, 2.0):
        yield client


def usable_cpus() -> int:
    return min(local_processes.allocated_cpus() or CPU_COUNT, CPU_COUNT)


def _end_without_nannies(client: distributed.Client, nannies: list[distributed.Nanny]) -> None:
    """A nanny closes if it cannot restart its worker. With none left, a run would wait for ever."""
    are_gone = all(nanny.status.name in {"closed", "failed"} for nanny in nannies)
    if are_gone and client.status == "running":
        _log.warning("Every worker has died, and none could be restarted.")
        client.close()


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
