"""Read the data of a life test, and any steps of stress."""

import functools
import os
from collections.abc import Iterable, Mapping
from typing import IO, Any, NamedTuple, Protocol, TypeAlias

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.fitting.observations import Observations
from simstudy.fitting.reading import leftovers, readouts, roles, stresses, units, wide
from simstudy.fitting.reading.lives import Lives, lives_in
from simstudy.fitting.reading.options import AT_READOUTS, ReadingOptions
from simstudy.fitting.reading.steps import groups_of, read_steps
from simstudy.fitting.reading.times import times_in
from simstudy.fitting.stress_profiles import StressProfiles, steps_at
from simstudy.settings import show
from simstudy.tabular import Table, read_table
from simstudy.tabular.header import quoted


class ArrowLike(Protocol):
    """A polars or an Arrow table."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


TableSource: TypeAlias = (
    str
    | os.PathLike[str]
    | IO[str]
    | IO[bytes]
    | pd.DataFrame
    | ArrowLike
    | Mapping[str, Iterable[object]]
)


class Reading(NamedTuple):
    observations: Observations
    has_stress: bool
    unit: str | None  # of its temperatures, if the user or a heading gave one
    columns: dict[str, str]  # the name of the one that has each role
    codes: str  # what the event column's mean
    remarks: list[str]  # on how it was read
    notes: list[str]  # on what was left out


class _Stresses(NamedTuple):
    profiles: StressProfiles
    group: Array  # of each row
    unit: str | None = None
    steps: Table | None = None


def read_observations(
    data: TableSource, steps: TableSource | None, options: ReadingOptions
) -> Reading:
    roles.check(options.columns)
    wanted = roles.wanted(roles.OF_DATA, ["time"], options)
    table = original = read_table(
        data, wanted, sheet=options.sheet, decimal=options.decimal, encoding=options.encoding
    )
    if is_wide := wide.is_wide(table, options):
        headings = ", ".join(quoted(table.header[i]) for i in roles.free_places(table, options))
        table = wide.lengthened(table, options)
    _assign_roles(table, options, has_steps=steps is not None)
    profiles, group, unit, listed = _stresses(table, steps, options)
    _check_ignored([original, *filter(None, [listed])], options)

    is_origin_named = "origin" in table and roles.has_name(table, "origin", ["origin"])
    times = times_in(table, options.date_order, is_origin_named or "origin" in options.columns)
    time = times.by_role["time"]
    layout = readouts.layout_of(table, group, time, options)
    if layout == "units":
        lives = lives_in(table, times, options)
    else:
        lives = readouts.readouts_in(table, group, time, layout)
    units.check(table, listed, options, unit)
    step = _in_steps(table, lives, profiles, group[lives.row]) if listed else group[lives.row]
    ask = functools.partial(leftovers.ask_about_data, table, options, has_steps=bool(listed))
    if layout == "units":
        ask(step, lives.time, lives.failed)
    else:
        ask(steps_at(profiles, group, time)[0], time, None)

    notes = [
        *lives.notes,
        *(leftovers.notes_on(listed) if listed else ()),
        *leftovers.notes_on(table),
    ]
    empty = (lives.units == 0) | ((lives.time == 0) & (not options.whole_line))
    if empty.all():
        raise InputError(f"{table.source} has no units with any time on test.")
    if empty.any():
        rows = show(table.rows[lives.row[empty]], 60)
        notes.append(f"Rows {rows} have no units or no time on test, and add nothing to the fit.")
    observations = Observations(
        profiles,
        step,
        lives.time,
        lives.failed,
        lives.units,
        lives.since,
        lives.entry,
        lives.cause,
        lives.causes,
        _readout_times(profiles, group, time) if layout in AT_READOUTS else (),
    ).merged(~empty)

    columns, remarks = (
        {role: table.name(role) for role in table.places},
        [times.remark, *lives.remarks],
    )
    has_stress = listed is not None or any(role.endswith(("stress", "rate")) for role in columns)
    if listed:
        columns |= {f"{role} of steps": listed.name(role) for role in listed.places}
    if is_wide:
        columns, lives.meaning = {}, ""
        remarks.append(
            f"Each of {headings} has the times at one stress. A time is a failure unless it is"
            " marked with +."
        )
    if profiles.are_ramps:
        remarks.append("Stress rose from 0 at each rate.")
    return Reading(
        observations, has_stress, unit, columns, lives.meaning, list(filter(None, remarks)), notes
    )


def _readout_times(profiles: StressProfiles, group: Array, time: Array) -> tuple[Array, ...]:
    step, time = steps_at(profiles, group, time)
    return tuple(time[(group == each) & (step >= 0)] for each in range(profiles.groups))


def _assign_roles(table: Table, options: ReadingOptions, *, has_steps: bool) -> None:
    given = {role: name for role, name in options.columns.items() if role in roles.OF_DATA}
    if has_steps:
        given = {role: name for role, name in given.items() if role not in ("start", "rate")}
    elif not options.is_pooled and "stress" in options.columns:
        given["stress"] = options.columns["stress"]
    if "end" in options.columns and not has_steps:
        given.setdefault("time", options.columns["end"])
    # In R's Surv(time, time2, ...) the first is the start of an interval, and the second its end.
    free = roles.free_places(table, options)
    if "time" not in given and all(
        roles.find(table, name, free) is not None for name in ("time", "time2")
    ):
        given["time"] = "time2"
        if not any(roles.is_called(name, ["time"]) for name in given.values()):
            given["start"] = "time"
    roles.assign(table, roles.OF_DATA, given, options)
    roles.require(table, "time")


def _stresses(table: Table, steps: TableSource | None, options: ReadingOptions) -> _Stresses:
    if steps is not None:
        table.places.pop("rate", None)
        profiles, unit, listed = read_steps(steps, options)
        return _Stresses(profiles, groups_of(table, profiles), unit, listed)
    if options.is_pooled:
        table.places = {
            role: i for role, i in table.places.items() if role not in ("rate", "profile")
        }
    elif "rate" in table:
        rates = table.numbers("rate")
        table.refuse(rates <= 0, "rate", "The rate of a ramp must be above 0.")
        levels, group = np.unique(rates, return_inverse=True)
        table.places.pop("profile", None)
        return _Stresses(StressProfiles.constant(levels, are_ramps=True), group, options.unit)
    elif stresses.claim(table, options):
        each, unit = stresses.stresses_in(table, options)
        levels, group = np.unique(each, axis=0 if each.ndim > 1 else None, return_inverse=True)
        table.places.pop("profile", None)
        return _Stresses(StressProfiles.constant(levels), group.ravel(), unit)
    elif "profile" in table:
        name = quoted(table.name("profile"))
        raise InputError(
            f"{table.source} names profiles. Give their steps too, with --steps. If {name} holds"
            f" the rates of ramps that rose from 0, give --column rate={name} (in Python, columns)."
        )
    return _Stresses(StressProfiles.constant(np.zeros(1)), np.zeros(len(table), int))


def _check_ignored(tables: list[Table], options: ReadingOptions) -> None:
    for name in options.ignore:
        if all(roles.find(table, name) is None for table in tables):
            raise InputError(f"ignore names {quoted(name)}, but there is no such column.")


def _in_steps(table: Table, lives: Lives, profiles: StressProfiles, group: Array) -> Array:
    """Times that differ from the end of a step only by rounding are moved onto it."""
    step, lives.time = steps_at(profiles, group, lives.time)
    last_end = np.zeros(len(table))
    last_end[lives.row] = profiles.end[np.roll(profiles.starts_group, -1)][group]
    table.refuse(
        np.isin(np.arange(len(table)), lives.row[step < 0]),
        "time",
        lambda i: (
            f"The last step ends at {last_end[i]:.15g}. Correct the time or the steps, which must"
            " share one unit."
        ),
    )
    for name in ("since", "entry"):
        if (earlier := getattr(lives, name)) is not None:
            setattr(lives, name, steps_at(profiles, group, earlier)[1])
    return step
