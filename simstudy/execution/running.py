"""Run a study."""

import contextlib
import functools
import logging
import operator
import tempfile

import distributed
import xarray as xr

from simstudy.errors import IncompleteError, InputError
from simstudy.execution.agenda import Agenda, Shard, work_in
from simstudy.execution.clusters import Demand, Launcher, embedded
from simstudy.execution.dataset import results_of
from simstudy.execution.mishaps import error_report
from simstudy.execution.progress import progress_bar
from simstudy.execution.scheduling import execute
from simstudy.execution.store import Store, StorePath
from simstudy.execution.worker_checks import Guard, guarding
from simstudy.study.settings import Setting, whole
from simstudy.study.spec import Study

WORKERS = Setting(whole(1, 100_000), "a whole number, 1 or more")
_FAILURES_NAMED = 5
_log = logging.getLogger(__name__)


def run(
    study: Study,
    store: StorePath | None = None,
    client: distributed.Client | None = None,
    *,
    workers: int | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Compute what the store lacks, and return the study's results.

    Without a `store` the results are only in memory. Without a `client`, a cluster with `workers`
    workers (by default, one per core) runs on this machine for the length of the call.
    Raises IncompleteError, after finishing all else, if some cell keeps failing.
    """
    if not isinstance(study, Study):
        raise InputError("run() needs a Study. To read a spec, use Study.from_toml(path).")
    if client is None:
        count = None if workers is None else WORKERS.parse("workers", workers)
        launcher: Launcher = functools.partial(embedded, count)
    elif workers is not None or not isinstance(client, distributed.Client):
        raise InputError("Give either workers, or a distributed.Client as client.")
    else:
        launcher = lambda _: contextlib.nullcontext(client)  # noqa: E731
    if store is not None:
        stored = complete(study, store, launcher, progress=progress, remote=client is not None)
        return results_of(stored, study.to_dict())
    with tempfile.TemporaryDirectory(prefix="simstudy-") as folder:
        scratch = complete(study, folder, launcher, progress=progress, shared=client is None)
        return results_of(scratch, study.to_dict()).load()


def complete(
    study: Study,
    path: StorePath,
    launcher: Launcher,
    *,
    shard: Shard = Shard(),  # noqa: B008
    progress: bool = True,
    shared: bool = True,
    remote: bool = False,
) -> Store:
    """Bring the shard's share of a store up to the study.

    Workers write if the store is `shared`. If they may be `remote`, they must prove they see it.
    """
    store = Store.prepare(path, study)
    agenda = Agenda.of(study, store, shard)
    if not agenda.gaps:
        _log.info("Nothing is left to compute.")
        return _with_errors_told(store, shard)
    work = sum(map(work_in, agenda.tasks()))
    label = f"{agenda.replications:,} replications"
    unsent = iter(agenda.gaps)
    tasks = (task for task, _ in zip(agenda.tasks(writes=shared), unsent, strict=True))
    with (
        guarding(store.path) if remote else contextlib.nullcontext(Guard()) as guard,
        launcher(Demand(len(agenda.gaps), work, lambda: operator.length_hint(unsent))) as client,
        progress_bar(work, label, shown=progress) as advance,
    ):
        guard.check_workers(client)
        failed = execute(client, tasks, advance, guard)
    if failures := {study._grid.describe(job.cell): error for job, error in failed}:
        named = [f"  {cell}: {error}" for cell, error in list(failures.items())[:_FAILURES_NAMED]]
        raise IncompleteError(
            f"{len(failures):,} of {study._grid.size:,} cells kept failing; the others are done."
            " A rerun tries only these:\n" + "\n".join(named)
        )
    return _with_errors_told(store, shard)


def _with_errors_told(store: Store, shard: Shard) -> Store:
    if shard.total == 1 and (lines := error_report(store, _FAILURES_NAMED)):
        _log.warning("%s\nReplay one to get its data and traceback.", "\n".join(lines))
    return store
