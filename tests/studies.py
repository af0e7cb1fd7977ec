"""Small studies, and ways to compare their results."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr

import simstudy

CELL = {
    "distribution": "weibull",
    "k": 3,
    "pi": 0.1,
    "n": 30,
    "tau": 20,
    "alpha": 2.0,
    "beta": -1.0,
    "sigma": 0.8,
    "stress_range": [0.1, 1.0],
}
REFERENCE = Path(__file__).parent / "reference"
COMMAND = [sys.executable, "-m", "simstudy"]


def spec(grid=None, fixed=None, **top):
    """The standard cell, less the settings that are in the grid or given as None."""
    grid = grid or {}
    varying = {key for k, v in grid.items() for key in (v[0] if is_linked(v) else [k])}
    fixed = {k: v for k, v in (CELL | (fixed or {})).items() if k not in varying and v is not None}
    return {"replications": 20, **top, "grid": grid, "fixed": fixed}


def is_linked(levels):
    return isinstance(levels, list) and levels and isinstance(levels[0], dict)


def study(grid=None, fixed=None, **top):
    return simstudy.Study(**spec(grid, fixed, **top))


def run(study, store=None, **options):
    return simstudy.run(study, store, progress=False, **options)


def write_spec(path, grid=None, fixed=None, **top):
    def lines(table):
        return [f"{k} = {json.dumps(v).replace('Infinity', 'inf')}" for k, v in table.items()]

    top = spec(grid, fixed, **top)
    tables = ["[grid]", *lines(top.pop("grid")), "[fixed]", *lines(top.pop("fixed"))]
    path.write_text("\n".join([*lines(top), *tables, ""]))
    return path


def assert_same_bits(results, expected):
    assert set(results.data_vars) == set(expected.data_vars)
    assert (expected["status"] != -1).all()
    for name, variable in expected.data_vars.items():
        ours = results[name].sel(dict(variable.indexes)).transpose(*variable.dims)
        assert ours.shape == results[name].transpose(*variable.dims).shape
        np.testing.assert_array_equal(ours.values, variable.values, err_msg=name, strict=True)


def assert_plain_xarray_agrees(store, expected, **options):
    """For a grid of single numbers and names."""
    flat = xr.open_zarr(store, chunks=None, **options).load()
    same = expected.sel({name: flat[name].variable for name in expected.attrs["varying"]})
    assert flat["status"].size == expected["status"].size
    for name, variable in same.data_vars.items():
        ours = flat[name].sel(dict(variable.indexes))
        theirs = variable.variable.set_dims(dict(ours.sizes))  # repeated in each block
        np.testing.assert_array_equal(ours, theirs, err_msg=name)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def start(*arguments, **options):
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stderr=subprocess.PIPE, text=True, **options
    )


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.002)


def records(store):
    return list((store / "ledger").glob("[0-9]*.*[0-9]"))
