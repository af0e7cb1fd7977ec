"""Make a cluster of the ranks of an MPI job: 0 schedules, 1 is the client, and the rest work.

NumPy and Dask are imported late, since libraries read their thread limits as they load.
"""

import contextlib
import functools
import logging
import os
import socket
import time
import traceback
from collections.abc import Iterator
from typing import TYPE_CHECKING

from simstudy.errors import InputError
from simstudy.execution.launchers import dask_settings
from simstudy.execution.launchers.access import UNSEEN, Access, Credentials
from simstudy.isolation import ONE_THREAD
from simstudy.waiting import told_if_slow

if TYPE_CHECKING:
    import distributed

    from simstudy.execution.launchers.clusters import Demand, Launcher

_SCHEDULER_RANK, _CLIENT_RANK = 0, 1
_FEWEST_RANKS = 3
_JOINING_SECONDS = 300


class World:
    """Every rank makes one. The client enters `leading`, and the others call `serve`."""

    def __init__(self, interface: str | None) -> None:
        os.environ.update(ONE_THREAD)
        try:
            import dask_mpi  # noqa: F401
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            raise InputError(
                f"--mpi needs dask-mpi, mpi4py and an MPI library ({str(error).splitlines()[0]})."
                " Install simstudy with its mpi extra, and load your site's MPI."
            ) from None
        self._ranks = MPI.COMM_WORLD
        self._interface = interface
        self._has_answered = False
        self._hosts = self._ranks.allgather((socket.gethostname(), self._network_fault()))

    @property
    def is_client(self) -> bool:
        return self._ranks.rank == min(_CLIENT_RANK, self._ranks.size - 1)

    def serve(self) -> None:
        """Be the scheduler or a worker, if the client turns out to need them."""
        logging.disable(logging.CRITICAL)
        with self._ending_all_on_error():
            if self._agree_to_start(False):
                self._initialize(*self._ranks.bcast(None, root=_CLIENT_RANK))

    @contextlib.contextmanager
    def leading(self) -> Iterator[None]:
        """However the client ends, the other ranks are let go."""
        try:
            self._check()
            yield
        finally:
            if not self._has_answered:
                self._agree_to_start(False)

    def launcher(self, access: Access) -> "Launcher":
        from simstudy.execution.launchers.network import is_loopback

        needs_tls = access.needs_tls(is_exposed=not is_loopback(self._interface))
        return functools.partial(self._cluster, access._replace(tls=needs_tls))

    @contextlib.contextmanager
    def _cluster(self, access: Access, _: "Demand") -> Iterator["distributed.Client"]:
        import distributed

        from simstudy.execution.launchers.clusters import telling_of_waits

        with self._ending_all_on_error(), told_if_slow("Waiting for the ranks to join", 30.0):
            credentials = Credentials.throwaway() if access.tls else None
            self._agree_to_start(True)
            self._initialize(*self._ranks.bcast((access, credentials), root=_CLIENT_RANK))
            client = distributed.Client(set_as_default=False)
            # A worker that came after the end of a short run would never be told to stop.
            client.wait_for_workers(self._ranks.size - 2, timeout=_JOINING_SECONDS)
            access.tell_of_dashboard(client, self._hosts[_SCHEDULER_RANK][0])
        try:
            with telling_of_waits(client):
                yield client
        finally:
            logging.getLogger("distributed").setLevel(logging.CRITICAL)
            client.shutdown()

    def _check(self) -> None:
        if self._ranks.size < _FEWEST_RANKS:
            raise InputError(
                f"--mpi needs {_FEWEST_RANKS} or more ranks (a scheduler, a client and workers),"
                f" and has {self._ranks.size}. Start it with srun or mpiexec, from the MPI that"
                " mpi4py uses."
            )
        for _, fault in self._hosts:
            if fault:
                raise InputError(fault)
        if self._interface is None and len({host for host, _ in self._hosts}) > 1:
            raise InputError(
                "The ranks are on several nodes, and listen on loopback by default."
                " Name the network that joins them, as in --interface ib0."
            )

    def _network_fault(self) -> str | None:
        from simstudy.execution.launchers import network

        try:
            network.interface_or_loopback(self._interface)
        except InputError as error:
            return str(error)
        workers, room = self._ranks.size - 2, network.make_room_for_workers()
        if self._ranks.rank == _SCHEDULER_RANK and workers > room:
            return f"{network.too_few_files(workers, room)} Use fewer ranks, or a job array."
        return None

    def _agree_to_start(self, wanted: bool) -> bool:
        """The client's answer, on every rank."""
        self._has_answered = True
        answer = bytearray([wanted])
        request = self._ranks.Ibcast(answer, root=min(_CLIENT_RANK, self._ranks.size - 1))
        while not request.Test():  # a blocking call would spin while the client reads the store
            time.sleep(0.02)
        return bool(answer[0])

    def _initialize(self, access: Access, credentials: Credentials | None) -> None:
        import dask
        import dask_mpi

        from simstudy.execution.launchers.network import interface_or_loopback

        dask.config.set(dask_settings.SETTINGS)
        if credentials is not None:
            dask.config.set(credentials.dask_settings())
        dask_mpi.initialize(
            interface=interface_or_loopback(self._interface),
            protocol="tls" if access.tls else "tcp",
            memory_limit=0,
            worker_options={
                "dashboard": False,
                "dashboard_address": UNSEEN,
                "death_timeout": _JOINING_SECONDS,
            },
            exit=False,
            **access.scheduler_options(),
        )

    @contextlib.contextmanager
    def _ending_all_on_error(self) -> Iterator[None]:
        """The other ranks would wait for this one until the walltime."""
        try:
            yield
        except KeyboardInterrupt:
            self._ranks.Abort(1)
        except Exception:
            traceback.print_exc()
            self._ranks.Abort(1)
