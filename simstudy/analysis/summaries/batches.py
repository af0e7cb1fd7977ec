"""Read a results Dataset a few cells at a time, so that no variable is ever loaded whole."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from simstudy.variables import PLANNED

REPLICATIONS_PER_BATCH = 250_000


@dataclass(frozen=True)
class Batch:
    """Cells that are consecutive in row-major order, without the padding that they all have."""

    results: xr.Dataset
    selection: dict[str, int | slice]

    def read(self, name: str, *inner: str) -> NDArray[Any]:
        """The variable with axes (cell, *inner); an inner axis that it lacks has length one."""
        variable = self.results[name].variable.isel(self.selection, missing_dims="ignore")
        loaded = xr.DataArray(variable.values, dims=variable.dims)
        outer = [dim for dim in factor_dims(self.results) if dim in variable.dims]
        absent = [dim for dim in inner if dim not in variable.dims]
        values = loaded.expand_dims(absent).transpose(*outer, *inner).values
        return np.ascontiguousarray(values).reshape(-1, *values.shape[len(outer) :])

    def read_at(self, dim: str, place: int, name: str, *inner: str) -> NDArray[Any]:
        """The same, but each cell gets the values of the cell at that place of one dimension."""
        own = np.arange(self.results.sizes[dim])[self.selection.get(dim, slice(None))]
        other = Batch(self.results, self.selection | {dim: slice(place, place + 1)})
        values, dims = other.read(name, *inner), factor_dims(self.results)
        shape = [
            np.size(np.arange(self.results.sizes[d])[other.selection.get(d, slice(None))])
            for d in dims
        ]
        by_dim = values.reshape(*shape, *values.shape[1:])
        return by_dim.repeat(own.size, dims.index(dim)).reshape(-1, *values.shape[1:])

    def planned(self) -> NDArray[np.bool_] | bool:
        """Whether each cell is to have each replication."""
        if PLANNED not in self.results:
            return True
        replications = self.results["replication"].values[self.selection["replication"]]
        return np.asarray(replications < self.read(PLANNED)[:, None])


def factor_dims(results: xr.Dataset) -> list[str]:
    return [str(dim) for dim in results["status"].dims if dim != "replication"]


def labels_of(results: xr.Dataset, dim: str) -> list[str]:
    return [str(label) for label in np.atleast_1d(results[dim].values)]


def setting_by_cell(results: xr.Dataset, name: str) -> NDArray[Any]:
    """A varying setting's value in each cell, in row-major order."""
    sizes = {dim: results.sizes[dim] for dim in factor_dims(results)}
    return np.ravel(results[name].variable.set_dims(sizes).values)  # type: ignore[no-untyped-call]


def batches(results: xr.Dataset) -> Iterator[Batch]:
    dims = factor_dims(results)
    lengths = np.full([results.sizes[dim] for dim in dims], results.sizes["replication"])
    if PLANNED in results and results.indexes["replication"].is_monotonic_increasing:
        planned = setting_by_cell(results, PLANNED).reshape(lengths.shape)
        lengths = np.asarray(np.searchsorted(results["replication"].values, planned).clip(1))
    for selection in _selections(lengths, dims):
        yield Batch(results, selection)


def _selections(lengths: NDArray[Any], dims: list[str]) -> Iterator[dict[str, int | slice]]:
    """As many levels of the first dimension as fit in a batch; a level that does not is cut."""
    if not dims:
        yield {"replication": slice(int(lengths))}
        return
    longest, cells = lengths.reshape(len(lengths), -1).max(axis=1), lengths[0].size
    start = 0
    while start < len(longest):
        reach = np.maximum.accumulate(longest[start : start + REPLICATIONS_PER_BATCH])
        sizes = reach * cells * np.arange(1, len(reach) + 1)
        if step := int(np.searchsorted(sizes, REPLICATIONS_PER_BATCH, "right")):
            yield {dims[0]: slice(start, start + step), "replication": slice(int(reach[step - 1]))}
        else:
            yield from ({dims[0]: start} | rest for rest in _selections(lengths[start], dims[1:]))
        start += max(step, 1)
