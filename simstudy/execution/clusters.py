"""Start or reach a Dask cluster."""

import contextlib
import logging
import sys
import types
from collections.abc import Iterator

import dask
import distributed
from dask.system import CPU_COUNT

from simstudy.errors import InputError

LOOPBACK = "127.0.0.1"
_MOST_THREADS = 4  # in one process; beyond that they queue for the GIL between kernels
_CONNECT_SECONDS = 15


@contextlib.contextmanager
def embedded(workers: int | None = None, *, tasks: int) -> Iterator[distributed.Client]:
    """A cluster on this machine, reachable only on loopback.

    A few workers are threads, which start at once. Many are processes.
    """
    workers = min(workers or CPU_COUNT, tasks)
    quiet = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.limit": "1h"}
    with (
        dask.config.set(quiet),
        _main_module_hidden() if workers > _MOST_THREADS else contextlib.nullcontext(),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=workers > _MOST_THREADS,
            memory_limit=0,
            host=LOOPBACK,
            protocol="tcp",
            dashboard_address=f"{LOOPBACK}:0",
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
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
    with client:
        yield client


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
