"""Plan each cell of a study."""

import os
from collections.abc import Mapping, Sequence

from simstudy.choices import Criterion, TemperatureUnit, Varied
from simstudy.errors import InputError
from simstudy.execution.scheduling.progress import progress_bar
from simstudy.planning.goals import parse_goal
from simstudy.planning.results import OptimalPlan, optimal_plan
from simstudy.planning.solution import solve
from simstudy.planning.specs import drafts_of, in_unit
from simstudy.settings import show_cell
from simstudy.study.spec import Study

_CELLS_WORTH_A_BAR = 10


def plan(
    study: Study | str | os.PathLike[str],
    *,
    criterion: Criterion = "D",
    vary: Varied | Sequence[Varied] | None = None,
    use_stress: float | Mapping[str, float] | None = None,
    probability: float | None = None,
    min_stress: float | None = None,
    max_tau: float | None = None,
    min_estimable: float | None = None,
    target_se: Mapping[str, float] | None = None,
    compromise: bool | float = False,
    unit: TemperatureUnit | None = None,
    progress: bool = True,
) -> list[OptimalPlan]:
    """Find the most precise test plan for each cell of a study, at its true parameters.

    Precision comes from the expected information. That is found by formula, except under adaptive
    or binomial withdrawals and changes of stress at failures, where tests are simulated.

    Parameters
    ----------
    study : Study, str or path-like
        A life-test study, or its spec file. Its true parameters are the planning values, and its
        plan is the one to beat. A spec file with no end time may leave out ``change_times``.
    criterion : {"D", "A", "quantile"}, default "D"
        What to minimise: the determinant of the asymptotic covariance, its trace, or the variance
        of the log of a quantile of life at the use stress.
    vary : str or sequence of str, optional
        What to choose: any of "change_times", "allocation", "tau" and "lowest_stress". By default,
        whichever of the first two the model has. An empty list only assesses the study's own plan.
    use_stress : float or mapping, optional
        The quantile's stress; by default that of the study's first quantile, or its ``use_stress``.
    probability : float, optional
        Which quantile; by default the study's first, or 0.1.
    min_stress : float, optional
        The limit of "lowest_stress"; by default the use stress.
    max_tau : float, optional
        The limit of "tau"; by default the study's ``tau``.
    min_estimable : float, optional
        A floor on the probability that the test has failures at two stresses.
    target_se : mapping of str to float, optional
        Standard errors to reach, such as ``{"beta": 0.2}``. The plan then has the fewest units that
        give them.
    compromise : bool or float, default False
        For constant stress, plan three levels, so that the relationship can be checked. The middle
        one lies midway in x and has this share of the units, or 0.2. By default the lowest stress
        and the division of the other units are chosen.
    unit : {"celsius", "kelvin", "fahrenheit"}, optional
        Of the temperatures, if the spec does not give it.
    progress : bool, default True
        Whether ten or more cells get a progress bar on stderr.

    Returns
    -------
    list of OptimalPlan
        One for each cell. Each has the plan, the standard errors that it is expected to give, and
        the same for the study's ``own`` plan. Print one to see them side by side.

    Raises
    ------
    InputError
        If an option does not suit the model, or if no plan meets the floor or the targets.

    Examples
    --------
    >>> import simstudy
    >>> study = simstudy.Study(
    ...     fixed={"distribution": "weibull", "alpha": 2.0, "beta": -1.0, "sigma": 0.8}
    ...     | {"n": 20, "stresses": [0.1, 1.0], "tau": 40}
    ... )
    >>> (best,) = simstudy.plan(study, criterion="D")
    >>> round(best.change_times[0], 2), round(best.efficiency, 2)
    (7.11, 1.92)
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
        compromise=compromise,
    )
    plans, drafts = [], drafts_of(study)
    drafts = in_unit(drafts, unit)
    shown = progress and len(drafts) >= _CELLS_WORTH_A_BAR
    with progress_bar(len(drafts), f"{len(drafts):,} plans", shown=shown) as advance:
        for draft in drafts:
            try:
                plans.append(optimal_plan(solve(draft, goal)))
            except InputError as error:
                place = f"For {show_cell(draft.label)}: " if draft.label else ""
                raise InputError(f"{place}{error}") from None
            advance(1, 1)
    return plans
