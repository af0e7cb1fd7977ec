"""Tell of the life-test replications whose search for a maximum failed."""

import contextlib
from collections.abc import Iterable

import numpy as np

from simstudy.execution.chunks import DamageError
from simstudy.execution.quotas import Quota
from simstudy.study.grid import Grid
from simstudy.study.model import NOT_CONVERGED


def with_status(status: int, blocks: Iterable[tuple[Quota, int]]) -> tuple[int, dict[int, int]]:
    """How many replications in these blocks have that status, and the first of each cell."""
    total, first = 0, dict[int, int]()
    for quota, block in blocks:
        chunk = quota.store.chunk(quota.group, block)
        planned = np.arange(chunk.shape.replications) < quota.within(block)[:, None]
        with contextlib.suppress(DamageError):  # which a survey reports
            found = planned & (chunk.read("status", chunk.record())[quota.rows] == status)
            total += int(found.sum())
            for i in np.flatnonzero(found.any(axis=1)):
                replication = block * chunk.shape.replications + int(found[i].argmax())
                first.setdefault(int(quota.cells[i]), replication)
    return total, first


def convergence_report(grid: Grid, blocks: Iterable[tuple[Quota, int]]) -> str:
    """How many there are in these blocks, and one to replay. Empty if there are none."""
    total, first = with_status(NOT_CONVERGED, blocks)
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
