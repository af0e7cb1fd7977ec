"""Lay real data out as the likelihood takes them: in groups of units that share a list of steps.

The likelihood knows an inspection, or an entry, as the end of a step. So units that were last seen
or that entered at different times form groups of their own, and their steps are cut at those times.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.fitting.observations import Observations
from simstudy.fitting.stress_profiles import StressProfiles, steps_at
from simstudy.lifetest.samples import Records, Samples
from simstudy.lifetest.schedule import Entries, Inspections, Steps
from simstudy.lifetest.stresses import StressScale

MOST_HISTORIES = 100_000


class Timelines(NamedTuple):
    steps: Steps
    records: Records

    def samples(self) -> Samples:
        return Samples.from_records(self.steps, self.records)


def steps_of(profiles: StressProfiles, scale: StressScale) -> Steps:
    ramps = scale.ramps(profiles.level, profiles.start) if profiles.are_ramps else None
    stress = tuple(np.ascontiguousarray(x) for x in scale.x(profiles.level))
    return Steps(stress, profiles.end - profiles.start, profiles.starts_group, ramps)


def timelines_of(data: Observations, scale: StressScale) -> Timelines:
    if data.since is None and data.entry is None:
        time = data.time - data.profiles.start[data.step]
        return Timelines(
            steps_of(data.profiles, scale),
            Records(data.step, time, data.failed, data.units, data.cause),
        )
    since = np.full(len(data.time), np.nan) if data.since is None else data.since
    is_found = ~np.isnan(since)
    # The chance of each cause is integrated over whole steps, so an interval must then end one.
    until = np.where(is_found & (data.cause is not None), data.time, 0.0)
    keys = np.column_stack([data.group, is_found, data.entries, np.nan_to_num(since), until])
    histories, history = np.unique(keys, axis=0, return_inverse=True)
    if len(histories) > MOST_HISTORIES:
        raise InputError(
            f"The data have {len(histories):,} different combinations of stress, entry and last"
            f" inspection, and the limit is {MOST_HISTORIES:,}. Round those to fewer digits."
        )
    profiles = _cut(data.profiles, histories[:, 0].astype(int), histories[:, 2:])
    _, has_intervals, entry, seen, _ = histories[profiles.group].T
    steps = steps_of(profiles, scale)
    if data.entry is not None:
        last_of_group = np.flatnonzero(np.roll(profiles.starts_group, -1))[profiles.group]
        is_last_unseen = profiles.end == entry
        last_step = np.where(is_last_unseen, last_of_group, np.arange(len(entry)))
        steps = steps._replace(
            entries=Entries(1.0 * (profiles.end <= entry), 1.0 * is_last_unseen, last_step)
        )
    if data.since is not None:
        is_last = (profiles.end == seen) | (profiles.end == entry) | (has_intervals == 0)
        has_exact = bool((data.failed & ~is_found).any())
        steps = steps._replace(
            inspections=_inspections(steps, is_last, 1 - has_intervals if has_exact else None)
        )
    step = _steps_with(profiles, history.ravel(), data.time)
    return Timelines(
        steps, Records(step, data.time - profiles.start[step], data.failed, data.units, data.cause)
    )


def _cut(profiles: StressProfiles, followed: Array, times: Array) -> StressProfiles:
    """A group for each entry of `followed`: that profile, also cut at that row's times above 0."""
    firsts, lengths = np.flatnonzero(profiles.starts_group), np.bincount(profiles.group)[followed]
    own = np.repeat(np.arange(len(followed)), lengths)
    source = (
        firsts[followed][own] + np.arange(len(own)) - np.repeat(lengths.cumsum() - lengths, lengths)
    )
    cut, column = np.nonzero(times > 0)
    ends = np.column_stack([np.r_[own, cut], np.r_[profiles.end[source], times[cut, column]]])
    group, end = np.unique(ends, axis=0).T
    group = group.astype(int)
    level = profiles.level[steps_at(profiles, followed[group], end)[0]]
    return StressProfiles(group, level, np.ascontiguousarray(end), are_ramps=profiles.are_ramps)


def _steps_with(profiles: StressProfiles, group: Array, time: Array) -> Array:
    """The step with start < time <= end, among very many groups."""
    kind = [("group", int), ("end", float)]
    ends, wanted = (
        np.rec.fromarrays(pair, dtype=kind)
        for pair in ([profiles.group, profiles.end], [group, time])
    )
    return np.asarray(np.searchsorted(ends, wanted))


def _inspections(steps: Steps, is_last: Array, is_watched: Array | None) -> Inspections:
    stretch = np.cumsum(steps.starts_group | np.roll(is_last, 1))
    by_stretch = [pd.Series(x).groupby(stretch) for x in steps.stress]
    lowest = tuple(each.cummin().to_numpy(copy=True) for each in by_stretch)
    highest = tuple(each.cummax().to_numpy(copy=True) for each in by_stretch)
    return Inspections(1.0 * is_last, lowest, highest, is_watched)
