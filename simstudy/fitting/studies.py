"""From a fit to a study of the same test."""

import dataclasses
import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.fitting.observed_test import ObservedTest
from simstudy.lifetest.cells import design_for
from simstudy.lifetest.censoring.inspection import Inspection
from simstudy.lifetest.censoring.rule import CensoringRule
from simstudy.lifetest.censoring.type_i import TypeI
from simstudy.lifetest.censoring.type_ii import TypeII
from simstudy.lifetest.designs import DESIGNS
from simstudy.lifetest.designs.constant import ConstantDesign
from simstudy.lifetest.designs.design import Design, allocated
from simstudy.lifetest.designs.levels import Stresses
from simstudy.lifetest.designs.sampling import Sampling
from simstudy.lifetest.designs.stepped import SteppedDesign
from simstudy.lifetest.groups import Group
from simstudy.lifetest.paths import StressPath
from simstudy.lifetest.settings import OF_DESIGN, SETTINGS
from simstudy.settings import plain, show
from simstudy.study.grid import Cell
from simstudy.study.spec import Study


def study_of(
    observed: ObservedTest,
    truth: Cell,
    profile: str | None,
    grid: Mapping[str, Any],
    changes: Mapping[str, Any],
) -> Study:
    """The user's `grid` and `changes` are parts of a spec, and replace what the test would give."""
    settings = {key: value for key, value in changes.items() if key in SETTINGS or key in truth}
    top_keys = {key: value for key, value in changes.items() if key not in settings}
    settings |= top_keys.pop("fixed", {})
    varied, grid = _varied(grid), dict(grid)
    changed = {*settings, *varied}

    # Counts suit the test's own size, and proportions any other.
    groups = observed.censoring.in_proportions if "n" in changed else observed.censoring.groups
    groups = _groups_to_study(observed, groups, profile)
    design = _design_of(observed, groups)
    fixed = {**truth, **design.stress.to_cell(), **design.layout_cell()}
    schemes = [group.scheme for group in groups if group.scheme]
    if design.sampling != Sampling():
        fixed |= {
            "entry_times": design.sampling.entry_times,
            "entry_shares": design.sampling.entry_shares,
        }
        schemes = []
    if observed.given_censoring is not None:
        fixed |= observed.given_censoring
        schemes = []
    elif not schemes and changed.isdisjoint({"m", "scheme"}):
        fixed |= design.censoring_cell({})
        if not changed.isdisjoint({"pi", "withdrawals"}):
            fixed |= {"pi": None, "withdrawals": None}
    fixed = {name: value for name, value in fixed.items() if name not in varied} | settings
    fixed = {name: value for name, value in fixed.items() if value is not None}

    if schemes and changed.isdisjoint({"m", "scheme", "tau"}):
        if "n" in grid:
            # A scheme belongs to one sample size, so the two vary together.
            sizes = [{"n": n} for n in np.ravel(grid.pop("n")).tolist()]
            grid["size"] = [s | _schemes_for(observed.kind, fixed | s, schemes) for s in sizes]
        else:
            fixed |= _schemes_for(observed.kind, fixed, schemes)
    estimands = {name: request.to_table() for name, request in observed.estimands.items()}
    defaults: dict[str, Any] = {"model": observed.kind, "estimands": estimands}
    return Study(**defaults | top_keys, grid=grid, fixed=fixed)


def _varied(grid: Mapping[str, Any]) -> Collection[str]:
    names = set(grid)
    for levels in map(plain, grid.values()):
        if isinstance(levels, tuple):
            names.update(*(level for level in levels if isinstance(level, Mapping)))
    return names


def _groups_to_study(
    observed: ObservedTest, groups: tuple[Group, ...], profile: str | None
) -> tuple[Group, ...]:
    labels = list(observed.data.profiles.labels)
    if not groups:
        raise InputError(
            f"A study needs the test's plan, but {observed.censoring.description}."
            " Write a Study of your own."
        )
    if profile is not None or len(labels) > 1:
        if str(profile) not in labels:
            raise InputError(f"A study follows one profile. Give profile, one of {show(labels)}.")
        if len(groups) != len(labels):
            raise InputError(
                "These profiles have several cohorts. Fit one profile, or write a Study of your"
                " own."
            )
        groups = (groups[labels.index(str(profile))],)
    levels = np.concatenate([group.levels for group in groups])
    if observed.kind == "constant-stress" and len(np.unique(levels, axis=0)) == 1:
        raise InputError(
            "A constant-stress study needs two stresses, and this test had one. For a study at that"
            " stress, fit with the relationship none."
        )
    if observed.kind == "partial-step" and _is_plain(groups) and levels.tolist() != [0, 1]:
        raise InputError(
            "A partial-step study changes once, from use to the higher stress, and withdraws units"
            " only then. This test did not: write a Study of your own."
        )
    if any(observed.scale.origin) and observed.stress.scale(levels).origin != observed.scale.origin:
        raise InputError(
            "The inverse-power parameters refer to all the stresses of the fit, and the study would"
            " have only some. Fit with the power relationship instead."
        )
    return tuple(sorted(groups, key=lambda group: group.path.levels[0]))


