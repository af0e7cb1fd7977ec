"""Run a study."""

import contextlib
import functools
import logging
import tempfile
from collections.abc import Sequence
from typing import TYPE_CHECKING

import distributed
import numpy as np

from simstudy._version import __version__
from simstudy.errors import IncompleteError, InputError
from simstudy.execution.launchers.clusters import Demand, Launcher, embedded, telling_of_waits
from simstudy.execution.results.corrections import corrections_notice
from simstudy.execution.results.error_report import (
    cells_without_estimates,
    convergence_report,
    error_report,
    posterior_report,
    warning_report,
)
from simstudy.execution.scheduling.dispatch import execute
from simstudy.execution.scheduling.progress import progress_bar
from simstudy.execution.scheduling.task_queue import Shard, TaskQueue
from simstudy.execution.scheduling.worker_checks import Guard, guarding
from simstudy.execution.store import Store, StorePath
from simstudy.execution.store.claims import sweep
from simstudy.execution.store.inheritance import ContradictionError, Inheritance
from simstudy.execution.store.manifest import FIRST_RELEASE, Manifest, current_versions
from simstudy.execution.store.processors import mixture_notice
from simstudy.execution.store.reshaping import holds_more, plan_reshaping
from simstudy.settings import Setting, whole
from simstudy.study.model import Place, Schema
from simstudy.study.spec import Study
from simstudy.variables import OWN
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
    recompute: str | Sequence[str] = (),
) -> "xr.Dataset":
    """Replicate every cell of a study, and return the results.

    The results do not depend on how many workers there are, or on how the work is divided.

    Parameters
    ----------
    study : Study
    store : str or path-like, optional
        A Zarr folder in which the results are saved as they come. If it exists, only what it lacks
        is computed, so a run can be resumed, or grown by replications, cells, intervals, levels or
        parameters. Without a store the results are only in memory.
    client : distributed.Client, optional
        The Dask cluster to run on. By default one runs on this machine for the length of the call.
    workers : int, optional
        The size of that default cluster; by default one worker for each core.
    progress : bool, default True
        Whether to show a progress bar on stderr.
    recompute : str or list of str, optional
        Estimators whose results in the store are to be replaced, as after a correction. In an own
        study, "analyse" names its only one, and "truth" the true values. All else is kept.

    Returns
    -------
    xarray.Dataset
        With a dimension for each factor of the grid, then ``replication`` and ``parameter``. It has
        ``estimate``, ``se`` and ``truth``; ``lower`` and ``upper`` by ``method``, and by ``level``
        if there are several; and ``status``, which is 0 where there is an estimate. The attributes
        of ``status`` name its other values. A life test also has ``asymptotic_covariance``, by
        ``parameter`` and ``other_parameter``. An own study has ``error_message`` and
        ``warning_message``, and ``pvalue`` if it returns any.

    Raises
    ------
    InputError
        If the store holds a study that contradicts this one. The store is then unchanged.
    IncompleteError
        If some cell keeps failing, once all the others are done.

    Examples
    --------
    >>> import simstudy
    >>> study = simstudy.Study(
    ...     model="single-sample",
    ...     replications=200,
    ...     grid={"n": [10, 40]},
    ...     fixed={"distribution": "weibull", "alpha": 0.0, "sigma": 0.5, "tau": 1.5},
    ... )
    >>> results = simstudy.run(study, "study.zarr", progress=False)
    >>> dict(results["estimate"].sizes)
    {'n': 2, 'replication': 200, 'parameter': 2}
    """
    from simstudy.execution.results.dataset import (
        results_of,  # late, since the command needs no xarray
    )

    if not isinstance(study, Study):
        raise InputError("run() needs a Study. To read a spec, use Study.from_toml(path).")
    launcher = launcher_for(client, workers)
    if store is not None:
        is_remote = client is not None
        stored = complete(
            study, store, launcher, progress=progress, remote=is_remote, recompute=recompute
        )
        return results_of(stored, study.parsed)
    with tempfile.TemporaryDirectory(prefix="simstudy-") as folder:
        scratch = complete(study, folder, launcher, progress=progress, shared=client is None)
        return results_of(scratch, study.parsed, in_memory=True)


def launcher_for(client: distributed.Client | None, workers: int | None) -> Launcher:
    if client is None:
        count = None if workers is None else _WORKERS.parse("workers", workers)
        return functools.partial(embedded, count)
    if workers is not None or not isinstance(client, distributed.Client):
        raise InputError("Give either workers, or a distributed.Client as client.")
    return lambda _: telling_of_waits(client)


def place_of(study: Study) -> Place:
    """Where all of its cells run, if that is known."""
    spec = study.parsed
    return spec.model.place(spec.grid[0]) if spec.model_name == OWN else Place.ANYWHERE


def complete(
    study: Study,
    path: StorePath,
    launcher: Launcher,
    *,
    shard: Shard = Shard(),  # noqa: B008
    progress: bool = True,
    shared: bool = True,
    remote: bool = False,
    recompute: Sequence[str] = (),
) -> Store:
    """Bring the shard's share of a store up to the study.

    Workers write if the store is `shared`. If they may be `remote`, they must prove they see it.
    """
    fill = functools.partial(_fill, study, launcher, shard, progress, shared, remote)
    if (reshaping := plan_reshaping(path, study, recompute)) is None:
        return _if_it_has_more(study, path) or fill(path, None)
    _log.info(
        "This study has new kinds of result, so the store is written anew. The old results"
        " stay safe meanwhile."
    )
    try:
        successor = fill(reshaping.begin().path, reshaping.inheritance)
    except ContradictionError:
        reshaping.abandon()
        raise
    if shard.total == 1:
        return reshaping.finish()
    _log.warning("The growth takes effect when the same command is run once without --shard.")
    return successor


