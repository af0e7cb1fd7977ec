"""A store as an xarray Dataset with a dimension for each factor."""

import json
import logging
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.core import indexing

from simstudy.execution.results import stopping
from simstudy.execution.results.corrections import corrections_notice
from simstudy.execution.results.quotas import reviewed
from simstudy.execution.store import Store, StorePath
from simstudy.execution.store.gathering import Indices, blank, by_cell, by_chunk, by_replication
from simstudy.execution.store.processors import processors_of
from simstudy.study.grid import Grid, labels
from simstudy.study.parsed import ParsedStudy, Spec
from simstudy.variables import ABSENT, IMPORTED, PLANNED, UNDECIDED, UNMET

_LOADED_AT_ONCE = 256e6  # bytes
_log = logging.getLogger(__name__)


def open_results(store: StorePath) -> xr.Dataset:
    """Open the results in a store, whether or not its run has finished.

    Parameters
    ----------
    store : str or path-like
        The folder that `run`, or ``simstudy run --out``, wrote.

    Returns
    -------
    xarray.Dataset
        As `run` returns it. A replication that has not been computed has status -1, as has one
        after the point where a target stopped its cell. Large results stay on disk, and are read as
        they are indexed.

    Raises
    ------
    InputError
        If there is no store there.
    IncompleteError
        When a damaged part of the store is read.

    Examples
    --------
    >>> import simstudy
    >>> study = simstudy.Study(
    ...     model="single-sample",
    ...     replications=200,
    ...     grid={"n": [10, 40]},
    ...     fixed={"distribution": "weibull", "alpha": 0.0, "sigma": 0.5, "tau": 1.5},
    ... )
    >>> _ = simstudy.run(study, "study.zarr", progress=False)
    >>> simstudy.open_results("study.zarr")["truth"].sel(n=10).values
    array([0. , 0.5])
    """
    opened = Store.open(store)
    results = results_of(opened, opened.manifest.spec)
    if "corrections" in results.attrs:
        _log.warning("%s", results.attrs["corrections"])
    return results


def results_of(store: Store, spec: Spec, *, in_memory: bool = False) -> xr.Dataset:
    """The part of the store that the spec asks for, in the spec's order."""
    grid, schema = spec.grid, store.manifest.schema
    positions = grid.spread(store.manifest.positions(grid), -1)
    dims, precision = [factor.name for factor in grid.factors], spec.precision
    counts = grid.spread(np.full(grid.size, spec.replications), 0)
    variables = {}
    if precision:
        counts, unmet = _stops(store, spec, grid)
        variables = {PLANNED: xr.Variable(dims, counts), UNMET: xr.Variable(dims, unmet)}
    kind = _HeldArray if in_memory and precision else _StoredArray
    for name, variable in schema.variables.items():
        array = indexing.LazilyIndexedArray(kind(store, name, positions, counts))
        variables[name] = xr.Variable([*dims, *variable.dims], array, dict(variable.attrs))
    axes = {name: labels(values) for name, values in schema.axes.items()}
    attrs = {
        "model": spec.model_name,
        "seed": spec.seed if spec.seed < 2**63 else str(spec.seed),  # for netCDF's sake
        "replications": spec.replications,
        "resamples": spec.options.resamples,
        "level": np.asarray(spec.options.level).tolist(),
        "varying": grid.varying,
        "spec": json.dumps(spec.to_dict()),
        "versions": json.dumps(store.manifest.history[-1]["versions"]),
        "processors": ", ".join(processors_of(store.path)),
    }
    if spec.title:
        attrs["title"] = spec.title
    if spec.model_name == IMPORTED:
        del attrs["seed"], attrs["resamples"], attrs["processors"]
    if grid.exclude or spec.model_name == IMPORTED:
        flags = variables["status"].attrs
        flags["flag_values"] = [ABSENT, *flags["flag_values"]]
        flags["flag_meanings"] = f"absent {flags['flag_meanings']}"
    if precision:
        attrs["precision"] = str(precision)
        is_cautious = stopping.rule_of(store.manifest) == stopping.CAUTIOUS
        attrs["mcse"] = "cautious" if is_cautious else "textbook"
    if notice := corrections_notice(store):
        attrs["corrections"] = notice
    coords = _settings(grid) | {"replication": np.arange(counts.max())} | axes
    results = xr.Dataset(variables, coords, attrs)
    if spare := {axis: list(unused) for axis, unused in schema.spare.items() if unused}:
        results = results.drop_sel(spare)
    results = _as_asked(results, spec)
    is_small = results.nbytes < _LOADED_AT_ONCE
    return results.load() if is_small or (in_memory and not precision) else results


