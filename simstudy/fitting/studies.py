"""From a fit to a study of the same test."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.fitting.problem import Problem
from simstudy.inference.fits import Array
from simstudy.lifetest.designs import plan_for
from simstudy.lifetest.plan import Group
from simstudy.lifetest.settings import PLAN, SETTINGS
from simstudy.settings import plain, show
from simstudy.study.spec import Study


def study_of(
    problem: Problem,
    truth: Mapping[str, Any],
    profile: str | None,
    grid: Mapping[str, Any],
    changes: Mapping[str, Any],
) -> Study:
    mine = {key: value for key, value in changes.items() if key in SETTINGS or key in truth}
    spec = {key: value for key, value in changes.items() if key not in mine}
    mine |= spec.pop("fixed", {})
    varied, grid = _varied(grid), dict(grid)
    changed = {*mine, *varied}
    groups = _groups(problem, profile)
    fixed = {**truth, **problem.settings, **_layout(problem.design, groups)}
    if groups[0].scheme is None:
        fixed |= _timed(problem.design, groups, changed)
    fixed = {name: value for name, value in fixed.items() if name not in varied} | mine
    fixed = {name: value for name, value in fixed.items() if value is not None}
    if groups[0].scheme is not None and changed.isdisjoint({"m", "scheme", "tau"}):
        if "n" in grid:
            # A scheme belongs to one sample size, so the two vary together.
            sizes = [{"n": n} for n in np.ravel(grid.pop("n")).tolist()]
            grid["size"] = [s | _schemes(problem.design, groups, fixed | s) for s in sizes]
        else:
            fixed |= _schemes(problem.design, groups, fixed)
    defaults: dict[str, Any] = {"model": problem.design, "estimands": problem.estimands}
    return Study(**defaults | spec, grid=grid, fixed=fixed)


def _varied(grid: Mapping[str, Any]) -> set[str]:
    names = set(grid)
    for levels in map(plain, grid.values()):
        if isinstance(levels, tuple):
            names.update(*(level for level in levels if isinstance(level, Mapping)))
    return names


def _groups(problem: Problem, profile: str | None) -> list[Group]:
    (groups, description), labels = problem.conduct, list(problem.data.profiles.labels)
    if not groups:
        raise InputError(
            f"A study needs the test's plan, but {description}. Write a Study of your own."
        )
    if profile is not None or len(labels) > 1:
        if str(profile) not in labels:
            raise InputError(f"A study follows one profile. Give profile, one of {show(labels)}.")
        groups = [groups[labels.index(str(profile))]]
    levels = np.concatenate([group.levels for group in groups])
    if problem.design == "partial-step" and levels.tolist() != [0, 1]:
        raise InputError(
            "A partial-step study changes once, from use to the higher stress, and withdraws units"
            " only then. This test did not: write a Study of your own."
        )
    is_relative = problem.settings.get("relationship") == "inverse-power"
    if is_relative and set(levels) != set(problem.data.profiles.level):
        raise InputError(
            "The inverse-power parameters refer to all the stresses of the fit, and the study would"
            " have only some. Fit with the power relationship instead."
        )
    return sorted(groups, key=lambda group: group.levels[0])


def _layout(design: str, groups: list[Group]) -> dict[str, Any]:
    layout: dict[str, Any] = {"n": sum(group.units for group in groups)}
    if _in_steps(design):
        layout["change_times"] = groups[0].ends[:-1]
    elif len(groups) > 1:
        layout["allocation"] = [group.units for group in groups]
    if design == "step-stress":
        layout["stresses"] = groups[0].levels
    elif design == "constant-stress":
        layout["stresses"] = [group.levels[0] for group in groups]
    return layout


def _timed(design: str, groups: list[Group], changed: Collection[str]) -> dict[str, Any]:
    """Type-I censoring. Counts suit the test's own size, and proportions any other."""
    if "m" in changed or "scheme" in changed:
        return {}
    settings = {"tau": _shared([group.ends[-1] for group in groups])}
    if not any(np.any(group.numbers) for group in groups):
        return settings
    # Every group needs a time, though it may withdraw no units then.
    early = min(group.ends[0] for group in groups) / 2
    if not _in_steps(design):
        settings["withdrawal_times"] = _shared([g.ends[:-1].tolist() or [early] for g in groups])
    if "pi" not in changed and "withdrawals" not in changed:
        key, field = ("pi", "proportions") if "n" in changed else ("withdrawals", "numbers")
        settings[key] = _shared([getattr(group, field).tolist() or [0] for group in groups])
    return settings


def _schemes(design: str, groups: list[Group], fixed: Mapping[str, Any]) -> dict[str, Any]:
    """Type-II censoring, stretched to the groups' new sizes."""
    cell = {name: SETTINGS[name].parse(name, fixed[name]) for name in fixed if name in PLAN}
    plan = plan_for(design, cell | {"tau": math.inf})
    if len(sizes := plan.units[plan.fresh]) != len(groups):
        raise InputError("With another number of stresses, give m too: the failures at each.")
    schemes = [_stretched(np.asarray(g.scheme), int(n)) for g, n in zip(groups, sizes, strict=True)]
    if any(scheme[:-1].any() for scheme in schemes):
        return {"scheme": _shared([scheme.tolist() for scheme in schemes])}
    return {"m": _shared([len(scheme) for scheme in schemes])}


def _stretched(scheme: Array, units: int) -> Array:
    """With the same share of failures, and withdrawals at the same stages."""
    failures = max(1, round(units * len(scheme) / (len(scheme) + scheme.sum())))
    stage = -(-np.arange(1, len(scheme) + 1) * failures // len(scheme)) - 1
    total = np.rint(np.cumsum(scheme) * (units - failures) / max(scheme.sum(), 1))
    return np.bincount(stage, np.diff(total, prepend=0), failures).astype(int)


def _shared(values: list[Any]) -> Any:
    """One value for all the groups, if they agree."""
    return values[0] if all(value == values[0] for value in values) else values


def _in_steps(design: str) -> bool:
    return design in ("step-stress", "partial-step")
