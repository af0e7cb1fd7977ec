"""Check a plan by simulating it."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.inference import delta
from simstudy.measures import monte_carlo
from simstudy.planning.solution import Solution
from simstudy.study.spec import Study
from simstudy.variables import ESTIMATED


def confirm(
    solution: Solution, replications: int, run: Callable[[Study], xr.Dataset]
) -> pd.DataFrame:
    problem, planned = solution.problem, solution.best
    results = run(
        solution.study(
            {"replications": replications, "precision": None, "intervals": (), "estimands": {}}
        )
    )
    estimated = results["status"].values == ESTIMATED
    estimates = results["estimate"].sel(parameter=list(problem.model.names)).values[estimated]
    # The study measures x from the design's own origin, and the plan's errors from the problem's.
    back = tuple(-x for x in problem.origin_of(solution.optimum.design))
    values = delta.estimands(problem.functions, problem.model.with_origin_at(back, estimates)).T
    share = monte_carlo.share(estimated, np.ones_like(estimated))
    variance = monte_carlo.covariance(values, values)
    errors = np.sqrt(variance.value)
    columns = {
        "planned": [planned.estimable, *planned.se.values()],
        "simulated": [share.value, *errors],
        "mcse": [share.mcse, *(variance.mcse / (2 * errors))],
    }
    return pd.DataFrame(columns, ["estimable", *(f"se of {name}" for name in planned.se)])
