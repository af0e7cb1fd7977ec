"""Lay a table's rows out as results, and write them as a store."""

import hashlib
import logging
import math
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.execution.imported.rows import Rows, read_rows
from simstudy.execution.results.dataset import results_of
from simstudy.execution.store import Store, StorePath
from simstudy.execution.store.chunking import ChunkShape
from simstudy.execution.store.chunks import Piece
from simstudy.execution.store.manifest import Manifest, current_versions
from simstudy.normal import critical_value
from simstudy.settings import counted
from simstudy.study.functions import ESTIMATOR
from simstudy.study.grid import Factor, Grid
from simstudy.study.model import Options, Results, Schema
from simstudy.study.parsed import Spec
from simstudy.study.spec import TOP_LEVEL, parse_level
from simstudy.variables import (
    ABSENT,
    ALL_VARIABLES,
    IMPORTED,
    PVALUE,
    Outcome,
    Variable,
    status_variable,
)

_REPLICATIONS_IN_A_CHUNK = 100_000
_LEAST_FILLED = 0.25  # of the combinations of `by`; with fewer, those settings vary together
_MOST_PLACES = 200_000_000
_log = logging.getLogger(__name__)


def from_table(
    table: Any,
    *,
    estimate: str | None,
    truth: str | float | Mapping[str, float] | None,
    se: str | None = None,
    estimator: str | None = None,
    replication: str | None = None,
    by: str | Sequence[str] = (),
    parameter: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    pvalue: str | None = None,
    level: float | Sequence[float] = 0.95,
    title: str | None = None,
    store: StorePath | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Turn a table of estimates that were made elsewhere into results, as `run` gives them.

    The table has a row for each estimate. A missing estimate is a failure, and lowers
    ``estimable``. A row that is not there is a replication that was not run.

    Parameters
    ----------
    table : DataFrame, str or path-like
        A frame, a file of delimited text or an xlsx workbook.
    estimate : str or None
        The column of estimates; None if the table has only p-values.
    truth : str, float, mapping or None
        The column of true values, which may differ between replications; or one true value; or
        one for each parameter, by name.
    se, lower, upper, pvalue : str, optional
        The columns of standard errors, which give the "wald" interval; of the bounds of the "own"
        interval; and of p-values. Without p-values, standard errors give the Wald test of 0.
    estimator, parameter : str, optional
        The columns that say by which method, and of what, each estimate is.
    replication : str, optional
        The column that identifies a data set, by which estimators are paired. Without it they are
        paired by the order of their rows.
    by : str or list of str, optional
        The columns of the settings that vary.
    level : float or sequence of float, default 0.95
        The confidence level; tests are made at 1 - level. Only one may go with `lower` and `upper`.
    title : str, optional
        For tables and reports; by default the file's name.
    store : str or path-like, optional
        A new folder in which to save the results too, so that the commands can read them.
    sheet, decimal, encoding : str, optional
        A workbook's sheet, the decimal mark and the encoding, if they are not found by themselves.

    Returns
    -------
    xarray.Dataset
        Replications are numbered from 0 in each cell. One that has no row has status -2.

    Raises
    ------
    InputError
        If a column is missing, a value is impossible, or two rows are for the same estimate.

    Examples
    --------
    >>> import simstudy
    >>> table = {"method": ["a", "a", "b", "b"], "run": [1, 2, 1, 2], "b": [0.4, 0.8, 0.5, 0.6]}
    >>> results = simstudy.from_table(
    ...     table, estimate="b", truth=0.5, estimator="method", replication="run"
    ... )
    >>> simstudy.summarize(results).query("statistic == 'bias'")["value"].round(2).tolist()
    [0.1, 0.05]
    """
    columns = {"estimate": estimate, "se": se, "lower": lower, "upper": upper, PVALUE: pvalue}
    columns |= {ESTIMATOR: estimator, "parameter": parameter, "replication": replication}
    methods = (*["wald"] * (se is not None), *["own"] * (lower is not None))
    options = Options(methods, parse_level(level), resamples=0)
    if lower is not None and len(options.levels) > 1:
        raise InputError("lower and upper are the bounds at one level. Give only that level.")
    if title is None and isinstance(table, str | os.PathLike):
        title = f"Simulation results in {Path(table).name}"
    settings: list[Any] = list(by) if isinstance(by, list | tuple | pd.Index) else [by]
    rows = read_rows(
        table, columns, settings, truth, sheet=sheet, decimal=decimal, encoding=encoding
    )
    grid, cells = _grid_of(rows)
    results = _laid_out(rows, cells, grid.size, options)
    title = title and TOP_LEVEL["title"].parse("title", title)
    spec = Spec(
        IMPORTED, {}, 0, results["status"].shape[1], None, options, grid, {}, {}, title=title
    )
    manifest = _manifest_of(spec, list(dict.fromkeys(rows.parameter)), results)
    if store is not None:
        return results_of(_written(store, manifest, results), spec)
    with tempfile.TemporaryDirectory(prefix="simstudy-") as folder:
        return results_of(_written(folder, manifest, results), spec, in_memory=True)


def _grid_of(rows: Rows) -> tuple[Grid, Array]:
    """The grid, and each row's cell. Numbers come in rising order, and text in the table's."""
    factors, codes = [], []
    for name, values in rows.settings.items():
        code, levels = pd.factorize(values, sort=values.dtype != object)
        factors.append(Factor(name, tuple({name: level} for level in levels.tolist())))
        codes.append(code)
    if (count := len(factors) - (list(rows.settings)[-1:] == [ESTIMATOR])) > 1:
        present, scenario = np.unique(np.transpose(codes[:count]), axis=0, return_inverse=True)
        if len(present) < _LEAST_FILLED * math.prod(len(each.levels) for each in factors[:count]):
            linked = tuple(
                {
                    each.name: each.levels[i][each.name]
                    for each, i in zip(factors, places, strict=False)
                }
                for places in present
            )
            name = next(
                n for n in ("scenario" + "_" * i for i in range(99)) if n not in rows.settings
            )
            factors, codes = (
                [Factor(name, linked), *factors[count:]],
                [scenario.ravel(), *codes[count:]],
            )
    grid = Grid(tuple(factors), {})
    cells = np.ravel_multi_index(codes, grid.shape) if codes else np.zeros(len(rows.parameter), int)
    return grid, np.asarray(cells)


@np.errstate(all="ignore")
def _laid_out(rows: Rows, cells: Array, size: int, options: Options) -> Results:
    """Each variable by cell and replication, and then by its other dimensions."""
    parameter, names = pd.factorize(rows.parameter)
    shape = (size, int(rows.replication.max()) + 1, len(names))
    if math.prod(shape) > _MOST_PLACES:
        raise InputError(
            f"{counted(size, 'cell')}, {counted(shape[1], 'replication')} and"
            f" {counted(len(names), 'parameter')} are too many together. Check by and parameter."
        )
    found = {name: np.full(shape, np.nan) for name in ("estimate", "se", *rows.values)}
    for name, values in rows.values.items():
        found[name][cells, rows.replication, parameter] = values
    estimate, se = found["estimate"], found["se"]
    for name in found.keys() & {"se", "lower", "upper"}:
        found[name][np.isnan(estimate)] = np.nan
    if PVALUE not in found and "se" in rows.values:
        found[PVALUE] = 2 * ndtr(-np.abs(estimate / se))
    z = np.array([[critical_value(level)] for level in options.levels])
    for side, sign in (("lower", -1), ("upper", 1)) if options.intervals else ():
        bounds = {"wald": estimate[:, :, None] + sign * z * se[:, :, None]}
        bounds["own"] = found.get(side, estimate)[:, :, None]
        stacked = np.stack([bounds[method] for method in options.intervals], axis=3)
        found[side] = stacked if len(options.levels) > 1 else stacked[:, :, 0]
    least, most = (np.fmin.reduce(found["truth"], 1), np.fmax.reduce(found["truth"], 1))
    if (most > least).any():
        _log.warning(
            "The true value differs between replications. If a setting decides it, name that in by."
        )
    else:
        found["truth"] = most[:, None]
    status = np.full(shape[:2], ABSENT, np.int8)
    status[cells, rows.replication] = Outcome.NOT_FINITE
    has_value = ~(np.isnan(estimate) & np.isnan(found.get(PVALUE, estimate))).all(axis=2)
    status[has_value] = Outcome.ESTIMATED
    _tell_of_gaps(status)
    return found | {"status": status}


def _tell_of_gaps(status: Array) -> None:
    counts = (status != ABSENT).sum(axis=1)
    if (least := counts[counts > 0].min()) < counts.max():
        _log.warning(
            "%s",
            f"Cells have from {least:,} to {counts.max():,} replications. One that has no row"
            " counts"
            " as not run, and not as failed.",
        )


def _manifest_of(spec: Spec, parameters: list[str], results: Results) -> Manifest:
    variables = {name: ALL_VARIABLES[name] for name in results if name not in ("lower", "upper")}
    variables["status"] = status_variable(Outcome)
    if results["truth"].shape[1] > 1:
        variables["truth"] = Variable(("replication", "parameter"))
    schema = Schema(variables, {"parameter": parameters}, {}).with_intervals(spec.options)
    length = min(spec.replications, _REPLICATIONS_IN_A_CHUNK)
    shape = ChunkShape(min(spec.grid.size, _REPLICATIONS_IN_A_CHUNK // length), length)
    digest = hashlib.sha256(repr((spec, parameters)).encode())
    for values in results.values():
        digest.update(values.tobytes())
    entry = {"spec": spec.to_dict(), "versions": current_versions()}
    return Manifest.from_json(
        Manifest([entry], {}, schema, shape, digest.hexdigest()[:16]).to_json()
    )


def _written(path: StorePath, manifest: Manifest, results: Results) -> Store:
    store = Store.if_any(path) or Store.create(path, manifest)
    if store.manifest.identity != manifest.identity:  # the same import may be repeated
        raise InputError(
            f"{store.path} holds other results, and is left alone. Choose a new folder."
        )
    shape, variables = manifest.chunk, manifest.schema.variables
    for group, first in enumerate(range(0, manifest.grid.size, shape.cells)):
        cells = range(first, min(first + shape.cells, manifest.grid.size))
        for block in range(manifest.blocks):
            part = slice(block * shape.replications, (block + 1) * shape.replications)
            parts = {
                name: part if variables[name].per_replication else slice(1) for name in results
            }
            pieces = [
                Piece(cell - first, 0, {name: results[name][cell, parts[name]] for name in results})
                for cell in cells
            ]
            store.chunk(group, block).commit(pieces, {}, None, sync=True)
    return store
