"""Infer from the data how the test was censored, so that it can be run again."""

from typing import NamedTuple

import numpy as np

from simstudy.fitting.observations import Observations
from simstudy.inference.fits import Array
from simstudy.lifetest.plan import Group
from simstudy.lifetest.settings import MOST_STEPS, MOST_UNITS

_MOST_CENSORING_TIMES = 20  # in a planned test, besides the ends of its steps
_MOST_LISTED = 8


class Conduct(NamedTuple):
    """Under Type-I censoring a group has both the counts withdrawn and their proportions."""

    groups: list[Group]  # none if the data show no plan
    description: str  # or else the reason


class _Seen(NamedTuple):
    levels: Array
    ends: Array
    time: Array
    failed: Array
    units: Array

    @property
    def censoring_times(self) -> Array:
        return np.asarray(self.time[~self.failed])


def infer(data: Observations) -> Conduct:
    profiles = data.profiles
    if data.units.sum() > MOST_UNITS or len(profiles.level) > MOST_STEPS:
        return Conduct([], f"a plan holds at most {MOST_UNITS:,} units and {MOST_STEPS:,} stresses")
    seen, edges = [], np.searchsorted(data.group, np.arange(profiles.groups + 1))
    for group in range(profiles.groups):
        steps, rows = profiles.group == group, slice(edges[group], edges[group + 1])
        observed = data.time[rows], data.failed[rows], data.units[rows]
        seen.append(_Seen(profiles.level[steps], profiles.end[steps], *observed))
    unplanned = np.unique(np.concatenate([np.setdiff1d(s.censoring_times, s.ends) for s in seen]))
    if len(unplanned) and all(map(_censored_at_failures, seen)):
        kind, groups = "Type-II censoring, at failures", [_type_ii(each) for each in seen]
    elif len(unplanned) > _MOST_CENSORING_TIMES or (unplanned <= 0).any():
        return Conduct([], "units were censored at scattered times, which follow no plan")
    else:
        stops = {each.time[-1] for each in seen if not each.failed[-1]}
        groups = [_type_i(each, stops) for each in seen]
        timed = any(np.isfinite(g.ends[-1]) or np.any(g.numbers) for g in groups)
        kind = "Type-I censoring, at set times" if timed else "no censoring"
    parts = [f"{profiles.label(i)}: {_described(g)}" for i, g in enumerate(groups[:_MOST_LISTED])]
    return Conduct(groups, "; ".join([kind, *parts, *["..."] * (len(groups) > _MOST_LISTED)]))


def _censored_at_failures(seen: _Seen) -> bool:
    return bool(np.isin(seen.censoring_times, seen.time[seen.failed]).all())


def _type_ii(seen: _Seen) -> Group:
    failures = np.cumsum(seen.units * seen.failed).astype(int)
    scheme = np.zeros(failures[-1], int)
    scheme[failures[~seen.failed] - 1] = seen.units[~seen.failed]
    return Group(int(seen.units.sum()), seen.levels, np.r_[seen.ends[:-1], np.inf], scheme=scheme)


def _type_i(seen: _Seen, stops: set[float]) -> Group:
    """A group whose last unit failed shows no end, and takes one that the others share."""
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
    ends = np.r_[times, end]
    levels = seen.levels[np.searchsorted(seen.ends, ends)]
    return Group(int(seen.units.sum()), levels, ends, shares, withdrawn)


def _described(group: Group) -> str:
    if group.scheme is not None:
        early = [(group.scheme[i], f"failure {i + 1}") for i in np.flatnonzero(group.scheme[:-1])]
        end = f"stop at failure {len(group.scheme)}"
    else:
        numbers = np.asarray(group.numbers)
        early = [(numbers[i], f"{group.ends[i]:g}") for i in np.flatnonzero(numbers)]
        end = f"stop at {group.ends[-1]:g}" if np.isfinite(group.ends[-1]) else "run to failure"
    parts = [f"withdraw {units:.0f} at {when}" for units, when in early[:_MOST_LISTED]]
    return ", ".join([f"n = {group.units}", *parts, *["..."] * (len(early) > _MOST_LISTED), end])
