"""A store as an xarray Dataset with a dimension for each factor."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.core import indexing

from simstudy.execution.store import Store, StorePath
from simstudy.study.grid import Grid, labels
from simstudy.study.model import decoded

_LOADED_AT_ONCE = 256e6  # bytes


def open_results(store: StorePath) -> xr.Dataset:
    """The results in a store. Large ones stay on disk, and are read as they are indexed.

    A replication that has not been computed has status -1. Reading a damaged chunk raises
    IncompleteError.
    """
    opened = Store.open(store)
    return results_of(opened, opened.manifest.spec)


def results_of(store: Store, spec: Mapping[str, Any]) -> xr.Dataset:
    """The part of the store that the spec asks for, in the spec's order."""
    grid, schema = Grid.from_spec(spec), store.manifest.schema
    positions = store.manifest.positions(grid).reshape(grid.shape)
    dims = [factor.name for factor in grid.factors]
    variables = {}
    for name, variable in schema.variables.items():
        length = spec["replications"] if variable.per_replication else None
        array = indexing.LazilyIndexedArray(_StoredArray(store, name, positions, length))
        variables[name] = xr.Variable([*dims, *variable.dims], array, dict(variable.attrs))
    axes = {name: labels(values) for name, values in schema.axes.items()}
    attrs = {key: spec[key] for key in ("model", "seed", "replications", "resamples", "level")}
    attrs |= {
        "varying": grid.varying,
        "spec": json.dumps(spec),
        "versions": json.dumps(store.manifest.history[-1]["versions"]),
    }
    coords = _settings(grid) | {"replication": np.arange(spec["replications"])} | axes
    results = xr.Dataset(variables, coords, attrs)
    if spare := {axis: list(unused) for axis, unused in schema.spare.items() if unused}:
        results = results.drop_sel(spare)
    if "method" in axes:
        results = results.sel({"method": list(spec["intervals"])})
    return results.load() if results.nbytes < _LOADED_AT_ONCE else results


def _settings(grid: Grid) -> dict[str, Any]:
    coords: dict[str, Any] = {}
    for factor in grid.factors:
        coords[factor.name] = np.arange(len(factor.levels))
        for name in factor.settings:
            coords[name] = (factor.name, labels([level[name] for level in factor.levels]))
    return coords | {name: labels([value])[0] for name, value in grid.fixed.items()}


class _StoredArray(xr.backends.BackendArray):
    """One variable, with the store's flat cells arranged as a grid."""

    def __init__(
        self, store: Store, name: str, positions: NDArray[Any], length: int | None
    ) -> None:
        schema = store.manifest.schema
        self.store, self.name, self.positions, self.length = store, name, positions, length
        self.dtype = decoded(np.empty(0, schema.variables[name].dtype)).dtype
        self.fill, self.item_shape = schema.variables[name].fill, schema.item_shape(name)
        self.shape = (*positions.shape, *([length] if length else []), *self.item_shape)

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        chosen = [np.arange(size)[index] for size, index in zip(self.shape, key, strict=True)]
        picks, factors = [np.atleast_1d(index) for index in chosen], self.positions.ndim
        cells = np.ravel(self.positions[np.ix_(*picks[:factors])])
        values = (
            self._by_replication(cells, picks[factors]) if self.length else self._by_cell(cells)
        )
        for axis in range(-len(self.item_shape), 0):
            if not np.array_equal(picks[axis], np.arange(self.shape[axis])):
                values = values.take(picks[axis], axis)
        return values.reshape([len(index) for index in chosen if index.ndim])

    def _by_replication(self, cells: NDArray[Any], replications: NDArray[Any]) -> NDArray[Any]:
        shape = self.store.manifest.chunk
        values = np.empty((len(cells), len(replications), *self.item_shape), self.dtype)
        blocks = _by_chunk(replications, shape.replications)
        for group, rows, within in _by_chunk(cells, shape.cells):
            for block, columns, along in blocks:
                chunk = self.store.chunk(group, block)
                stored = chunk.read(self.name, chunk.record())
                values[_both(rows, columns)] = decoded(stored[_both(within, along)])
        return values

    def _by_cell(self, cells: NDArray[Any]) -> NDArray[Any]:
        """Each block has its own copy of a cell's values; any that is done will do."""
        values = np.full((len(cells), *self.item_shape), self.fill, self.dtype)
        for group, rows, within in _by_chunk(cells, self.store.manifest.chunk.cells):
            for block in range(self.store.manifest.blocks):
                chunk = self.store.chunk(group, block)
                record = chunk.record()
                done = np.array(record.counts)[within] > 0
                values[rows[done]] = chunk.read(self.name, record)[within[done], 0]
                rows, within = rows[~done], within[~done]
                if not len(rows):
                    break
        return values


def _by_chunk(indices: NDArray[Any], size: int) -> list[tuple[int, NDArray[Any], NDArray[Any]]]:
    """For each chunk: its number, which of the indices fall in it, and where."""
    chunk, within = np.divmod(indices, size)
    order = np.argsort(chunk, kind="stable")
    numbers, firsts = np.unique(chunk[order], return_index=True)
    places = np.split(order, firsts[1:])
    return [(int(n), place, within[place]) for n, place in zip(numbers, places, strict=False)]


def _both(rows: NDArray[Any], columns: NDArray[Any]) -> tuple[Any, ...]:
    """An index of those rows and columns; with a slice where it can, which copies faster."""
    if (np.diff(columns) == 1).all():
        return rows, slice(columns[0], columns[-1] + 1)
    return np.ix_(rows, columns)
