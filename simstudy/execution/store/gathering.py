"""Read some cells' values out of a store's chunks. Cells are positions in the store."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.execution.store import Store
from simstudy.study.model import decoded, has_text

Indices = NDArray[np.int64]


def blank(store: Store, name: str, *shape: int) -> NDArray[Any]:
    schema = store.manifest.schema
    fill = decoded(np.array([schema.variables[name].fill], schema.variables[name].dtype))
    return np.full((*shape, *schema.item_shape(name)), fill[0], fill.dtype)


def by_replication(
    store: Store, name: str, cells: Indices, counts: Indices, replications: Indices
) -> NDArray[Any]:
    """Blank from each cell's count on, whatever the store holds there."""
    shape, values = store.manifest.chunk, blank(store, name, len(cells), len(replications))
    blocks, fill = by_chunk(replications, shape.replications), blank(store, name)
    for group, rows, within in by_chunk(cells, shape.cells):
        for block, columns, along in blocks:
            left = counts[rows] - block * shape.replications
            if not (used := left > 0).any():
                break
            chunk = store.chunk(group, block)
            whole = chunk.read(name, chunk.record())
            if whole.dtype.kind == "S" and not has_text(whole).any():
                continue  # blank, as `values` are
            part = decoded(whole[_both(within[used], along)])
            if left[used].min() <= along.max():
                part[along >= left[used, None]] = fill
            values[_both(rows[used], columns)] = part
    return values


def by_cell(store: Store, name: str, cells: Indices, counts: Indices) -> NDArray[Any]:
    """Each block has its own copy of a cell's values; any that is done will do."""
    shape, values = store.manifest.chunk, blank(store, name, len(cells))
    for group, rows, within in by_chunk(cells, shape.cells):
        for block in range(shape.blocks(counts[rows].max())):
            chunk = store.chunk(group, block)
            record = chunk.record()
            done = np.array(record.counts)[within] > 0
            values[rows[done]] = chunk.read(name, record)[within[done], 0]
            rows, within = rows[~done], within[~done]
            if not len(rows):
                break
    return values


def by_chunk(indices: Indices, size: int) -> list[tuple[int, Indices, Indices]]:
    """For each chunk, in order: its number, which of the indices fall in it, and where."""
    chunk, within = np.divmod(indices, size)
    order = np.argsort(chunk, kind="stable")
    numbers, firsts = np.unique(chunk[order], return_index=True)
    places = np.split(order, firsts[1:])
    return [(int(n), place, within[place]) for n, place in zip(numbers, places, strict=False)]


def _both(rows: Indices, columns: Indices) -> tuple[Any, ...]:
    """An index of those rows and columns; with a slice where it can, which copies faster."""
    if (np.diff(columns) == 1).all():
        return rows, slice(columns[0], columns[-1] + 1)
    return np.ix_(rows, columns)
