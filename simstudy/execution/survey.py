"""Find out, by reading it back, how much of a store is done."""

from dataclasses import dataclass, field

import numpy as np

from simstudy.execution.chunks import Chunk, DamageError, Record
from simstudy.execution.store import Store


@dataclass
class Survey:
    planned: int
    finished: int = 0
    complete_cells: int = 0
    failures: dict[str, str] = field(default_factory=dict)  # error by description of the cell
    damage: list[str] = field(default_factory=list)


def verified(chunk: Chunk) -> tuple[Record, list[str]]:
    """The chunk's record and what is wrong with its files. If anything is, nothing is done."""
    nothing = Record([0] * chunk.shape.cells)
    try:
        record = chunk.record()
    except DamageError as error:
        return nothing, [error.finding]
    damage = []
    for name in chunk.schema.variables if any(record.counts) else ():
        try:
            chunk.read(name, record)
        except DamageError as error:
            damage.append(error.finding)
    return (nothing if damage else record), damage


def survey(store: Store) -> Survey:
    manifest, grid = store.manifest, store.manifest.grid
    found = Survey(grid.size * manifest.replications, damage=store.layout_faults())
    in_grid = np.argsort(manifest.positions(grid))
    for group, first in enumerate(range(0, grid.size, manifest.chunk.cells)):
        counts = np.zeros(manifest.chunk.cells, int)
        for block in range(manifest.blocks):
            record, damage = verified(store.chunk(group, block))
            counts += record.counts
            found.damage += damage
            for cell, error in record.failures.items():
                found.failures[grid.describe(grid[in_grid[first + int(cell)]])] = error
        found.finished += int(counts.sum())
        found.complete_cells += int(np.count_nonzero(counts >= manifest.replications))
    return found
