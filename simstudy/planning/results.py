"""What `plan` returns."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from simstudy.choices import Varied
from simstudy.planning.assessment import Assessment, side_by_side
from simstudy.planning.solution import Solution
from simstudy.settings import show
from simstudy.study.grid import Cell
from simstudy.study.spec import Study

if TYPE_CHECKING:
    import distributed
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class OptimalPlan(Assessment):
    """The best plan that `simstudy.plan` found for one cell, and what it is expected to give.

    Attributes
    ----------
    n : int
        The units on test.
    stresses : tuple of float
        The levels of stress. Those of a partially accelerated test are 0 and 1, those of ramps are
        their rates, and with several stresses each is a tuple.
    change_times : tuple of float
        When the stress changes; empty if it does not.
    tau : float or tuple of float
        When the test ends, or each group does. It is infinite under Type-II censoring.
    allocation : tuple of int
        The units in each group.
    expected_failures : tuple of float
        At each of the stresses.
    estimable : float
        The probability of failures at two stresses; in a single sample, of any failure.
    se : dict of str to float
        Asymptotic standard errors of the parameters, the estimands and the log quantile.
    criterion : str
        "D", "A" or "quantile".
    value : float
        The criterion's value.
    cell : dict
        The cell's values of the settings that vary.
    quantile : dict or None
        The ``probability`` and ``stress`` of the quantile in ``se``, if there is one.
    efficiency : float or None
        How many times as many units the cell's own plan would need to do as well.
    at_bound : tuple of str
        Each limit that the optimum has reached, in words.
    own : Assessment or None
        The cell's own plan with the same number of units; None if the spec left out its change
        times.

    Examples
    --------
    >>> import simstudy
    >>> study = simstudy.Study(
    ...     fixed={"distribution": "weibull", "alpha": 2.0, "beta": -1.0, "sigma": 0.8}
    ...     | {"n": 20, "stresses": [0.1, 1.0], "tau": 40}
    ... )
    >>> (best,) = simstudy.plan(study, criterion="D")
    >>> round(best.se["beta"], 2), round(best.own.se["beta"], 2)
    (0.67, 1.78)
    """

    cell: Cell
    quantile: dict[str, float] | None
    efficiency: float | None
    at_bound: tuple[str, ...]
    own: Assessment | None
    _solution: Solution = field(compare=False)

    def study(self, **changes: Any) -> Study:
        """A simulation study of this plan alone, with the spec's intervals and estimands.

        Parameters
        ----------
        **changes
            Top-level keys that replace the spec's, such as ``replications=5000``.

        Returns
        -------
        Study

        Examples
        --------
        >>> import simstudy
        >>> study = simstudy.Study(
        ...     fixed={"distribution": "weibull", "alpha": 2.0, "beta": -1.0, "sigma": 0.8}
        ...     | {"n": 20, "stresses": [0.1, 1.0], "tau": 40}
        ... )
        >>> (best,) = simstudy.plan(study, criterion="D")
        >>> best.study().fixed["change_times"] == best.change_times
        True
        """
        return self._solution.study(changes)

    def confirm(
        self, replications: int = 1000, client: "distributed.Client | None" = None, **options: Any
    ) -> "pd.DataFrame":
        """Simulate the plan, to see whether the asymptotic standard errors hold at its size.

        Parameters
        ----------
        replications : int, default 1000
            How many tests to simulate.
        client : distributed.Client, optional
            The Dask cluster to run on, as for `simstudy.run`.
        **options
            ``workers`` and ``progress``, as for `simstudy.run`.

        Returns
        -------
        pandas.DataFrame
            A row for the estimable share and for each standard error. The columns are ``planned``,
            ``simulated`` and the Monte Carlo standard error of that, ``mcse``.

        Examples
        --------
        >>> import simstudy
        >>> study = simstudy.Study(
        ...     fixed={"distribution": "weibull", "alpha": 2.0, "beta": -1.0, "sigma": 0.8}
        ...     | {"n": 20, "stresses": [0.1, 1.0], "tau": 40}
        ... )
        >>> (best,) = simstudy.plan(study, criterion="D")
        >>> table = best.confirm(500, progress=False)
        >>> list(table.columns), round(float(table.loc["se of beta", "planned"]), 2)
        (['planned', 'simulated', 'mcse'], 0.67)
        """
        from simstudy.execution.running import run
        from simstudy.planning.confirmation import confirm

        return confirm(self._solution, replications, partial(run, client=client, **options))

    def plot(
        self, ax: "Axes | None" = None, *, along: Varied | None = None, index: int = 0
    ) -> "Axes":
        """Plot efficiency and estimability as one value of the plan moves away from its optimum.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on; by default those of a new figure.
        along : {"change_times", "allocation", "tau", "lowest_stress"}, optional
            Which of the values that were varied; it may be left out if only one was.
        index : int, default 0
            Which of several change times or groups.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import simstudy
        >>> study = simstudy.Study(
        ...     fixed={"distribution": "weibull", "alpha": 2.0, "beta": -1.0, "sigma": 0.8}
        ...     | {"n": 20, "stresses": [0.1, 1.0], "tau": 40}
        ... )
        >>> (best,) = simstudy.plan(study, criterion="D")
        >>> best.plot().get_xlabel()
        'change time 1'
        """
        from simstudy.planning.plotting import plot

        return plot(self._solution, ax, along, index)

    def __repr__(self) -> str:
        own = self.own if self._solution.optimum.variables else None
        table = side_by_side({"optimal": self, "own": own} if own else {"": self})
        lines = [self._solution.title, table]
        if self.quantile:
            stress = self.quantile.get("stress")
            level = f"{stress:g}" if isinstance(stress, float) else show(stress)
            where = "in use" if stress is None else f"at stress {level}"
            if part := self._solution.problem.quantile and self._solution.problem.quantile.part:
                where += f", of cause or sample {part}"
            lines.append(f"The quantile is the {self.quantile['probability']:g} quantile {where}.")
        if own:
            lines.append(f"Efficiency against your own plan: {self.efficiency:.4g}.")
        if self.at_bound:
            lines.append(f"The optimum is at a bound: {'; '.join(self.at_bound)}.")
        return "\n".join(lines)


def optimal_plan(solution: Solution) -> OptimalPlan:
    quantile = None
    if request := solution.problem.quantile:
        quantile = {key: value for key, value in request.to_table().items() if key != "function"}
    return OptimalPlan(
        **vars(solution.best),
        cell=solution.draft.label,
        quantile=quantile,
        efficiency=solution.efficiency,
        at_bound=(*solution.optimum.limits_reached, *solution.sacrifices),
        own=solution.own,
        _solution=solution,
    )
