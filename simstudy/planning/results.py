"""Plans, and what they are expected to give."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.lifetest.censoring import is_type_ii
from simstudy.lifetest.information import expected_failures
from simstudy.planning import output
from simstudy.planning.optimum import Optimum
from simstudy.planning.problem import Problem
from simstudy.study.grid import Cell
from simstudy.study.spec import Study

if TYPE_CHECKING:
    import distributed
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Assessment:
    """A plan, and what it is expected to give. docs/planning.md describes the fields."""

    n: int
    stresses: tuple[float, ...]
    change_times: tuple[float, ...]
    tau: float | tuple[float, ...]
    allocation: tuple[int, ...]
    expected_failures: tuple[float, ...]
    estimable: float
    se: dict[str, float]
    criterion: str
    value: float

    def __repr__(self) -> str:
        return output.side_by_side({"": self})


@dataclass(frozen=True, repr=False)
class OptimalPlan(Assessment):
    """The best plan for one cell, beside the cell's `own`."""

    cell: Cell
    quantile: dict[str, float] | None
    efficiency: float | None
    at_bound: tuple[str, ...]
    own: Assessment | None
    _problem: Problem = field(compare=False)
    _optimum: Optimum = field(compare=False)
    _spec: dict[str, Any] = field(compare=False)

    def study(self, **changes: Any) -> Study:
        """A study of this plan alone. Keyword arguments replace the spec's top-level keys."""
        problem, cell = self._problem, self._optimum.cell
        if shift := problem.shift(cell):
            moved = problem.shifted(problem.parameters[None], shift)[0]
            cell = cell | dict(zip(problem.law.parameters, moved.tolist(), strict=True))
        spec: dict[str, Any] = self._spec | {"grid": {}, "fixed": cell} | changes
        return Study(**spec)

    def confirm(
        self, replications: int = 1000, client: "distributed.Client | None" = None, **options: Any
    ) -> "pd.DataFrame":
        """Simulate the plan, and set the estimable share and standard errors beside those planned.

        `client` and the other options are those of `simstudy.run`.
        """
        from simstudy.planning.confirmation import confirm

        return confirm(self, replications, client, options)

    def plot(self, ax: "Axes | None" = None, *, along: str | None = None, index: int = 0) -> "Axes":
        """Draw efficiency and estimability as one varied value moves away from its optimum.

        `along` names it as `vary` does, and `index` picks one of several change times or groups.
        """
        from simstudy.planning.plotting import plot

        return plot(self, ax, along, index)

    def __repr__(self) -> str:
        return output.text(self)


def assess(problem: Problem, cell: Cell) -> Assessment:
    plan = problem.plan(cell)
    failures = expected_failures(problem.law, plan, problem.parameters[None])[0]
    in_steps = problem.has("change_times")
    errors = np.sqrt(problem.variances(problem.covariance(plan)))
    with np.errstate(over="ignore"):
        value = float(np.exp(problem.loss(plan) * problem.power))
    return Assessment(
        n=cell["n"],
        stresses=tuple((plan.level if in_steps else plan.level[plan.fresh]).tolist()),
        change_times=tuple(cell.get("change_times", plan.start[1:].tolist())) if in_steps else (),
        tau=math.inf if is_type_ii(cell) else cell["tau"],
        allocation=tuple(round(size) for size in plan.units[plan.fresh].tolist()),
        expected_failures=tuple(
            (failures if in_steps else np.bincount(plan.group, failures)).tolist()
        ),
        estimable=1 - problem.risk(plan),
        se=dict(
            zip(problem.names, np.where(np.isnan(errors), np.inf, errors).tolist(), strict=True)
        ),
        criterion=problem.goal.criterion,
        value=value,
    )
