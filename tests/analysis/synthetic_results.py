"""Results Datasets with normal estimates, whose every measure is known in closed form."""

from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats

PAPER = Path(__file__).parents[2] / "experiments" / "jayathilaka-han"
TRUTH = {"alpha": 2.0, "beta": -1.0, "sigma": 0.8}
SD = 0.25


def make_results(grid, *, replications=50, methods=("wald",), level=0.95, fixed=None, truth=TRUTH):
    factors, cells = list(grid), tuple(map(len, grid.values()))
    true = np.array(list(truth.values()))
    estimate = np.random.default_rng(0).normal(true, SD, (*cells, replications, len(true)))
    by_cell = (*factors, "parameter")
    results = xr.Dataset(
        {
            "estimate": ((*factors, "replication", "parameter"), estimate),
            "status": ((*factors, "replication"), np.zeros((*cells, replications), np.int8)),
            "truth": (by_cell, np.tile(true, (*cells, 1))),
            "asymptotic_covariance": (
                (*by_cell, "other_parameter"),
                np.tile(SD**2 * np.eye(len(true)), (*cells, 1, 1)),
            ),
        },
        coords={**grid, "parameter": list(truth), "other_parameter": list(truth), **(fixed or {})},
        attrs={"varying": factors, "level": level, "seed": 1, "model": "normal", "resamples": 200},
    )
    if methods:
        half = SD * stats.norm.ppf((1 + np.array(level)) / 2)
        if np.ndim(level):
            half = xr.DataArray(half, coords={"level": level})
        half = half * xr.DataArray(np.ones(len(methods)), coords={"method": list(methods)})
        order = (*factors, "replication", "method", ..., "parameter")
        results["lower"] = (results.estimate - half).transpose(*order)
        results["upper"] = (results.estimate + half).transpose(*order)
    return results


def paper_results():
    grid = {
        "distribution": ["weibull", "lognormal", "loglogistic"],
        "k": [2, 3, 4],
        "pi": [0.0, 0.1, 0.2],
        "n": [20, 100],
        "tau": [20.0, 40.0],
    }
    fixed = TRUTH | {"stress_range": "[0.1, 1.0]"}
    return make_results(grid, methods=("wald", "bca"), fixed=fixed)


def only(frame, **labels):
    """The one row with these labels."""
    for name, label in labels.items():
        frame = frame[frame[name] == label]
    assert len(frame) == 1
    return frame.iloc[0]
