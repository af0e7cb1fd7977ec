"""Infer from the data how the test was censored, so that it can be run again."""

import dataclasses
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.fitting.observations import Observations
from simstudy.lifetest import censoring
from simstudy.lifetest.censoring.inspection import Inspection
from simstudy.lifetest.censoring.rule import CensoringRule
from simstudy.lifetest.censoring.type_i import TypeI
from simstudy.lifetest.censoring.type_ii import TypeII
from simstudy.lifetest.groups import Group
from simstudy.lifetest.limits import MOST_STEPS, MOST_UNITS
from simstudy.lifetest.paths import ConstantStress, Level, RampStress, StepStress, StressPath
from simstudy.settings import show
from simstudy.study.grid import Cell

_MOST_CENSORING_TIMES = 20  # in a planned test, besides the ends of its steps
_MOST_LISTED = 8


class InferredCensoring(NamedTuple):
    groups: tuple[Group, ...]  # none if the data show no plan
    description: str  # or else the reason
    # The same groups, with any timed withdrawals as proportions, which suit a test of any size.
    in_proportions: tuple[Group, ...] = ()


class _Observed(NamedTuple):
    """A cohort of units with the same stresses and entry. Its rows are in order of time."""

    label: str
    path: StressPath
    ends: Array  # of its steps
    entry: float
    time: Array
    failed: Array
    units: Array
    since: Array | None
    readouts: Array  # if the data list them

    @property
    def censoring_times(self) -> Array:
        return np.asarray(self.time[~self.failed])

    @property
    def is_censored_at_failures(self) -> bool:
        return bool(np.isin(self.censoring_times, self.time[self.failed]).all())

    def under(self, rule: CensoringRule) -> Group:
        return Group(int(self.units.sum()), self.path, rule, self.entry)


def infer(data: Observations) -> InferredCensoring:
    if reason := _why_no_plan(data):
        return InferredCensoring((), reason)
    seen = _cohorts(data, by_time=_is_one_shot(data))
    if data.since is not None:
        if not all(map(_was_inspected_together, seen)):
            return InferredCensoring(
                (), "units were inspected at different times, which follow no plan"
            )
        kind = "one inspection of each unit" if _is_one_shot(data) else "inspections at set times"
        groups, in_proportions = zip(*map(_inspected, seen), strict=True)
        return InferredCensoring(groups, _description(kind, seen, groups), in_proportions)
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
    return InferredCensoring(groups, _description(kind, seen, groups), in_proportions)


def as_given(data: Observations, settings: Cell) -> InferredCensoring:
    """The plan that a spec's settings describe, if it could have given these data."""
    if reason := _why_no_plan(data):
        raise InputError(f"censoring cannot describe this test: {reason}.")
    if settings.get("one_shot"):
        raise InputError("The data show which units had each inspection. Leave censoring out.")
    seen = _cohorts(data, by_time=False)
    groups = tuple(map(_Observed.under, seen, censoring.censoring_from(settings, len(seen))))
    for cohort, group in zip(seen, groups, strict=True):
        if conflict := _conflict(cohort, group):
            raise InputError(
                f"censoring = {show(settings)} cannot have given the data of {cohort.label}:"
                f" {conflict}."
            )
    description = ", ".join(f"{name} = {show(value)}" for name, value in settings.items())
    return InferredCensoring(groups, description, groups)


def _conflict(seen: _Observed, group: Group) -> str | None:
    failures, most = seen.units[seen.failed].sum(), len(group.scheme)
    if group.timed.are_inspections != (seen.since is not None):
        return "inspection_times is for data with last_inspected, and such data need it"
    if seen.time[-1] > group.ends[-1]:
        return f"it ends at {group.ends[-1]:g}, and they run to {seen.time[-1]:g}"
    if most and not group.has_failure_rules and failures != most:
        return f"it stops at failure {most}, and they have {failures:.0f}"
    return None


def _why_no_plan(data: Observations) -> str | None:
    if data.units.sum() > MOST_UNITS or len(data.profiles.level) > MOST_STEPS:
        return f"a plan holds at most {MOST_UNITS:,} units and {MOST_STEPS:,} stresses"
    if data.entry is not None and len(np.unique(data.entry)) > _MOST_CENSORING_TIMES:
        return "units entered at scattered ages, which follow no plan"
    if data.since is not None and np.isnan(data.since[data.failed]).any():
        return "some failures were timed and others found at inspections, which follows no plan"
    times = np.concatenate([data.time, *data.readouts])
    if data.since is not None and len(np.unique(times)) * data.profiles.groups > MOST_STEPS:
        return f"a plan holds at most {MOST_STEPS:,} inspections"
    return None


