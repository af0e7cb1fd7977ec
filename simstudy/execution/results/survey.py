"""Find out, by reading it back, how much of a store is done."""

import contextlib
import functools
import re
from dataclasses import dataclass, field

import numpy as np

from simstudy.execution.results.quotas import Quota, quotas
from simstudy.execution.store import Store, files
from simstudy.execution.store.chunks import DamageError, Record


@dataclass
class Survey:
    planned: int = 0  # with a target, as far as is known
    finished: int = 0
    complete_cells: int = 0
    failures: dict[str, str] = field(default_factory=dict)  # error by description of the cell
    damage: list[str] = field(default_factory=list)
    unmet: dict[int, str] = field(default_factory=dict)  # why a cell is at the cap, by cell
    counts: set[int] = field(default_factory=set)  # that complete cells have


def survey(store: Store) -> Survey:
    found = Survey(damage=store.layout_faults())
    for quota in quotas(store, store.manifest.spec):
        _add(found, quota)
    return found


def stored_in_all(store: Store) -> int:
    """By the records, with the replications that only an earlier spec asked for."""
    total = 0
    for name in files.names_in(store.path / files.LEDGER) or ():
        if re.fullmatch(r"\d+\.\d+", name):
            group, block = map(int, name.split("."))
            with contextlib.suppress(DamageError):
                total += sum(store.chunk(group, block).record().counts)
    return total


def _add(found: Survey, quota: Quota) -> None:
    grid = quota.store.manifest.grid

    @functools.cache
    def records(block: int) -> Record:
        record, damage = quota.store.chunk(quota.group, block).verified()
        found.damage += damage
        return record

    quota.review(records)
    finished = quota.finished(records)
    found.planned += int(quota.counts.sum())
    found.finished += int(finished.sum())
    found.complete_cells += int(np.count_nonzero(finished == quota.counts))
    found.counts.update(finished[finished == quota.counts].tolist())
    found.unmet |= quota.unmet
    for block in quota.blocks:
        if not (record := records(block)).failures:
            continue
        # A rival run may have finished a failed cell.
        for cell, row, planned in zip(quota.cells, quota.rows, quota.within(block), strict=True):
            if str(row) in record.failures and record.counts[row] < planned:
                found.failures[grid.describe(grid[cell])] = record.failures[str(row)]
