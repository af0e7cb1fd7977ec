"""Run a study."""

import contextlib
import functools
import logging
import tempfile
from typing import TYPE_CHECKING

import distributed
import numpy as np

from simstudy._version import __version__
from simstudy.errors import IncompleteError, InputError
from simstudy.execution.agenda import Agenda, Shard
from simstudy.execution.claims import sweep
from simstudy.execution.clusters import Demand, Launcher, embedded, telling_of_waits
from simstudy.execution.convergence import convergence_report
from simstudy.execution.corrections import corrections_notice
from simstudy.execution.manifest import FIRST_RELEASE, current_versions
from simstudy.execution.mishaps import barren_report, error_report
from simstudy.execution.processors import mixture_notice
from simstudy.execution.progress import progress_bar
from simstudy.execution.scheduling import execute
from simstudy.execution.store import Store, StorePath
from simstudy.execution.worker_checks import Guard, guarding
from simstudy.study.model import OWN
from simstudy.study.settings import Setting, whole
from simstudy.study.spec import Study
from simstudy.waiting import told_if_slow

if TYPE_CHECKING:
    import xarray as xr

_WORKERS = Setting(whole(1, 100_000), "a whole number, 1 or more")
_FAILURES_NAMED = 5
_CAPPED_NAMED = 10
_QUIET_SECONDS = 30.0
_log = logging.getLogger(__name__)


def run(
    study: Study,
    store: StorePath | None = None,
    client: distributed.Client | None = None,
    *,
    workers: int | None = None,
    progress: bool = True,
) -> "xr.Dataset":
    """Compute what the store lacks, and return the study's results.

    Without a `store` the results are only in memory. Without a `client`, a cluster with `workers`
    workers (by default, one per core) runs on this machine for the length of the call.
    Raises IncompleteError, after finishing all else, if some cell keeps failing.
    """
    from simstudy.execution.dataset import results_of  # late, since the command needs no xarray

    if not isinstance(study, Study):
        raise InputError("run() needs a Study. To read a spec, use Study.from_toml(path).")
    if client is None:
        count = None if workers is None else _WORKERS.parse("workers", workers)
        launcher: Launcher = functools.partial(embedded, count)
    elif workers is not None or not isinstance(client, distributed.Client):
        raise InputError("Give either workers, or a distributed.Client as client.")
    else:
        launcher = lambda _: telling_of_waits(client)  # noqa: E731
    if store is not None:
        stored = complete(study, store, launcher, progress=progress, remote=client is not None)
        return results_of(stored, study.to_dict())
    with tempfile.TemporaryDirectory(prefix="simstudy-") as folder:
        scratch = complete(study, folder, launcher, progress=progress, shared=client is None)
        return results_of(scratch, study.to_dict(), in_memory=True)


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
    with told_if_slow(f"Reading and preparing the store {path}", _QUIET_SECONDS):
        store = Store.prepare(path, study)
        agenda = Agenda(study, store, shard, writes=shared, syncs=remote or shard.total > 1)
        sweep(store.path, agenda.ledger)
        for quota in agenda.quotas:
            quota.note()
        if agenda.gaps:
            store = _with_versions_recorded(store, study)
    if not agenda.gaps:
        _log.info("Nothing is left to compute%s.", " in this shard" * (shard.total > 1))
        _tell_of_findings(store, agenda, shard)
        return store
    lacking = sum(gap.replications for gap in agenda.gaps)
    if shard.total == 1 and (kept := sum(int(q.counts.sum()) for q in agenda.quotas) - lacking):
        _log.info("%s", f"The store already has {kept:,} of the study's replications.")
    label, tasks = f"{lacking:,} replications", agenda.unsent()
    if study._precision:
        label = "Replications to the target"
        tasks = len(agenda.quotas) * store.manifest.chunk.blocks(study._replications)  # at most
    has_users_code = bool(store.manifest.code)
    demand = Demand(tasks, agenda.work, agenda.unsent, has_users_code, agenda.settled, store.path)
    with (
        guarding(store.path) if remote else contextlib.nullcontext(Guard()) as guard,
        launcher(demand) as client,
        progress_bar(agenda.work, label, shown=progress) as advance,
    ):
        guard.check_workers(client)
        failed = execute(client, agenda, advance, guard)
    if failures := {study._grid.describe(job.cell): error for job, error in failed}:
        named = [f"  {cell}: {error}" for cell, error in list(failures.items())[:_FAILURES_NAMED]]
        raise IncompleteError(
            f"{len(failures):,} of {study._grid.size:,} cells kept failing; the others are done."
            " A rerun tries only these:\n" + "\n".join(named)
        )
    with told_if_slow(f"Checking the results in {path}", _QUIET_SECONDS):
        agenda.confirm()
        _tell_of_findings(store, agenda, shard)
    return store


def _with_versions_recorded(store: Store, study: Study) -> Store:
    if store.manifest.history[-1]["versions"] == current_versions():
        return store
    # The owner of the first release's store is told more than this, by `corrections`.
    if (before := store.manifest.releases[-1]) not in (__version__, FIRST_RELEASE):
        _log.warning("simstudy %s wrote this store; new results may differ in rounding.", before)
    return Store.prepare(store.path, study, computes=True)


def _tell_of_findings(store: Store, agenda: Agenda, shard: Shard) -> None:
    if agenda.study._precision and agenda.quotas:
        _tell_of_stops(agenda)
    if shard.total == 1 and (lines := error_report(store, _FAILURES_NAMED)):
        _log.warning("%s\nReplay one to get its data and traceback.", "\n".join(lines))
    elif shard.total == 1 and (report := barren_report(store)):
        _log.warning("%s Replay one to see its data, and why.", report)
    is_life_test = store.manifest.spec["model"] != OWN
    if is_life_test and (report := convergence_report(agenda.study._grid, agenda.blocks())):
        _log.warning("%s", report)
    if shard.total == 1 and (notice := corrections_notice(store)):
        _log.warning("%s", notice)
    if notice := mixture_notice(store.path):
        _log.warning("%s", notice)


def _tell_of_stops(agenda: Agenda) -> None:
    grid, counts = agenda.study._grid, np.concatenate([quota.counts for quota in agenda.quotas])
    unmet = sorted(item for quota in agenda.quotas for item in quota.unmet.items())
    _log.info(
        "%s",
        f"{len(counts) - len(unmet):,} of {len(counts):,} cells met the target. Replications:"
        f" {counts.sum():,} in all, {counts.min():,} to {counts.max():,} in a cell.",
    )
    if unmet:
        lines = [f"  {grid.describe(grid[cell])}: {why}" for cell, why in unmet[:_CAPPED_NAMED]]
        if (others := len(unmet) - len(lines)) > 0:
            lines.append(f"  and {others:,} more, which simstudy status lists")
        _log.warning(
            "%s",
            f"Short of the target at the cap of {agenda.study._replications:,} replications"
            " (raise replications to go on):\n" + "\n".join(lines),
        )
