"""Infer from the data how the test was censored, so that it can be run again."""

import dataclasses
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.fitting.observations import Observations
from simstudy.lifetest.censoring.type_i import TypeI
from simstudy.lifetest.censoring.type_ii import TypeII
from simstudy.lifetest.groups import Group
from simstudy.lifetest.limits import MOST_STEPS, MOST_UNITS
from simstudy.lifetest.paths import ConstantStress, StepStress, StressPath

_MOST_CENSORING_TIMES = 20  # in a planned test, besides the ends of its steps
_MOST_LISTED = 8


class InferredCensoring(NamedTuple):
    groups: tuple[Group, ...]  # none if the data show no plan
    description: str  # or else the reason
    # The same groups, with any timed withdrawals as proportions, which suit a test of any size.
    in_proportions: tuple[Group, ...] = ()


class _Observed(NamedTuple):
    """One group's steps of stress, and its rows in order of time."""

    levels: Array
    ends: Array
    time: Array
    failed: Array
    units: Array

    @property
    def censoring_times(self) -> Array:
        return np.asarray(self.time[~self.failed])

    @property
    def is_censored_at_failures(self) -> bool:
        return bool(np.isin(self.censoring_times, self.time[self.failed]).all())

    @property
    def path(self) -> StressPath:
        if len(self.levels) == 1:
            return ConstantStress((float(self.levels[0]),))
        return StepStress(tuple(self.levels.tolist()), tuple(self.ends[:-1].tolist()))


def infer(data: Observations) -> InferredCensoring:
    profiles = data.profiles
    if data.units.sum() > MOST_UNITS or len(profiles.level) > MOST_STEPS:
        limits = f"a plan holds at most {MOST_UNITS:,} units and {MOST_STEPS:,} stresses"
        return InferredCensoring((), limits)
    seen, edges = [], np.searchsorted(data.group, np.arange(profiles.groups + 1))
    for group in range(profiles.groups):
        steps, rows = profiles.group == group, slice(edges[group], edges[group + 1])
        observed = data.time[rows], data.failed[rows], data.units[rows]
        seen.append(_Observed(profiles.level[steps], profiles.end[steps], *observed))
    unplanned = np.unique(np.concatenate([np.setdiff1d(s.censoring_times, s.ends) for s in seen]))
    if len(unplanned) and all(each.is_censored_at_failures for each in seen):
        kind = "Type-II censoring, at failures"
        groups = in_proportions = tuple(map(_type_ii, seen))
    elif len(unplanned) > _MOST_CENSORING_TIMES or (unplanned <= 0).any():
        return InferredCensoring((), "units were censored at scattered times, which follow no plan")
    else:
        stops = {each.time[-1] for each in seen if not each.failed[-1]}
        groups, in_proportions = zip(*(_type_i(each, stops) for each in seen), strict=True)
        is_timed = any(np.isfinite(g.ends[-1]) or np.any(g.timed.numbers) for g in groups)
        kind = "Type-I censoring, at set times" if is_timed else "no censoring"
    parts = [f"{profiles.label(i)}: {_described(g)}" for i, g in enumerate(groups)]
    return InferredCensoring(groups, "; ".join([kind, *_shortened(parts)]), in_proportions)


def _type_ii(seen: _Observed) -> Group:
    failures = np.cumsum(np.where(seen.failed, seen.units, 0)).astype(int)
    scheme = np.zeros(failures[-1], int)
    scheme[failures[~seen.failed] - 1] = seen.units[~seen.failed]
    rule = TypeII(failures=len(scheme), scheme=tuple(scheme.tolist()))
    return Group(int(seen.units.sum()), seen.path, rule)


def _type_i(seen: _Observed, stops: set[float]) -> tuple[Group, Group]:
    """The group with its withdrawals as numbers, and with them as proportions.

    A group whose last unit failed shows no end, and takes one that the others share.
    """
    end = seen.ends[-1] if seen.failed[-1] else seen.time[-1]
    if np.isinf(end) and len(stops) == 1 and min(stops) >= seen.time[-1]:
        end = min(stops)
    times = np.union1d(seen.censoring_times, seen.ends)
    times = times[times < end]
    withdrawn = np.zeros(len(times))
    early = ~seen.failed & (seen.time < end)
    withdrawn[np.searchsorted(times, seen.time[early])] = seen.units[early]
    gone = np.r_[0.0, np.cumsum(seen.units)][np.searchsorted(seen.time, times, side="right")]
    shares = withdrawn / np.maximum(seen.units.sum() - gone + withdrawn, 1)

    units, rule = int(seen.units.sum()), TypeI(end_time=float(end), times=tuple(times.tolist()))
    return (
        Group(units, seen.path, dataclasses.replace(rule, numbers=tuple(withdrawn.tolist()))),
        Group(units, seen.path, dataclasses.replace(rule, proportions=tuple(shares.tolist()))),
    )


def _described(group: Group) -> str:
    if scheme := group.scheme:
        early = [(scheme[i], f"failure {i + 1}") for i in np.flatnonzero(scheme[:-1])]
        end = f"stop at failure {len(scheme)}"
    else:
        _, numbers = group.withdrawn_at_ends()
        early = [(numbers[i], f"{group.ends[i]:g}") for i in np.flatnonzero(numbers)]
        end = f"stop at {group.ends[-1]:g}" if np.isfinite(group.ends[-1]) else "run to failure"
    parts = [f"withdraw {units:.0f} at {when}" for units, when in early]
    return ", ".join([f"n = {group.units}", *_shortened(parts), end])


def _shortened(parts: list[str]) -> list[str]:
    return parts if len(parts) <= _MOST_LISTED else [*parts[:_MOST_LISTED], "..."]
