"""Results that are hard to plot or to report."""

import math

import numpy as np
from synthetic_results import make_results

MARKUP = ["$\\frac{$", "<script>alert(1)</script>", "_hidden \\$ & 5%", "=1+1", "{{ 7 * 7 }}"]
_ONE = {"mu": 1.0}


def _blank(results, **place):
    for name in ("estimate", "lower", "upper"):
        results[name][place] = np.nan


def marked_up():
    first, second, third, *_ = MARKUP
    grid = {second: MARKUP, "n": [5, 10]}
    return make_results(grid, methods=(first, third), truth={first: 1.0}, fixed={"note": second})


def linked():
    results = make_results({"set": [0, 1, 2], "tau": [10, math.inf]}, level=[0.9, 0.99], truth=_ONE)
    stresses = np.array(["[0.1, 1.0]", "[0.1, 0.5, 1.0]", "[0.1, 1.0]"], dtype=object)
    results = results.assign_coords(m=("set", [8, 8, 14]), stresses=("set", stresses))
    return results.assign_attrs(varying=["m", "stresses", "tau"])


def ragged():
    """Cells with no estimate, with none run, with fewer run, and with open-ended intervals."""
    results = make_results({"n": [5, 10, 20, 40]}, truth=_ONE)
    results["status"][0] = 2
    results["status"][1] = -1
    results["status"][2, 20:] = -1
    _blank(results, n=[0, 1])
    results["truth"][1] = np.nan
    results["upper"][3, :10] = np.inf
    return results


def not_started():
    results = make_results({"n": [5, 10], "k": [2, 3]}, truth=_ONE)
    results["status"][:] = -1
    results["truth"][:] = np.nan
    _blank(results)
    return results


def bare():
    """Only what a user's own study must have."""
    grid = {"n": [10, 100, 1000], "estimator": ["mean", "median"]}
    results = make_results(grid, methods=(), truth=_ONE)
    return results.drop_vars(["asymptotic_covariance", "other_parameter"])


def single():
    """One cell, one replication, and no true value."""
    results = make_results({}, replications=1, truth=_ONE, fixed={"n": 5})
    results["truth"][:] = np.nan
    return results
