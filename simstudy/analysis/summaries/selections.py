"""Undo the side effects of xarray's `where`, and of a trip through netCDF."""

from typing import Any

import numpy as np
import xarray as xr

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.variables import ABSENT, ALL_VARIABLES, PLANNED

_INNER = ("parameter", "other_parameter", "method", "level")


def tidied(results: xr.Dataset) -> xr.Dataset:
    """With each variable in its usual dimensions, and the status ABSENT for what is masked.

    `where` gives every variable the dimensions of its condition, and NaN where that is false.
    Results that need nothing are not read.
    """
    if "varying" not in results.attrs:
        raise InputError("These results have lost their attrs. Copy them from the originals.")
    for dim in ("parameter", "method", "level"):
        is_needed = dim == "parameter" or "lower" in results
        if (
            is_needed
            and dim not in results.coords
            and (dim != "level" or np.size(results.attrs["level"]) > 1)
        ):
            raise InputError(f"These results no longer say their {dim}. Select without drop=True.")
    factors = [dim for dim in results["status"].dims if dim not in (*_INNER, "replication")]
    changed = {}
    for name in results.data_vars.keys() & ALL_VARIABLES.keys():
        values, usual = results[name].variable, ALL_VARIABLES[str(name)]
        kept = [*factors, *usual.dims]
        if name == "truth" and _varies_by_replication(values):
            kept.append("replication")
        if (tidy := _tidy(str(name), values, kept)) is not values:
            changed[name] = tidy
    truth: Any = changed.get("truth", results["truth"].variable)
    if lacking := [
        dim for dim in (*factors, "parameter") if dim in results.dims and dim not in truth.dims
    ]:
        changed["truth"] = truth.set_dims(
            {dim: results.sizes[dim] for dim in (*lacking, *truth.dims)}
        )
    # netCDF gives back a list of one text as that text, and numbers as NumPy's.
    attrs = {
        "varying": [
            str(name) for name in np.atleast_1d(results.attrs["varying"]) if name in results.coords
        ]
    }
    for name in results.attrs.keys() & {"seed", "resamples", "level"}:
        attrs[name] = np.asarray(results.attrs[name]).tolist()
    return results.assign(changed).assign_attrs(attrs)


def _tidy(name: str, values: Any, kept: list[object]) -> Any:
    usual = np.dtype(ALL_VARIABLES[name].dtype)
    extra = [dim for dim in values.dims if dim not in kept]
    if usual.kind in "SO":
        return values.fillna("").astype(object).reduce(np.max, extra) if extra else values
    if extra:
        values = values.reduce(_largest, extra)
    if usual.kind == "i" and values.dtype.kind == "f":
        blank = {"status": ABSENT, PLANNED: 0}.get(name, ALL_VARIABLES[name].fill)
        return values.fillna(blank).astype(usual)
    return values


def _largest(values: Array, axis: Any) -> Array:
    return np.asarray(np.fmax.reduce(values, axis))


def _varies_by_replication(truth: xr.Variable) -> bool:
    if "replication" not in truth.dims:
        return False
    axis = truth.get_axis_num("replication")
    return bool((np.fmax.reduce(truth.values, axis) > np.fmin.reduce(truth.values, axis)).any())
