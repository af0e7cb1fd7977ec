"""The command that runs a study."""

import contextlib
import functools
import logging
import re
import shlex
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from simstudy.cli.interruptions import resumable
from simstudy.cli.options import Replications, Workers
from simstudy.errors import InputError
from simstudy.execution.launchers import local_processes
from simstudy.execution.launchers.access import Access, parse_dashboard_address
from simstudy.execution.launchers.mpi import World

if TYPE_CHECKING:
    from simstudy.execution.launchers.clusters import Launcher

_log = logging.getLogger(__name__)


def run(
    spec: Annotated[Path, Argument(help="The study, as a TOML file.", metavar="SPEC")],
    out: Annotated[Path, Option(help="The store to create, resume or grow.", metavar="STORE")],
    replications: Replications = None,
    workers: Workers = None,
    scheduler: Annotated[
        str | None, Option(help="Use a running Dask scheduler.", metavar="ADDRESS")
    ] = None,
    cluster: Annotated[
        Path | None, Option(help="Submit workers as the batch jobs it describes.", metavar="FILE")
    ] = None,
    mpi: Annotated[bool, Option("--mpi", help="Use the ranks of this MPI job.")] = False,
    interface: Annotated[
        str | None, Option(help="The network for --mpi; by default loopback.", metavar="NAME")
    ] = None,
    tls: Annotated[
        bool | None,
        Option(
            "--tls/--no-tls",
            help="Admit only this run's own processes; by default, if it listens beyond loopback.",
            show_default=False,
        ),
    ] = None,
    dashboard: Annotated[
        bool, Option("--dashboard", help="Serve Dask's dashboard, on loopback.")
    ] = False,
    dashboard_address: Annotated[
        str | None, Option(help="Serve the dashboard there instead.", metavar="[HOST:]PORT")
    ] = None,
    shard: Annotated[
        str | None, Option(help="Compute only share I of N, counted from 0.", metavar="I/N")
    ] = None,
    recompute: Annotated[
        list[str] | None,
        Option(help="Replace this estimator's results, and keep all else.", metavar="NAME"),
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Only forecast the study's size and cost.")
    ] = False,
) -> None:
    """Run a study, computing only what the store lacks."""
    world = World(interface) if mpi else None
    if world and not world.is_client:
        world.serve()
        return
    with world.leading() if world else contextlib.nullcontext(), resumable():
        _refuse_rivals(workers=workers, scheduler=scheduler, cluster=cluster, mpi=world)
        if interface is not None and not mpi:
            raise InputError("--interface is for --mpi. A cluster file has its own interface key.")
        if scheduler is not None and (tls is not None or dashboard_address is not None):
            raise InputError(
                "--tls, --no-tls and --dashboard-address are for a cluster that simstudy starts."
                " For --scheduler, give its credentials in Dask's configuration."
            )
        access = Access(tls)
        if scheduler is None and (dashboard or dashboard_address is not None):
            access = Access(tls, parse_dashboard_address(dashboard_address or ""))
            # The run says which port it took instead.
            warnings.filterwarnings("ignore", r"Port \d+ is already in use")
        number, total = (0, 1) if shard is None else _parse_shard(shard)
        remote = mpi or scheduler is not None or cluster is not None
        if not remote and not dry_run:
            prepare_workers(workers)
        study = _read_study(spec, replications)
        if dry_run:
            print(_forecast(study, out, (number, total), cluster, recompute or ()))
            return
        from simstudy.execution.running import complete
        from simstudy.execution.scheduling.task_queue import Shard

        if world:
            launcher = world.launcher(access)
        elif scheduler is not None:
            launcher = _reaching(scheduler, dashboard)
        else:
            launcher = _starting(workers, cluster, access)
        complete(
            study,
            out,
            launcher,
            shard=Shard(number, total),
            remote=remote,
            recompute=recompute or (),
        )
    if total > 1:
        command = shlex.join(["simstudy", "status", str(out)])
        _log.info("Shard %d/%d is done. To see the whole: %s", number, total, command)
    else:
        _log.info("The results are in %s.", out)


def prepare_workers(workers: int | None) -> None:
    """Call this before the slow imports, so that the workers' own are done meanwhile."""
    local_processes.start_fork_server(workers, preload="simstudy.cli.worker_preload")


def _refuse_rivals(**options: object) -> None:
    if len(given := [f"--{name}" for name, value in options.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(given)} each say where the workers are. Give only one.")


def _parse_shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text.strip())
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(
            f"--shard {text}: it must be I/N with I from 0 to N - 1. Four shards are 0/4 to 3/4."
        )
    return int(match[1]), int(match[2])


def _forecast(
    study: Any, out: Path, shard: tuple[int, int], cluster: Path | None, recompute: Sequence[str]
) -> str:
    from simstudy.execution.launchers.cluster_file import read_cluster_file
    from simstudy.execution.scheduling.pilot import forecast_text
    from simstudy.execution.scheduling.task_queue import Shard

    if cluster is not None:
        read_cluster_file(cluster)  # its mistakes are best found now
    return forecast_text(study, out, Shard(*shard), recompute)


def _reaching(scheduler: str, dashboard: bool) -> "Launcher":
    from simstudy.execution.launchers import clusters

    return lambda _: clusters.existing(scheduler, tells_of_dashboard=dashboard)


def _starting(workers: int | None, cluster: Path | None, access: Access) -> "Launcher":
    from simstudy.execution.launchers import clusters

    if cluster is not None:
        from simstudy.execution.launchers.jobqueue import launcher_from

        return launcher_from(cluster, access)
    return functools.partial(clusters.embedded, workers, access=access)


def _read_study(spec: Path, replications: int | None) -> Any:
    from simstudy.study.spec import Study

    changes = {} if replications is None else {"replications": replications}
    return Study.from_toml(spec, **changes)