def _as_asked(results: xr.Dataset, spec: Spec) -> xr.Dataset:
    """Without the results that only a larger spec has brought to the store."""
    levels = list(spec.options.levels)
    if "level" in results.dims and results.sizes["level"] > len(levels):
        results = results.sel(level=levels if len(levels) > 1 else levels[0], drop=True)
    if "method" in results.dims and spec.options.intervals:
        results = results.sel({"method": list(spec.options.intervals)})
    if not isinstance(spec, ParsedStudy):
        return results
    schema = spec.schema
    for dim in {"parameter", "other_parameter"}.intersection(results.dims):
        wanted = schema.labels_in_use(dim)
        if set(wanted) < set(results[dim].values):
            results = results.sel({dim: wanted})
    unasked = results.data_vars.keys() - {*schema.variables, PLANNED, UNMET}
    unasked |= {"method", "level"} - schema.axes.keys()
    return results.drop_vars(unasked, errors="ignore")


def _stops(store: Store, spec: Spec, grid: Grid) -> tuple[Indices, NDArray[Any]]:
    counts, unmet = np.zeros(grid.size, int), np.full(grid.size, "", object)
    for quota in reviewed(store, spec):
        counts[quota.cells] = quota.counts
        unmet[quota.cells[~quota.is_final]] = UNDECIDED
        unmet[list(quota.unmet)] = list(quota.unmet.values())
    return grid.spread(counts, 0), grid.spread(unmet, "").astype(str)


def _settings(grid: Grid) -> dict[str, Any]:
    coords: dict[str, Any] = {}
    for factor in grid.factors:
        coords[factor.name] = np.arange(len(factor.levels))
        for name in factor.settings:
            coords[name] = (factor.name, labels([level[name] for level in factor.levels]))
    return coords | {name: labels([value])[0] for name, value in grid.fixed.items()}


class _StoredArray(xr.backends.BackendArray):
    """One variable, with the store's flat cells arranged as a grid."""

    def __init__(self, store: Store, name: str, positions: Indices, counts: Indices) -> None:
        schema = store.manifest.schema
        self.store, self.name, self.positions, self.counts = store, name, positions, counts
        self.dtype, self.item_shape = blank(store, name).dtype, schema.item_shape(name)
        self.fill = blank(store, name).flat[0]
        self.per_replication = schema.variables[name].per_replication
        length = [int(counts.max())] if self.per_replication else []
        self.shape = (*positions.shape, *length, *self.item_shape)

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        chosen = [
            np.arange(*index.indices(size))
            if isinstance(index, slice)
            else np.asarray(index) % size
            for size, index in zip(self.shape, key, strict=True)
        ]
        picks, factors = [np.atleast_1d(index) for index in chosen], self.positions.ndim
        cells, counts = (
            np.ravel(a[np.ix_(*picks[:factors])]) for a in (self.positions, self.counts)
        )
        is_cell = cells >= 0
        if self.per_replication:
            values = self._by_replication(cells[is_cell], counts[is_cell], picks[factors])
        else:
            values = self._by_cell(cells[is_cell], counts[is_cell])
        if not is_cell.all():
            fill = ABSENT if self.name == "status" else self.fill
            of_cells, values = values, np.full((len(cells), *values.shape[1:]), fill, self.dtype)
            values[is_cell] = of_cells
        for axis in range(-len(self.item_shape), 0):
            if not np.array_equal(picks[axis], np.arange(self.shape[axis])):
                values = values.take(picks[axis], axis)
        return values.reshape([len(index) for index in chosen if index.ndim])

    def _by_replication(self, cells: Indices, counts: Indices, wanted: Indices) -> NDArray[Any]:
        return by_replication(self.store, self.name, cells, counts, wanted)

    def _by_cell(self, cells: Indices, counts: Indices) -> NDArray[Any]:
        return by_cell(self.store, self.name, cells, counts)


class _HeldArray(_StoredArray):
    """One that outlives its store. It holds each cell at its own length, and pads when indexed."""

    def __init__(self, store: Store, name: str, positions: Indices, counts: Indices) -> None:
        super().__init__(store, name, positions, counts)
        cells, counts = positions[positions >= 0], counts[positions >= 0]
        self.held: dict[int, NDArray[Any]] = {}
        if not self.per_replication:
            self.held.update(zip(cells.tolist(), super()._by_cell(cells, counts), strict=True))
            return
        # Cells of like length together, so that padding at most doubles what is read.
        for _, alike, _ in by_chunk(np.log2(counts).astype(int), 1):
            wanted = np.arange(counts[alike].max())
            rows = super()._by_replication(cells[alike], counts[alike], wanted)
            for i, row in zip(alike, rows, strict=True):
                self.held[int(cells[i])] = row[: counts[i]]

    def _by_replication(self, cells: Indices, counts: Indices, wanted: Indices) -> NDArray[Any]:
        values = blank(self.store, self.name, len(cells), len(wanted))
        for row, cell, count in zip(values, cells.tolist(), counts, strict=True):
            row[wanted < count] = self.held[cell][wanted[wanted < count]]
        return values

    def _by_cell(self, cells: Indices, counts: Indices) -> NDArray[Any]:
        values = np.array([self.held[cell] for cell in cells.tolist()], self.dtype)
        return values.reshape(len(cells), *self.item_shape)
