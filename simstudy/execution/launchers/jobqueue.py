"""Run workers as batch jobs, with the scheduler in this process."""

import contextlib
import functools
import logging
import threading
from collections.abc import Iterator
from pathlib import Path

import dask
import distributed

from simstudy.errors import InputError
from simstudy.execution.clusters import Demand, Launcher
from simstudy.execution.launchers import batch_systems, dask_settings
from simstudy.execution.launchers.cluster_file import ClusterFile, read_cluster_file
from simstudy.execution.launchers.fleet import Fleet
from simstudy.execution.launchers.network import LOOPBACK, interface_or_loopback

_SECONDS_BETWEEN_LOOKS = 0.5
_log = logging.getLogger(__name__)


def launcher_from(path: Path) -> Launcher:
    """Refuses what it can now, before there is a store or a job."""
    file = read_cluster_file(path)
    batch_systems.check_commands(file.kind)
    interface_or_loopback(file.interface)
    return functools.partial(_batch_cluster, file)


@contextlib.contextmanager
def _batch_cluster(file: ClusterFile, demand: Demand) -> Iterator[distributed.Client]:
    try:
        Path(file.logs).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot create {file.logs}: {error.strerror}. Set logs in the cluster file."
        ) from None
    if file.interface is None:
        _log.warning(
            "The cluster file names no interface, so only jobs on this machine can connect."
        )
    scheduler_options = {
        "interface": interface_or_loopback(file.interface),
        "dashboard": False,
        "dashboard_address": f"{LOOPBACK}:0",
    }
    with (
        dask.config.set(dask_settings.SETTINGS),
        batch_systems.cluster_class(file.kind)(
            scheduler_options=scheduler_options,
            silence_logs=logging.CRITICAL,
            **batch_systems.job_options(file),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        _tended(Fleet(file, cluster, demand.unsent), client),
    ):
        yield client


@contextlib.contextmanager
def _tended(fleet: Fleet, client: distributed.Client) -> Iterator[None]:
    """Adjust the fleet in the background. If that fails, the run ends with its error."""
    finished = threading.Event()
    errors: list[Exception] = []

    def tend() -> None:
        try:
            while not finished.wait(_SECONDS_BETWEEN_LOOKS):
                fleet.adjust()
        except Exception as error:
            errors.append(error)
            client.close()  # wakes the run, which is waiting for a task

    thread = threading.Thread(target=tend, daemon=True)
    thread.start()
    try:
        yield
    except Exception:
        if errors:
            raise errors[0] from None
        raise
    finally:
        finished.set()
        thread.join()
        fleet.disband()