def _if_it_has_more(study: Study, path: StorePath) -> Store | None:
    """The store, if it has all of the study's results, among intervals or parameters of its own."""
    if study.parsed.precision or (store := Store.if_any(path)) is None:
        return None
    stored, spec = store.manifest, study.parsed
    if not _kinds_of_result(stored.schema) - _kinds_of_result(spec.schema):
        return None
    if not holds_more(stored, Manifest.of(study)):
        return None
    if (stored.positions(spec.grid) < 0).any() or TaskQueue(study, store, Shard()).gaps:
        return None
    _log.info("Nothing is left to compute.")
    return store


def _kinds_of_result(schema: Schema) -> set[object]:
    labels = ((dim, label) for dim in schema.axes for label in schema.labels_in_use(dim))
    return {*schema.variables, *labels}


def _fill(
    study: Study,
    launcher: Launcher,
    shard: Shard,
    progress: bool,
    shared: bool,
    remote: bool,
    path: StorePath,
    inheritance: Inheritance | None,
) -> Store:
    # A successor will stand in for finished work, so it too must outlast a crash.
    syncs = remote or shard.total > 1 or inheritance is not None
    with told_if_slow(f"Reading and preparing the store {path}", _QUIET_SECONDS):
        store = Store.prepare(path, study)
        queue = TaskQueue(study, store, shard, writes=shared, syncs=syncs, inheritance=inheritance)
        sweep(store.path, queue.ledger)
        for quota in queue.quotas:
            quota.note()
        if queue.gaps:
            store = _with_versions_recorded(store, study)
    if not queue.gaps:
        _log.info("Nothing is left to compute%s.", " in this shard" if shard.total > 1 else "")
        _tell_of_results(store, queue, shard)
        return store
    lacking = sum(gap.replications for gap in queue.gaps)
    kept = sum(int(quota.counts.sum()) for quota in queue.quotas) - lacking
    if shard.total == 1 and kept > 0:
        _log.info("%s", f"The store already has {kept:,} of the study's replications.")
    label, tasks = f"{lacking:,} replications", queue.unsent()
    if study.parsed.precision:
        label = "Replications to the target"
        tasks = len(queue.quotas) * store.manifest.chunk.blocks(study.replications)  # at most
    has_users_code = bool(store.manifest.code)
    demand = Demand(
        tasks, queue.work, queue.unsent, has_users_code, queue.settled, store.path, place_of(study)
    )
    with (
        guarding(store.path) if remote else contextlib.nullcontext(Guard()) as guard,
        launcher(demand) as client,
        progress_bar(queue.work, label, shown=progress) as advance,
    ):
        guard.check_workers(client)
        failed = execute(client, queue, advance, guard)
    if failures := {study.parsed.grid.describe(job.cell): error for job, error in failed}:
        named = [f"  {cell}: {error}" for cell, error in list(failures.items())[:_FAILURES_NAMED]]
        raise IncompleteError(
            f"{len(failures):,} of {len(study.cells):,} cells kept failing; the others are done."
            " A rerun tries only these:\n" + "\n".join(named)
        )
    with told_if_slow(f"Checking the results in {path}", _QUIET_SECONDS):
        queue.confirm()
        _tell_of_results(store, queue, shard)
    return store


def _with_versions_recorded(store: Store, study: Study) -> Store:
    if store.manifest.history[-1]["versions"] == current_versions():
        return store
    # The owner of the first release's store is told more than this, by `corrections`.
    if (before := store.manifest.releases[-1]) not in (__version__, FIRST_RELEASE):
        _log.warning("simstudy %s wrote this store; new results may differ in rounding.", before)
    return Store.prepare(store.path, study, computes=True)


def _tell_of_results(store: Store, queue: TaskQueue, shard: Shard) -> None:
    if queue.study.precision and queue.quotas:
        _tell_of_stops(queue)
    if shard.total == 1 and (lines := error_report(store, _FAILURES_NAMED)):
        _log.warning("%s\nReplay one to get its data and traceback.", "\n".join(lines))
    elif shard.total == 1 and (report := cells_without_estimates(store)):
        _log.warning("%s Replay one to see its data, and why.", report)
    if shard.total == 1 and (lines := warning_report(store, _FAILURES_NAMED)):
        _log.warning("%s", "\n".join(lines))
    is_life_test = store.manifest.spec.model_name != OWN
    if is_life_test and (report := convergence_report(queue.study.grid, queue.blocks())):
        _log.warning("%s", report)
    for line in posterior_report(store, queue.study.grid, queue.blocks()):
        _log.warning("%s", line)
    if shard.total == 1 and (notice := corrections_notice(store)):
        _log.warning("%s", notice)
    if notice := mixture_notice(store.path):
        _log.warning("%s", notice)


def _tell_of_stops(queue: TaskQueue) -> None:
    grid, counts = queue.study.grid, np.concatenate([quota.counts for quota in queue.quotas])
    unmet = sorted(item for quota in queue.quotas for item in quota.unmet.items())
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
            f"Short of the target at the cap of {queue.study.replications:,} replications"
            " (raise replications to go on):\n" + "\n".join(lines),
        )
