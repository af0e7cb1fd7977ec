"""Life-test data, checked row by row."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import IO, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.fitting import events
from simstudy.fitting.stress_profiles import StressProfiles, groups_of, read_profiles, steps_at
from simstudy.settings import show, unknown_key
from simstudy.tabular import Columns, Table, read_table

TableSource: TypeAlias = (
    str | os.PathLike[str] | IO[str] | IO[bytes] | pd.DataFrame | Mapping[str, Iterable[object]]
)

_STRESS = ("stress", "stress level", "temperature", "temp", "voltage", "load")
_DATA = {
    "time": (
        "time",
        "times",
        "hours",
        "cycles",
        "life",
        "lifetime",
        "failure time",
        "time to failure",
    ),
    "event": ("event", "events", "status", "state", "failed", "failure", *events.CENSORED_HEADERS),
    "count": ("count", "counts", "quantity", "qty", "frequency", "freq", "number of units"),
    "stress": _STRESS,
    "profile": ("profile",),
}
_STEPS = {
    "start": ("start", "start time", "from"),
    "end": ("end", "end time", "to", "stop"),
    "stress": _STRESS,
    "profile": ("profile",),
}
_REMEDY = " To use another name, give --column {role}=NAME (in Python, columns)."
_MOST_IN_A_ROW = 10**12
_PERHAPS_COUNTS = ("n", "num", "number", "units", "weight", "weights")
_CENSORING_MARK = re.compile(r"[>≥].*\d|.*\d\s*[+*]")
_OTHER_DEGREES = re.compile(r"(\b|_|deg|temp|º)(k|f)\W*$|kelvin|fahrenheit|℉", re.IGNORECASE)


class Observations(NamedTuple):
    """Distinct rows, in order of step and time, so that the file's order cannot matter."""

    profiles: StressProfiles
    step: Array
    time: Array  # since the test began
    failed: Array
    units: Array

    @property
    def group(self) -> Array:
        return np.asarray(self.profiles.group[self.step])

    @property
    def sizes(self) -> Array:
        return np.bincount(self.group, self.units)


class Reading(NamedTuple):
    observations: Observations
    has_stress: bool
    notes: list[str]


def read_observations(
    data: TableSource,
    steps: TableSource | None,
    columns: Mapping[str, str],
    *,
    relationship: str | None,
    whole_line: bool,
    sheet: str | None,
    **style: Any,
) -> Reading:
    """The relationship "none" sets any stress column aside; `whole_line` admits any time."""
    _check_roles(columns)
    pooled = relationship == "none"
    elsewhere = ("stress",) if steps is not None or pooled else ()
    table = read_table(data, _wanted(_DATA, ["time"], columns, elsewhere), sheet=sheet, **style)
    _refuse_unread_essentials(data, table, columns)
    time, units, used = _times(table), _units(table), ["time", "event", "count"]
    failed, notes = _failures(table)
    if not whole_line:
        table.refuse(time < 0, "time", "A time on test cannot be negative.")
        table.refuse((time == 0) & failed, "time", "A failure needs a time above 0.")
    if steps is not None:
        listed = read_table(
            steps, _wanted(_STEPS, ["end", "stress"], columns), name="steps", **style
        )
        _check_celsius(listed, relationship)
        profiles = read_profiles(listed)
        step, time = _in_steps(table, profiles, time)
        if profiles.labels:
            used.append("profile")
        notes += _unread(listed, list(_STEPS))
    elif "stress" in table and not pooled:
        _check_celsius(table, relationship)
        levels, step = np.unique(table.numbers("stress"), return_inverse=True)
        profiles = StressProfiles.constant(levels)
        used.append("stress")
    elif "profile" in table and not pooled:
        raise InputError(f"{table.source} names profiles. Give their steps too, with --steps.")
    else:
        profiles, step = StressProfiles.constant(np.zeros(1)), np.zeros(len(table), int)
    notes += _unread(table, used)
    empty = (units == 0) | ((time == 0) & (not whole_line))
    if empty.all():
        raise InputError(f"{table.source} has no units with any time on test.")
    if empty.any():
        rows = show(table.rows[empty], 60)
        notes.append(f"Rows {rows} have no units or no time on test, and add nothing to the fit.")
    observations = _merged(profiles, *(each[~empty] for each in (step, time, failed, units)))
    return Reading(_occupied(observations), steps is not None or "stress" in used, notes)


def _refuse_unread_essentials(data: TableSource, table: Table, columns: Mapping[str, str]) -> None:
    """`replay` shows tests that a fit cannot take yet, and marks the columns that say so."""
    marked = data.attrs.get("essential_columns", ()) if isinstance(data, pd.DataFrame) else ()
    for name in table.others(_DATA):
        if (name == "last_inspected" or name in marked) and name not in columns.values():
            raise InputError(
                f"{table.source} has the column {name}, which a fit cannot use yet. Without it the"
                " answer would be that of another test. If you mean that, drop the column."
            )


