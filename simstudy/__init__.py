"""Monte Carlo simulation studies of accelerated life tests.

`Study` describes a study, `run` replicates it, and `summarize` gives its performance measures with
their Monte Carlo standard errors. `plots` and `report` draw them, and `replay` shows one
replication. `solve` finds the setting at which a measure meets a target, and `from_table` reads
results that were made elsewhere. `fit` analyses the data of a real test, and `plan` finds the best
design for one.

Examples
--------
>>> import simstudy
>>> study = simstudy.Study(
...     model="single-sample",
...     replications=200,
...     grid={"n": [10, 40]},
...     fixed={"distribution": "weibull", "alpha": 0.0, "sigma": 0.5, "tau": 1.5},
... )
>>> results = simstudy.run(study, progress=False)
>>> summary = simstudy.summarize(results)
>>> summary.query("parameter == 'sigma' and statistic == 'coverage'")["value"].tolist()
[0.855, 0.92]
"""

import importlib
from typing import TYPE_CHECKING, Any

from simstudy._version import __version__
from simstudy.errors import IncompleteError, InputError

if TYPE_CHECKING:
    from simstudy import plots
    from simstudy.analysis.summaries.summary import summarize
    from simstudy.execution.imported.storing import from_table
    from simstudy.execution.replaying import replay
    from simstudy.execution.results.dataset import open_results
    from simstudy.execution.running import run
    from simstudy.execution.solving.solver import solve
    from simstudy.fitting.estimation import fit
    from simstudy.lifetest.distributions.own import Distribution
    from simstudy.planning.planner import plan
    from simstudy.reporting import report
    from simstudy.study.spec import Study

__all__ = [
    "Distribution",
    "IncompleteError",
    "InputError",
    "Study",
    "__version__",
    "fit",
    "from_table",
    "open_results",
    "plan",
    "plots",
    "replay",
    "report",
    "run",
    "solve",
    "summarize",
]

# Imported on first use, so that `simstudy --help` does not wait for Dask and Numba.
_MODULES = {
    "Distribution": "lifetest.distributions.own",
    "Study": "study.spec",
    "fit": "fitting.estimation",
    "from_table": "execution.imported.storing",
    "open_results": "execution.results.dataset",
    "plan": "planning.planner",
    "replay": "execution.replaying",
    "report": "reporting",
    "run": "execution.running",
    "solve": "execution.solving.solver",
    "summarize": "analysis.summaries.summary",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module("simstudy.plots")
    if name not in _MODULES:
        raise AttributeError(f"module 'simstudy' has no attribute {name!r}")
    return getattr(importlib.import_module(f"simstudy.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
