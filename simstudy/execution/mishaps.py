"""Tell of the replications in a store that gave no estimate."""

import contextlib
from dataclasses import dataclass

import numpy as np

from simstudy.execution.chunks import DamageError
from simstudy.execution.quotas import reviewed
from simstudy.execution.store import Store
from simstudy.study.model import MESSAGE, decoded

_MESSAGES_KEPT = 10_000  # they may all differ, by quoting a number


@dataclass
class _Mishap:
    cell: int
    replication: int
    count: int = 0


def error_report(store: Store, most: int) -> list[str]:
    """A total, then the commonest messages, each with a replication to replay. Empty if none."""
    total, mishaps = _count(store)
    if not total:
        return []
    grid = store.manifest.grid
    lines = [f"{total:,} replication{'s' * (total > 1)} ended in an error, with no estimate:"]
    for message, each in sorted(mishaps.items(), key=lambda item: -item[1].count)[:most]:
        place = f" of {grid.describe(grid[each.cell])}" if grid.varying else ""
        text = "".join(c if c.isprintable() else " " for c in message)
        lines.append(f"  {each.count:,} x {text} (as in replication {each.replication}{place})")
        total -= each.count
    return lines + [f"  {total:,} with other messages"] * (total > 0)


def barren_report(store: Store) -> str:
    """The finished store's cells that have no estimate at all. Empty if there are none."""
    grid, barren = store.manifest.grid, list[int]()
    for quota in reviewed(store, store.manifest.spec):
        lacking = np.ones(len(quota.cells), bool)
        with contextlib.suppress(DamageError):  # which a survey reports
            for block in quota.blocks:
                if lacking.any():
                    chunk = store.chunk(quota.group, block)
                    lacking &= (chunk.read("status", chunk.record())[quota.rows] != 0).all(axis=1)
            barren += quota.cells[lacking].tolist()
    if not barren:
        return ""
    place = f" in {len(barren):,} of {grid.size:,} cells, such as {grid.describe(grid[barren[0]])}"
    return f"No replication has an estimate{place * bool(grid.varying)}."


def _count(store: Store) -> tuple[int, dict[str, _Mishap]]:
    manifest, shape = store.manifest, store.manifest.chunk
    total, mishaps = 0, dict[str, _Mishap]()
    if MESSAGE not in manifest.schema.variables:
        return total, mishaps
    chunks = ((quota, block) for quota in reviewed(store, manifest.spec) for block in quota.blocks)
    for quota, block in chunks:
        chunk = store.chunk(quota.group, block)
        planned = np.arange(shape.replications) < quota.within(block)[:, None]
        try:
            record = chunk.record()
            failed = planned & (chunk.read("status", record)[quota.rows] > 0)
            if not failed.any():
                continue
            messages = decoded(chunk.read(MESSAGE, record)[quota.rows][failed])
        except DamageError:  # which a survey reports
            continue
        for (i, column), message in zip(np.argwhere(failed).tolist(), messages, strict=True):
            total += 1
            if message in mishaps or len(mishaps) < _MESSAGES_KEPT:
                first = _Mishap(int(quota.cells[i]), block * shape.replications + column)
                mishaps.setdefault(message, first).count += 1
    return total, mishaps
