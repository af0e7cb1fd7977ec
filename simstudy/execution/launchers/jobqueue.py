"""Run workers as batch jobs, with the scheduler in this process."""

import contextlib
import dataclasses
import functools
import logging
import socket
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

import dask
import distributed

from simstudy.errors import InputError
from simstudy.execution.launchers import dask_settings, network
from simstudy.execution.launchers.access import Access, Credentials
from simstudy.execution.launchers.batch_systems import batch_system
from simstudy.execution.launchers.cluster_file import ClusterFile, read_cluster_file
from simstudy.execution.launchers.clusters import Demand, Launcher
from simstudy.execution.launchers.fleet import Fleet
from simstudy.execution.launchers.job_scripts import check_job_script, job_script
from simstudy.execution.store import files

_SECONDS_BETWEEN_LOOKS = 0.5
_OTHER_NAME = (
    "Name one that all the nodes share or, if only this machine calls it otherwise,"
    " give that name as scheduler_interface."
)
_log = logging.getLogger(__name__)


def launcher_from(path: Path, access: Access = Access()) -> Launcher:  # noqa: B008
    """Refuses what it can now, before there is a store or a job."""
    file = read_cluster_file(path)
    batch_system(file).check_commands()
    _make_log_folder(file)
    check_job_script(file)
    ours = file.scheduler_interface or file.interface
    network.interface_or_loopback(ours, _OTHER_NAME)
    if access.tls is None:
        access = access._replace(tls=file.tls)
    is_exposed = not (network.is_loopback(ours) and network.is_loopback(file.interface))
    access = access._replace(tls=access.needs_tls(is_exposed=is_exposed))
    return functools.partial(_batch_cluster, _within_open_files(file), access)


def _make_log_folder(file: ClusterFile) -> None:
    try:
        Path(file.logs).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot create {file.logs}: {error.strerror}. Set logs in the cluster file."
        ) from None


def _within_open_files(file: ClusterFile) -> ClusterFile:
    room = network.make_room_for_workers()
    if (jobs := room // file.cores) >= file.max_jobs:
        return file
    problem = network.too_few_files(file.max_jobs * file.cores, room)
    if not jobs:
        raise InputError(f"{problem} Ask for fewer cores in a job, or use a job array.")
    _log.warning("%s It keeps to %d jobs.", problem, jobs)
    return dataclasses.replace(file, max_jobs=jobs, min_jobs=min(file.min_jobs, jobs))


@contextlib.contextmanager
def _batch_cluster(
    file: ClusterFile, access: Access, demand: Demand
) -> Iterator[distributed.Client]:
    if file.interface is None:
        _log.warning(
            "The cluster file names no interface, so only jobs on this machine can connect."
        )
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(dask_settings.SETTINGS))
        key_file = None
        if access.tls:
            credentials = Credentials.throwaway()
            stack.enter_context(dask.config.set(credentials.dask_settings()))
            key_file = stack.enter_context(_shared_with_jobs(credentials, demand.store))
        cluster = distributed.LocalCluster(
            n_workers=0,
            interface=network.interface_or_loopback(file.scheduler_interface or file.interface),
            protocol="tls" if access.tls else "tcp",
            scheduler_kwargs=access.scheduler_options(),
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        access.tell_of_dashboard(client, socket.gethostname())
        script = functools.partial(job_script, file, cluster.scheduler_address, key_file=key_file)
        stack.enter_context(_tended(Fleet(file, cluster, demand, script), client))
        yield client


@contextlib.contextmanager
def _shared_with_jobs(credentials: Credentials, store: Path) -> Iterator[Path]:
    """In the store, which every job sees, and not in the job's script, which others may read."""
    with contextlib.ExitStack() as stack:
        try:
            private = tempfile.TemporaryDirectory(
                prefix="run-keys-", dir=store / files.LEDGER, ignore_cleanup_errors=True
            )
            path = Path(stack.enter_context(private)) / "tls.pem"
            path.touch(mode=0o600)
            is_private = not (path.parent.stat().st_mode & 0o011 and path.stat().st_mode & 0o044)
            if not is_private:
                raise InputError(
                    f"The file system of {store} lets other users read every file, so it cannot"
                    " hold the run's TLS key. Put the store elsewhere, or give --no-tls."
                )
            files.write(path, (credentials.key + credentials.certificate).encode(), sync=True)
        except OSError as error:
            raise files.cannot_write(store / files.LEDGER, error) from error
        yield path


@contextlib.contextmanager
def _tended(fleet: Fleet, client: distributed.Client) -> Iterator[None]:
    """Adjust the fleet in the background. If that fails, the run ends with its error."""
    finished, disbanded = threading.Event(), threading.Event()
    errors: list[Exception] = []

    def tend() -> None:
        try:
            while not finished.wait(_SECONDS_BETWEEN_LOOKS):
                fleet.adjust()
        except Exception as error:
            errors.append(error)
            client.close()  # wakes the run, which is waiting for a task
        finally:
            try:
                fleet.disband()  # in this thread, which no signal interrupts
            finally:
                disbanded.set()

    threading.Thread(target=tend, daemon=True).start()
    try:
        yield
    except Exception:
        if errors:
            raise errors[0] from None
        raise
    finally:
        # A second signal must not leave jobs behind. Every command has a time limit.
        while not disbanded.is_set():
            with contextlib.suppress(KeyboardInterrupt):
                finished.set()
                disbanded.wait()
