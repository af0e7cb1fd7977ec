"""The optimum for one cell, with all that is needed to draw it and to simulate it."""

import logging
import math
from dataclasses import dataclass
from typing import Any

from simstudy.errors import InputError
from simstudy.lifetest.cells import cell_with
from simstudy.planning.assessment import Assessment, assess
from simstudy.planning.compromise import with_three_levels
from simstudy.planning.goals import Goal
from simstudy.planning.optimum import Optimum, meets_floor, optimise
from simstudy.planning.problem import Problem
from simstudy.planning.sample_size import smallest
from simstudy.planning.specs import Draft
from simstudy.settings import show_cell
from simstudy.study.spec import Study

_log = logging.getLogger(__name__)
_FAR_WORSE = 30  # times a standard error, which needs some thousand times the units to make good


@dataclass(frozen=True)
class Solution:
    draft: Draft
    problem: Problem
    optimum: Optimum
    best: Assessment
    own: Assessment | None  # the draft's, with as many units; None if it was incomplete
    efficiency: float | None  # of the best against that

    @property
    def title(self) -> str:
        kind = f"{self.best.criterion}-optimal plan" if self.optimum.variables else "Your own plan"
        if self.problem.goal.compromise:
            kind = kind.replace(" plan", " compromise plan")
        return f"{kind} for {show_cell(self.draft.label)}" if self.draft.label else kind

    @property
    def sacrifices(self) -> tuple[str, ...]:
        """A quantile can be known well where the parameters cannot be told apart."""
        if self.own is None:
            return ()
        lost = [
            name
            for name in self.problem.model.names
            if self.best.se[name] > _FAR_WORSE * self.own.se[name]
        ]
        return tuple(f"it leaves {name} almost undetermined" for name in lost)

    def study(self, changes: dict[str, Any]) -> Study:
        problem, design = self.problem, self.optimum.design
        cell = cell_with(self.draft.cell, self.draft.scenario.design, design)
        if any(origin := problem.origin_of(design)):
            moved = problem.model.with_origin_at(origin, problem.parameters[None])[0]
            cell |= dict(zip(problem.model.names, moved.tolist(), strict=True))
        spec: dict[str, Any] = self.draft.spec.to_dict() | {"grid": {}, "fixed": cell} | changes
        return Study(**spec)


def solve(draft: Draft, goal: Goal) -> Solution:
    if not draft.is_complete and goal.vary is not None and "change_times" not in goal.vary:
        raise InputError("A test with no end time needs change_times. Give them, or vary them.")
    problem, given = Problem(draft.spec.model_name, draft.scenario, goal), draft.scenario.design
    start = with_three_levels(problem, given) if goal.compromise else given
    optimum = smallest(problem, start) if goal.target_se else optimise(problem, start)
    best = assess(problem, optimum.design)
    if not meets_floor(problem, optimum.design):
        raise InputError(
            f"No plan of {best.n} units reaches min_estimable = {goal.min_estimable}: the most is"
            f" {best.estimable:.6g}. Lower it, raise n, or vary more."
        )
    if math.isinf(loss := problem.loss(optimum.design)):
        raise InputError(
            "No such plan can estimate every parameter: almost no unit fails at some stress."
            " Check the planning values against the stresses and tau, or vary more."
        )
    if not draft.is_complete:
        return Solution(draft, problem, optimum, best, own=None, efficiency=None)
    own = given.resized(best.n)
    efficiency = math.exp(problem.loss(own) - loss)
    solution = Solution(draft, problem, optimum, best, assess(problem, own), efficiency)
    if solution.sacrifices:
        _log.warning(
            "Beware of the %s: %s. A real test may then give no estimate, whatever estimable says."
            " Confirm it by simulation, or use the criterion D.",
            solution.title,
            ", and ".join(solution.sacrifices),
        )
    return solution
