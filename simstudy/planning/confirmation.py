"""Check a plan by simulating it."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.execution.running import run
from simstudy.inference import delta
from simstudy.measures import monte_carlo
from simstudy.study.spec import Study

if TYPE_CHECKING:
    from simstudy.planning.results import OptimalPlan


def confirm(plan: "OptimalPlan", replications: int, client: Any, options: Any) -> pd.DataFrame:
    problem, spec = plan._problem, plan.study().to_dict()
    kept = {key: spec[key] for key in ("model", "seed", "resamples", "fixed")}
    results = run(Study(**kept, replications=replications, intervals=()), client=client, **options)
    estimated = results["status"].values == 0
    estimates = results["estimate"].sel(parameter=list(problem.law.parameters)).values[estimated]
    estimates = problem.shifted(estimates, -problem.shift(plan._optimum.cell))
    share = monte_carlo.share(estimated, np.ones_like(estimated))
    values = delta.estimands(problem.functions, estimates).T
    variance = monte_carlo.covariance(values, values)
    errors = np.sqrt(variance.value)
    columns = {
        "planned": [plan.estimable, *plan.se.values()],
        "simulated": [share.value, *errors],
        "mcse": [share.mcse, *(variance.mcse / (2 * errors))],
    }
    return pd.DataFrame(columns, ["estimable", *(f"se of {name}" for name in plan.se)])
