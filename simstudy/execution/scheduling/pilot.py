"""Forecast what a run will take, from a short pilot. Nothing is written."""

import time
from collections.abc import Sequence
from datetime import timedelta

import numpy as np
from rich import filesize

from simstudy.errors import InputError
from simstudy.execution.scheduling.computing import Computer
from simstudy.execution.scheduling.task_queue import Gap, Shard, TaskQueue
from simstudy.execution.scheduling.tasks import Job
from simstudy.execution.store import Store, StorePath
from simstudy.execution.store.reshaping import plan_reshaping
from simstudy.isolation.conditions import Conditions
from simstudy.study.model import Schema
from simstudy.study.parsed import ParsedStudy
from simstudy.study.spec import Study

_CELLS_TRIED = 36
_SECONDS_PER_CELL = 0.05


def forecast_text(
    study: Study,
    path: StorePath,
    shard: Shard = Shard(),  # noqa: B008
    recompute: Sequence[str] = (),
) -> str:
    reshaping = plan_reshaping(path, study, recompute)
    store = reshaping.successor if reshaping else Store.preview(path, study)
    queue, manifest = TaskQueue(study, store, shard), store.manifest
    gaps = queue.outlook()
    seconds, count = _core_seconds(queue, gaps), sum(gap.replications for gap in gaps)
    cells, length, blocks = manifest.grid.size, manifest.replications, manifest.blocks
    if study.parsed.precision and queue.quotas:
        length = int(np.concatenate([quota.expected for quota in queue.quotas]).mean())
        blocks = manifest.chunk.blocks(length)
    files = -(-cells // manifest.chunk.cells) * blocks * (len(manifest.schema.variables) + 1)
    size = filesize.decimal(cells * _bytes(manifest.schema, length, blocks))
    lines = [
        f"cells:        {study.parsed.grid.size:,}",
        f"replications: {count:,} still to compute",
        f"tasks:        {len(gaps):,}",
        f"store:        {size} before compression, in {files:,} chunk files",
        f"core-hours:   {_hours(seconds)} ({timedelta(seconds=round(seconds))} on one core"
        " like this one)",
    ]
    if study.parsed.precision and count:
        least = sum(gap.replications for gap in queue.gaps)
        most = count + sum(
            int((study.replications - quota.expected[~quota.is_final]).sum())
            for quota in queue.quotas
        )
        lines.append(
            f"precision:    these are guesses. The target takes from {least:,} replications to"
            f" {most:,} at the cap ({_hours(seconds * most / count)} core-hours)"
        )
    if reshaping:
        lines.append(
            "growth:       the arrays are rebuilt. What can be copied takes less than this"
        )
    return "\n".join(lines)


def _hours(seconds: float) -> str:
    """Three figures and no exponent, as a request for an allocation has them."""
    return np.format_float_positional(seconds / 3600, 3, fractional=False, trim="-")


def _bytes(schema: Schema, replications: int, blocks: int) -> int:
    """Of one cell."""
    return sum(
        np.dtype(variable.dtype).itemsize
        * int(np.prod(schema.item_shape(name)))
        * (replications if variable.per_replication else blocks)
        for name, variable in schema.variables.items()
    )


def _core_seconds(queue: TaskQueue, gaps: list[Gap]) -> float:
    """Time jobs drawn in proportion to the model's rough cost, and scale that cost to match."""
    costs = np.fromiter((job.work for gap in gaps for job in queue.task_for(gap).jobs), float)
    if not len(costs):
        return 0.0
    strata = (
        np.arange(_CELLS_TRIED) + np.random.default_rng(0).random(_CELLS_TRIED)
    ) / _CELLS_TRIED
    draws = np.bincount(np.searchsorted(costs.cumsum(), strata * costs.sum()), None, len(costs))
    jobs = (job for gap in gaps for job in queue.task_for(gap).jobs)
    ratios = [
        times * _seconds(queue.study, job) / cost
        for job, times, cost in zip(jobs, draws, costs, strict=True)
        if times
    ]
    return float(costs.sum() * sum(ratios) / _CELLS_TRIED)


def _seconds(study: ParsedStudy, job: Job) -> float:
    options, wanted = study.options, job.stop - job.start
    count = min(wanted, max(study.model.block, int(_SECONDS_PER_CELL / job.cost)))
    conditions = Conditions.of_caller(study.timeout)
    try:
        with Computer(study.model, study.seed, [job.cell], conditions) as computer:
            # Once beforehand, so that compiling is not timed.
            computer.describe(0, options)
            computer.replicate(0, options, 0, 1)
            began = time.perf_counter()
            computer.describe(0, options)
            described = time.perf_counter()
            count = len(computer.replicate(0, options, 0, count)["status"])
    except Exception as error:
        raise InputError(
            f"The pilot failed, and so would the run, at {study.grid.describe(job.cell)}:"
            f" {type(error).__name__}: {error}"
        ) from error
    return described - began + (time.perf_counter() - described) * wanted / count
