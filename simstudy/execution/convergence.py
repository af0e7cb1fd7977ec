"""Tell of the life-test replications whose search for a maximum failed."""

import contextlib
from collections.abc import Iterable

import numpy as np

from simstudy.execution.chunks import DamageError
from simstudy.execution.quotas import Quota
from simstudy.study.grid import Grid
from simstudy.study.model import NOT_CONVERGED


def convergence_report(grid: Grid, blocks: Iterable[tuple[Quota, int]]) -> str:
    """How many there are in these blocks, and one to replay. Empty if there are none."""
    total, first = 0, dict[int, int]()  # the first such replication, by cell
    for quota, block in blocks:
        chunk = quota.store.chunk(quota.group, block)
        planned = np.arange(chunk.shape.replications) < quota.within(block)[:, None]
        with contextlib.suppress(DamageError):  # which a survey reports
            failed = planned & (chunk.read("status", chunk.record())[quota.rows] == NOT_CONVERGED)
            total += int(failed.sum())
            for i in np.flatnonzero(failed.any(axis=1)):
                replication = block * chunk.shape.replications + int(failed[i].argmax())
                first.setdefault(int(quota.cells[i]), replication)
    if not total:
        return ""
    cell = min(first)
    count = "1 replication" if total == 1 else f"{total:,} replications"
    example = f"replication {first[cell]}"
    if grid.varying:
        count += f", in {len(first):,} of {grid.size:,} cells,"
        example += f" of {grid.describe(grid[cell])}"
    return (
        f"{count} did not converge (status {NOT_CONVERGED}). An estimate may exist there, but the"
        f" measures lack it. To see the data, replay {example}."
    )