def _design_of(observed: ObservedTest, groups: Sequence[Group]) -> Design:
    sizes = tuple(group.units for group in groups)
    kind = DESIGNS[observed.kind].design
    if kind is SteppedDesign and _is_plain(groups) and observed.given_censoring is None:
        # A spec withdraws units only when a step ends, so each withdrawal ends one.
        (group,), rule = groups, groups[0].censoring
        return SteppedDesign(
            stress=observed.stress,
            stresses=Stresses(tuple(group.path.levels[i] for i in group.level_places)),
            sizes=sizes,
            censoring=(dataclasses.replace(rule, times=()) if isinstance(rule, TypeI) else rule,),
            change_times=tuple(group.ends[:-1].tolist()),
        )
    paths, sampling = [group.path for group in groups], Sampling()
    can_repeat_stresses = observed.kind in ("constant-stress", "ramp-stress")
    if any(group.entry for group in groups) or (
        len(set(paths)) < len(paths) and not can_repeat_stresses
    ):
        paths, sizes, sampling = _in_cohorts(groups)
    common: dict[str, Any] = {
        "stress": observed.stress,
        "sizes": sizes,
        "sampling": sampling,
        "censoring": _with_a_time_each(groups),
    }
    if issubclass(kind, ConstantDesign):
        return kind(
            stresses=Stresses(tuple(path.levels[0] for path in paths)), shares=sizes, **common
        )
    end = max(group.ends[-1] for group in groups)
    changes = tuple(time for time in paths[0].change_times if time < end)
    return SteppedDesign(
        stresses=Stresses(paths[0].levels[: len(changes) + 1]), change_times=changes, **common
    )


def _is_plain(groups: Sequence[Group]) -> bool:
    return not any(group.entry or group.timed.are_inspections for group in groups)


def _in_cohorts(groups: Sequence[Group]) -> tuple[list[StressPath], tuple[float, ...], Sampling]:
    """A spec divides the units at every stress into the same cohorts."""
    by_path = [list(same) for _, same in itertools.groupby(groups, lambda group: group.path)]
    entries, shares = zip(*((group.entry, group.units) for group in by_path[0]), strict=True)
    sizes = tuple(sum(group.units for group in cohorts) for cohorts in by_path)
    for size, cohorts in zip(sizes, by_path, strict=True):
        expected = list(zip(entries, allocated(int(size), shares), strict=True))
        if [(group.entry, group.units) for group in cohorts] != expected:
            raise InputError(
                "A study divides the units at every stress in the same way, by age at entry or by"
                " inspection. This test did not: write a Study of your own."
            )
    return [cohorts[0].path for cohorts in by_path], sizes, Sampling(1, entries, shares)


def _with_a_time_each(groups: Sequence[Group]) -> tuple[CensoringRule, ...]:
    """If any group has timed withdrawals, a spec needs a time for all, though none leave then."""
    if isinstance(groups[0].censoring, Inspection) or not any(
        group.timed.times for group in groups
    ):
        return tuple(group.censoring for group in groups)
    early = min(float(group.ends[0]) for group in groups) / 2
    idle = TypeI(times=(early,), proportions=(0.0,), numbers=(0,))
    return tuple(
        group.censoring if group.timed.times else idle.ending_at(group.censoring.end_time)
        for group in groups
    )


def _schemes_for(kind: str, fixed: Cell, schemes: Sequence[tuple[int, ...]]) -> Cell:
    """The test's Type-II censoring, stretched to the sizes that the groups have under `fixed`."""
    cell = {name: SETTINGS[name].parse(name, fixed[name]) for name in fixed if name in OF_DESIGN}
    sizes = design_for(kind, cell | {"tau": math.inf}).sizes
    if len(sizes) != len(schemes):
        raise InputError("With another number of stresses, give m too: the failures at each.")
    stretched = [_stretched(scheme, int(size)) for scheme, size in zip(schemes, sizes, strict=True)]
    if any(any(scheme[:-1]) for scheme in stretched):
        return TypeII.to_cell([TypeII(failures=len(each), scheme=each) for each in stretched], {})
    return TypeII.to_cell([TypeII(failures=len(each)) for each in stretched], {})


def _stretched(scheme: tuple[int, ...], units: int) -> tuple[int, ...]:
    """With the same share of failures, and withdrawals at the same stages."""
    failures = max(1, round(units * len(scheme) / (len(scheme) + sum(scheme))))
    stage = -(-np.arange(1, len(scheme) + 1) * failures // len(scheme)) - 1
    total = np.rint(np.cumsum(scheme) * (units - failures) / max(sum(scheme), 1))
    return tuple(np.bincount(stage, np.diff(total, prepend=0), failures).astype(int).tolist())
