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
    in_grid, length = np.argsort(manifest.positions(grid)), manifest.chunk.replications
    for group, first in enumerate(range(0, grid.size, manifest.chunk.cells)):
        cells = in_grid[first : first + manifest.chunk.cells]
        counts = np.zeros(len(cells), int)
        for block, corner in enumerate(range(0, manifest.replications, length)):
            record, damage = verified(store.chunk(group, block))
            # A rival run may have grown the store since it was opened, or finished a failed cell.
            planned = min(length, manifest.replications - corner)
            counts += np.minimum(record.counts[: len(cells)], planned)
            found.damage += damage
            for row, cell in enumerate(cells if record.failures else ()):
                if str(row) in record.failures and record.counts[row] < planned:
                    found.failures[grid.describe(grid[cell])] = record.failures[str(row)]
        found.finished += int(counts.sum())
        found.complete_cells += int(np.count_nonzero(counts >= manifest.replications))
    return found