def _is_one_shot(data: Observations) -> bool:
    if data.since is None:
        return False
    is_first_look = (data.since == data.entries)[data.failed].all()
    return bool(
        is_first_look and not all(map(_was_inspected_together, _cohorts(data, by_time=False)))
    )


def _cohorts(data: Observations, *, by_time: bool) -> list[_Observed]:
    profiles, found = data.profiles, []
    edges = np.searchsorted(data.group, np.arange(profiles.groups + 1))
    for group in range(profiles.groups):
        steps = np.flatnonzero(profiles.group == group)
        path = _path(
            [profiles.level_at(i) for i in steps.tolist()], profiles.end[steps], profiles.are_ramps
        )
        own = data.take(slice(edges[group], edges[group + 1]))
        parts = [own]
        if own.entry is not None:
            parts = [own.take(own.entry == entry) for entry in np.unique(own.entry)]
        if by_time:
            parts = [
                part.take(part.time == time) for part in parts for time in np.unique(part.time)
            ]
        for part in parts:
            entry = 0.0 if part.entry is None else float(part.entry[0])
            label = profiles.label(group) + (f" from age {entry:g}" if entry else "")
            found.append(
                _Observed(
                    label,
                    path,
                    profiles.end[steps],
                    entry,
                    part.time,
                    part.failed,
                    part.units,
                    part.since,
                    data.readouts[group] if data.readouts else np.empty(0),
                )
            )
    return found


def _path(levels: list[Level], ends: Array, is_ramp: bool) -> StressPath:
    if len(levels) > 1:
        return StepStress(tuple(levels), tuple(ends[:-1].tolist()))
    return RampStress(tuple(levels)) if is_ramp else ConstantStress(tuple(levels))


def _description(kind: str, seen: list[_Observed], groups: tuple[Group, ...]) -> str:
    parts = [f"{each.label}: {_described(group)}" for each, group in zip(seen, groups, strict=True)]
    return "; ".join([kind, *_shortened(parts)])


def _inspection_times(seen: _Observed) -> Array:
    assert seen.since is not None
    times = np.unique(np.r_[seen.time, seen.since[seen.failed], seen.readouts])
    return np.asarray(times[times > seen.entry])


def _was_inspected_together(seen: _Observed) -> bool:
    """Whether each failure was found at the first inspection after it was last seen working."""
    assert seen.since is not None
    times = _inspection_times(seen)
    before = np.r_[seen.entry, times][np.searchsorted(times, seen.time)]
    return bool((seen.since == before)[seen.failed].all())


def _inspected(seen: _Observed) -> tuple[Group, Group]:
    times = _inspection_times(seen)
    rule = Inspection(end_time=float(times[-1]), times=tuple(times.tolist()))
    return _withdrawing(seen, rule)


def _type_ii(seen: _Observed) -> Group:
    failures = np.cumsum(np.where(seen.failed, seen.units, 0)).astype(int)
    scheme = np.zeros(failures[-1], int)
    scheme[failures[~seen.failed] - 1] = seen.units[~seen.failed]
    rule = TypeII(failures=len(scheme), scheme=tuple(scheme.tolist()))
    return seen.under(rule)


def _type_i(seen: _Observed, stops: set[float]) -> tuple[Group, Group]:
    """A group whose last unit failed shows no end, and takes one that the others share."""
    end = seen.ends[-1] if seen.failed[-1] else seen.time[-1]
    if np.isinf(end) and len(stops) == 1 and min(stops) >= seen.time[-1]:
        end = min(stops)
    times = np.union1d(seen.censoring_times, seen.ends)
    return _withdrawing(seen, TypeI(end_time=float(end), times=tuple(times[times < end].tolist())))


def _withdrawing(seen: _Observed, rule: TypeI) -> tuple[Group, Group]:
    """The group with its withdrawals as numbers, and with them as proportions."""
    if not rule.times:
        return seen.under(rule), seen.under(rule)
    times = np.array(rule.times)
    withdrawn = np.zeros(len(times))
    early = ~seen.failed & (seen.time < rule.end_time)
    withdrawn[np.searchsorted(times, seen.time[early])] = seen.units[early]
    gone = np.r_[0.0, np.cumsum(seen.units)][np.searchsorted(seen.time, times, side="right")]
    shares = withdrawn / np.maximum(seen.units.sum() - gone + withdrawn, 1)
    return (
        seen.under(dataclasses.replace(rule, numbers=tuple(withdrawn.tolist()))),
        seen.under(dataclasses.replace(rule, proportions=tuple(shares.tolist()))),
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
    if group.timed.are_inspections and len(group.timed.times):
        parts.insert(0, f"{len(group.timed.times) + 1} inspections")
    return ", ".join([f"n = {group.units}", *_shortened(parts), end])


def _shortened(parts: list[str]) -> list[str]:
    return parts if len(parts) <= _MOST_LISTED else [*parts[:_MOST_LISTED], "..."]
