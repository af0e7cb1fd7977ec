"""Check a plan by simulating it."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.execution.running import run
from simstudy.inference import delta

if TYPE_CHECKING:
    from simstudy.planning.results import OptimalPlan


def confirm(plan: "OptimalPlan", replications: int, client: Any, options: Any) -> pd.DataFrame:
    problem, study = plan._problem, plan.study(replications=replications, intervals=())
    results = run(study, client=client, **options)
    estimates = results["estimate"].sel(parameter=list(problem.law.parameters))
    fitted = estimates.transpose("replication", "parameter").values[results["status"].values == 0]
    fitted = problem.shifted(fitted, -problem.shift(plan._optimum.cell))
    share = len(fitted) / replications
    rows = {"estimable": (plan.estimable, share, np.sqrt(share * (1 - share) / replications))}
    columns = delta.estimands(problem.functions, fitted).T
    for name, values in zip(problem.names, columns, strict=True):
        rows[f"se of {name}"] = (plan.se[name], *_standard_deviation(values))
    return pd.DataFrame.from_dict(rows, "index", columns=["planned", "simulated", "mcse"])


@np.errstate(all="ignore")
def _standard_deviation(values: Any) -> tuple[float, float]:
    """With a Monte Carlo error that does not take the estimates to be normal."""
    if len(values) < 2:
        return np.nan, np.nan
    deviation, squares = values.std(ddof=1), (values - values.mean()) ** 2
    return deviation, squares.std(ddof=1) / np.sqrt(len(values)) / (2 * deviation)
