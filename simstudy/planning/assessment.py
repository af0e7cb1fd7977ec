"""A plan, and what it is expected to give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.lifetest.censoring.rule import shared
from simstudy.lifetest.designs.design import Design
from simstudy.lifetest.information import expected_failures
from simstudy.lifetest.paths import Level
from simstudy.planning.problem import Problem
from simstudy.settings import listed

_CRITERIA = {"D": "det covariance", "A": "sum of variances", "quantile": "quantile's variance"}


@dataclass(frozen=True, repr=False)
class Assessment:
    """A test plan, and what it is expected to give.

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

    Examples
    --------
    >>> import simstudy
    >>> study = simstudy.Study(
    ...     fixed={"distribution": "weibull", "alpha": 2.0, "beta": -1.0, "sigma": 0.8}
    ...     | {"n": 20, "stresses": [0.1, 1.0], "tau": 40}
    ... )
    >>> (best,) = simstudy.plan(study, criterion="D")
    >>> best.own.change_times, round(best.own.estimable, 2)
    ((20.0,), 0.33)
    """

    n: int
    stresses: tuple[Level, ...]
    change_times: tuple[float, ...]
    tau: float | tuple[float, ...]
    allocation: tuple[int, ...]
    expected_failures: tuple[float, ...]
    estimable: float
    se: dict[str, float]
    criterion: str
    value: float

    def __repr__(self) -> str:
        return side_by_side({"": self})


def assess(problem: Problem, design: Design) -> Assessment:
    schedule = problem.schedule(design)
    failures = expected_failures(problem.model, schedule, problem.parameters)
    failures = np.bincount(design.plan.level_places, failures)
    errors = np.sqrt(problem.variances(problem.covariance(design)))
    errors[np.isnan(errors)] = np.inf
    with np.errstate(over="ignore"):
        value = float(np.exp(problem.loss(design) * problem.power))
    return Assessment(
        n=design.units,
        stresses=design.stresses.levels,
        change_times=design.paths()[0].change_times,
        tau=shared([rule.end_time for rule in design.censoring]),
        allocation=tuple(map(round, design.sizes)),
        expected_failures=tuple(failures.tolist()),
        estimable=1 - problem.risk(design),
        se=dict(zip(problem.names, errors.tolist(), strict=True)),
        criterion=problem.goal.criterion,
        value=value,
    )


def side_by_side(plans: Mapping[str, Assessment]) -> str:
    columns = [{"": name} | _rows(plan) for name, plan in plans.items()]
    columns.insert(0, {label: label for label in columns[0]})
    widths = [max(map(len, column.values())) for column in columns]
    lines = (
        "  ".join(column[label].ljust(width) for column, width in zip(columns, widths, strict=True))
        for label in columns[0]
    )
    return "\n".join(line.rstrip() for line in lines if line.strip())


def _rows(plan: Assessment) -> dict[str, str]:
    rows = {
        "n": str(plan.n),
        "stresses": _numbers(plan.stresses, ".6g") if len(plan.stresses) > 1 else "",
        "change times": _numbers(plan.change_times, ".6g"),
        "tau": _numbers(plan.tau, ".6g"),
        "allocation": _numbers(plan.allocation, "d") if len(plan.allocation) > 1 else "",
        "expected failures": _numbers(plan.expected_failures, ".2f"),
        "estimable": f"{plan.estimable:.4f}",
        **{f"se of {name}": f"{se:.4g}" for name, se in plan.se.items()},
        _CRITERIA[plan.criterion]: f"{plan.value:.4g}",
    }
    return {label: row for label, row in rows.items() if row}


def _numbers(values: float | Sequence[Level], style: str) -> str:
    return ", ".join(
        f"({_numbers(value, style)})" if isinstance(value, tuple) else format(value, style)
        for value in listed(values)
    )
