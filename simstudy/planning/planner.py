"""Plan each cell of a study."""

import math
import os
from collections.abc import Mapping, Sequence

from simstudy.errors import InputError
from simstudy.execution.scheduling.progress import progress_bar
from simstudy.planning.goals import Goal, parse_goal
from simstudy.planning.optimum import in_units, meets_floor, optimise
from simstudy.planning.problem import Problem
from simstudy.planning.results import OptimalPlan, assess
from simstudy.planning.sample_size import resized, smallest
from simstudy.planning.specs import Draft, drafts_of
from simstudy.settings import show_cell
from simstudy.study.spec import Study

_CELLS_WORTH_A_BAR = 10


def plan(
    study: Study | str | os.PathLike[str],
    *,
    criterion: str = "D",
    vary: str | Sequence[str] | None = None,
    use_stress: float | None = None,
    probability: float | None = None,
    min_stress: float | None = None,
    max_tau: float | None = None,
    min_estimable: float | None = None,
    target_se: Mapping[str, float] | None = None,
    progress: bool = True,
) -> list[OptimalPlan]:
    """The best plan for each cell of a study or spec file, at its true parameters.

    `criterion` is what to minimise: "D", the determinant of the asymptotic covariance; "A", its
    trace; or "quantile", the variance of the log of the `probability` quantile at `use_stress`.
    `vary` names any of "change_times", "allocation", "tau" (up to `max_tau`) and "lowest_stress"
    (down to `min_stress`); by default, whichever of the first two the model has.
    `min_estimable` is a floor on the probability of failures at two stresses.
    With `target_se`, such as {"beta": 0.2}, n becomes the smallest that gives those errors.
    See docs/planning.md.
    """
    goal = parse_goal(
        criterion,
        vary,
        target_se,
        use_stress=use_stress,
        probability=probability,
        min_stress=min_stress,
        max_tau=max_tau,
        min_estimable=min_estimable,
    )
    plans, drafts = [], drafts_of(study)
    shown = progress and len(drafts) >= _CELLS_WORTH_A_BAR
    with progress_bar(len(drafts), f"{len(drafts):,} plans", shown=shown) as advance:
        for draft in drafts:
            try:
                plans.append(_plan_cell(draft, goal))
            except InputError as error:
                raise InputError(
                    f"For {show_cell(draft.label)}: " * bool(draft.label) + str(error)
                ) from None
            advance(1, 1)
    return plans


def _plan_cell(draft: Draft, goal: Goal) -> OptimalPlan:
    if not draft.complete and goal.vary is not None and "change_times" not in goal.vary:
        raise InputError("A test with no end time needs change_times. Give them, or vary them.")
    problem = Problem(draft.design, draft.cell, draft.spec["estimands"], goal)
    optimum = (smallest if goal.target_se else optimise)(problem, draft.cell)
    best = assess(problem, optimum.cell)
    if not meets_floor(problem, optimum.cell):
        raise InputError(
            f"No plan of {best.n} units reaches min_estimable = {goal.min_estimable}: the most is"
            f" {best.estimable:.6g}. Lower it, raise n, or vary more."
        )
    if math.isinf(loss := problem.loss(problem.plan(optimum.cell))):
        raise InputError(
            "No such plan can estimate every parameter: almost no unit fails at some stress."
            " Check the planning values against the stresses and tau, or vary more."
        )
    own = efficiency = None
    if draft.complete:
        cell = in_units(problem, resized(problem, draft.cell, best.n))
        own = assess(problem, cell)
        efficiency = math.exp(problem.loss(problem.plan(cell)) - loss)
    return OptimalPlan(
        **vars(best),
        cell=draft.label,
        quantile={k: v for k, v in problem.quantile.items() if k != "function"} or None,
        efficiency=efficiency,
        at_bound=optimum.limits_reached,
        own=own,
        _problem=problem,
        _optimum=optimum,
        _spec=draft.spec,
    )