def _check_roles(columns: Mapping[str, str]) -> None:
    if not isinstance(columns, Mapping):
        raise InputError(f'columns = {show(columns)}: give a dict such as {{"time": "Hours"}}.')
    for role in columns:
        if role not in _DATA | _STEPS:
            raise unknown_key(role, _DATA | _STEPS, "in columns")


def _wanted(
    usual: Mapping[str, tuple[str, ...]],
    required: list[str],
    columns: Mapping[str, str],
    skipped: tuple[str, ...] = (),
) -> Columns:
    given = {role: (str(columns[role]),) for role in usual if role in columns}
    taken = {name.casefold() for (name,) in given.values()}
    names = {
        role: given.get(role) or [name for name in usual[role] if name not in taken] or [role]
        for role in usual
        if role not in skipped
    }
    if usual is _STEPS:
        # The two tables need not give their common columns one name.
        names |= {role: given[role] + usual[role] for role in given if role in _DATA}
        given = {role: name for role, name in given.items() if role not in _DATA}
    return Columns(names, [role for role in names if role in required or role in given], _REMEDY)


def _times(table: Table) -> Array:
    try:
        return table.numbers("time")
    except InputError:
        marked = np.array([bool(_CENSORING_MARK.fullmatch(cell)) for cell in table.text("time")])
        remedy = "For a unit that had not failed, write the number alone, and 0 in an event column."
        table.refuse(marked, "time", remedy)
        raise


def _check_celsius(table: Table, relationship: str | None) -> None:
    if relationship == "arrhenius" and _OTHER_DEGREES.search(name := table.name("stress")):
        raise InputError(
            f"{table.source}: the Arrhenius relationship takes degrees Celsius, and {show(name)}"
            " names another unit. Convert that column and the use stress, and rename it."
        )


def _failures(table: Table) -> tuple[Array, list[str]]:
    if "event" in table:
        return events.failures(table)
    if others := table.others(_DATA):
        raise InputError(
            f"{table.source} has no event column, unless it is among {show(others)}."
            f"{_REMEDY.format(role='event')} If every unit failed, add a column event of 1s."
        )
    return np.ones(len(table), bool), ["There is no event column, so every row is a failure."]


def _units(table: Table) -> Array:
    if "count" not in table:
        for name in table.others(_DATA):
            if name.casefold() in _PERHAPS_COUNTS:
                raise InputError(
                    f"{table.source}: {show(name)} may be the number of units in each row. If it"
                    f" is, give --column count={name} (in Python, columns); if not, rename it."
                )
        return np.ones(len(table))
    units = table.numbers("count")
    wrong = (units < 0) | (units % 1 != 0) | (units > _MOST_IN_A_ROW)
    table.refuse(wrong, "count", f"It must be a whole number from 0 to {_MOST_IN_A_ROW:.0e}.")
    return units


def _in_steps(table: Table, profiles: StressProfiles, time: Array) -> tuple[Array, Array]:
    group = np.zeros(len(time), int)
    if "profile" in table and profiles.labels:
        group = groups_of(table, profiles)
    elif profiles.groups > 1:
        raise InputError(
            f"The steps have {profiles.groups} profiles, but {table.source} has no profile column"
            f" to say which each row followed.{_REMEDY.format(role='profile')}"
        )
    elif "profile" in table:
        names = table.text("profile")
        table.refuse(
            names != names[0], "profile", "Several profiles need that column in the steps."
        )
    step, time = steps_at(profiles, group, time)
    table.refuse(
        step < 0,
        "time",
        lambda i: (
            f"The last step ends at {profiles.end[profiles.group == group[i]][-1]:.15g}."
            " Correct the time or the steps, which must share one unit."
        ),
    )
    return step, time


def _unread(table: Table, used: list[str]) -> list[str]:
    notes = []
    if table.title:
        notes.append(f"{table.source}: read as a title, above the header: {show(table.title)}.")
    if table.comments:
        notes.append(f"{table.source}: rows {show(table.comments, 60)} are read as comments.")
    if others := table.others(used):
        notes.append(f"{table.source}: the columns {show(others)} are not used.")
    return notes


def _merged(
    profiles: StressProfiles, step: Array, time: Array, failed: Array, units: Array
) -> Observations:
    order = np.lexsort((~failed, time, step))
    step, time, failed = step[order], time[order], failed[order]
    new = np.flatnonzero(np.r_[True, (np.diff(step) != 0) | (np.diff(time) != 0) | np.diff(failed)])
    units = np.add.reduceat(units[order], new)
    return Observations(profiles, step[new], time[new], failed[new], units)


def _occupied(data: Observations) -> Observations:
    """Without the profiles that no unit followed."""
    old, groups = data.profiles, np.unique(data.group)
    kept = np.isin(old.group, groups)
    labels = [old.labels[i] for i in groups] if old.labels else []
    new = StressProfiles(
        np.searchsorted(groups, old.group[kept]), old.level[kept], old.end[kept], labels
    )
    return data._replace(profiles=new, step=(np.cumsum(kept) - 1)[data.step])
