"""Cells that stop at a target are within 1.96 reported errors of the truth 95% of the time."""

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import simstudy
from simstudy.execution.results.stopping import CAUTIOUS, TEXTBOOK, look
from simstudy.study.precision import parse_precision

AXES = {"parameter": ["a"], "method": ["m"]}
CELLS, CAP = 400, 6000


def skewed(rng, size):
    return rng.exponential(size=size) - 1


def sometimes_wild(rng, size):
    return rng.normal(size=size) * np.where(rng.random(size) < 0.01, 5, 1)


def seldom_one(rng, size):
    return (rng.random(size) < 0.002).astype(float)


def share_within(measure, table, draw, truth, rule):
    """A draw is an estimate of 0, and the upper bound of an interval that starts there or at -1."""
    precision = parse_precision(table, CAP, *AXES.values())
    estimate = draw(np.random.default_rng(1), (CELLS, CAP, 1))
    bound, status = estimate[:, :, None], np.zeros((CELLS, CAP), np.int8)
    lower = bound if measure == "coverage" else np.full_like(bound, -1)
    arrays = {"estimate": estimate, "lower": lower, "upper": bound, "status": status}
    for i in range(CELLS):
        count, is_final = precision.floor, False
        while not is_final:
            cell = {name: values[i, :count] for name, values in arrays.items()}
            count, _, is_final, _ = look(precision, cell | {"truth": np.zeros(1)}, AXES, rule)
        status[i, count:] = -1
    dims = ("cell", "replication", "method", "parameter")
    results = xr.Dataset(
        {name: (dims, arrays[name]) for name in ("lower", "upper")}
        | {"estimate": ((*dims[:2], "parameter"), estimate), "status": (dims[:2], status)}
        | {"truth": (("cell", "parameter"), np.zeros((CELLS, 1)))},
        AXES | {"cell": np.arange(CELLS)},
        {"varying": ["cell"], "level": 0.95, "mcse": "cautious" if rule == CAUTIOUS else ""},
    )
    rows = simstudy.summarize(results).query("statistic == @measure")
    assert len(rows) == CELLS
    return (abs(rows["value"] - truth) <= 1.96 * rows["mcse"]).mean()


# With 400 cells, a share of 95% falls under this about once in 700 times.
LEAST = 0.95 - 3 * np.sqrt(0.95 * 0.05 / CELLS)


@pytest.mark.parametrize(
    ("measure", "target", "draw", "truth"),
    [
        ("rmse", {"relative": 0.05}, skewed, 1),
        ("rmse", {"relative": 0.05}, sometimes_wild, np.sqrt(1.24)),
        ("variance", {"relative": 0.1}, skewed, 1),
        ("bias", 0.06, skewed, 0),
        ("median", 0.05, skewed, np.log(2) - 1),
        ("width", {"relative": 0.06}, skewed, 1),
        ("coverage", 0.003, seldom_one, 0.998),
    ],
)
def test_the_reported_error_covers_the_truth(measure, target, draw, truth):
    assert share_within(measure, {measure: target}, draw, truth, CAUTIOUS) > LEAST


def test_the_textbook_errors_would_not():
    table = {"rmse": {"relative": 0.05}, "min_replications": 200}
    assert share_within("rmse", table, sometimes_wild, np.sqrt(1.24), TEXTBOOK) < LEAST


def test_an_rmse_of_a_life_test_against_its_closed_form():
    """The mean of five exponential lives is a gamma variate, and alpha is its logarithm."""
    fixed = {"distribution": "exponential", "n": 5, "tau": np.inf}
    study = simstudy.Study(
        model="single-sample",
        intervals=[],
        precision={"rmse": {"relative": 0.05}, "min_replications": 100},
        grid={"alpha": list(range(200))},
        fixed=fixed,
    )
    summary = simstudy.summarize(simstudy.run(study, workers=1, progress=False))
    rows = summary.query("statistic == 'rmse'")
    truth = np.sqrt(special.polygamma(1, 5) + (special.digamma(5) - np.log(5)) ** 2)
    assert (rows["mcse"] <= 0.05 * rows["value"]).all()
    hits = int((abs(rows["value"] - truth) <= 1.96 * rows["mcse"]).sum())
    assert stats.binomtest(hits, len(rows), 0.95).pvalue > 1e-3
