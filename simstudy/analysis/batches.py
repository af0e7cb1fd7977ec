"""Read a results Dataset a few cells at a time, so that no variable is ever loaded whole."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

REPLICATIONS_PER_BATCH = 250_000


@dataclass(frozen=True)
class Batch:
    """Cells that are consecutive in row-major order."""

    results: xr.Dataset
    selection: dict[str, int | slice]

    def read(self, name: str, *inner: str) -> NDArray[Any]:
        """The variable with axes (cell, *inner); an inner axis that it lacks has length one."""
        variable = self.results[name].variable.isel(self.selection)
        loaded = xr.DataArray(variable.values, dims=variable.dims)
        outer = [dim for dim in factor_dims(self.results) if dim in variable.dims]
        absent = [dim for dim in inner if dim not in variable.dims]
        values = loaded.expand_dims(absent).transpose(*outer, *inner).values
        return np.ascontiguousarray(values).reshape(-1, *values.shape[len(outer) :])


def factor_dims(results: xr.Dataset) -> list[str]:
    return [str(dim) for dim in results["status"].dims if dim != "replication"]


def setting_by_cell(results: xr.Dataset, name: str) -> NDArray[Any]:
    """A varying setting's value in each cell, in row-major order."""
    sizes = {dim: results.sizes[dim] for dim in factor_dims(results)}
    return np.ravel(results[name].variable.set_dims(sizes).values)  # type: ignore[no-untyped-call]


def batches(results: xr.Dataset) -> Iterator[Batch]:
    dims = factor_dims(results)
    if not dims:
        yield Batch(results, {})
        return
    shape = [results.sizes[dim] for dim in dims]
    budget = max(REPLICATIONS_PER_BATCH // results.sizes["replication"], 1)
    # Cut the first dimension whose followers fit in a batch whole.
    cut = next(axis for axis in range(len(dims)) if math.prod(shape[axis + 1 :]) <= budget)
    step = budget // math.prod(shape[cut + 1 :])
    for leading in np.ndindex(*shape[:cut]):
        fixed: dict[str, int | slice] = dict(zip(dims, leading, strict=False))
        for start in range(0, shape[cut], step):
            yield Batch(results, fixed | {dims[cut]: slice(start, min(start + step, shape[cut]))})
