"""When each unit entered, was last seen working, and left: as numbers, durations or dates."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.fitting.reading import roles
from simstudy.tabular import Table, clock, spelling
from simstudy.tabular.header import quoted
from simstudy.tabular.table import NOTHING

_CENSORING_MARK = re.compile(r"[>≥].*\d|.*\d\s*[+*]")
_COMPACT_DATE = re.compile(r"(19\d\d|20\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:\.0)?")
_SERIAL_DAYS = 20_000, 80_000  # a spreadsheet's numbers for the dates from 1954 to 2119
_HOUR = np.timedelta64(3600, "s")


class Times(NamedTuple):
    """By role: `time`, and any of `last_inspected`, `start` and `entry`. A blank is NaN."""

    by_role: dict[str, Array]
    remark: str = ""


def times_in(table: Table, date_order: str | None, is_origin_given: bool) -> Times:
    if clock.holds_dates(table, "time"):
        return _from_dates(table, date_order)
    if _are_compact_dates(table):
        return _from_dates(_with_hyphens(table), "ymd")
    if "origin" in table and not any(cell[:1].isdigit() for cell in table.text("origin")):
        del table.places["origin"]  # it names a place
    for role in ("origin", "start", "entry"):
        # Beside times that are already ages, a date says nothing.
        if role in table and clock.holds_dates(table, role):
            if role == "entry" or (role == "origin" and is_origin_given):
                raise InputError(
                    f"{table.source}: {quoted(table.name(role))} holds dates, and"
                    f" {quoted(table.name('time'))} does not. Write both in one way, or give"
                    f" --ignore {quoted(table.name(role))} (in Python, ignore)."
                )
            del table.places[role]
    if "origin" in table and not is_origin_given and not _are_serial_dates(table):
        table.places.setdefault("start", table.places["origin"])
        del table.places["origin"]
    may_be_open = "last_inspected" in table or "start" in table
    found = {"time": _lengths(table, "time", np.inf if may_be_open else None)}
    for role in ("last_inspected", "start", "entry"):
        if role in table:
            found[role] = _lengths(table, role, np.nan)
    if "origin" in table:
        scale, origin = 24.0 if _are_serial_dates(table) else 1.0, _lengths(table, "origin", None)
        remark = f"Times are counted from {quoted(table.name('origin'))}"
        remark += ", in hours, with both read as a spreadsheet's dates." if scale > 1 else "."
        # Rounding takes out what the subtraction of two large numbers adds.
        return Times(
            {
                role: np.round((x - origin) * scale, 6 if scale > 1 else 12)
                for role, x in found.items()
            },
            remark,
        )
    if clock.holds_durations(table, "time"):
        return Times(found, "Times are read as hours:minutes:seconds, and are given in hours.")
    return Times(found)


def _are_compact_dates(table: Table) -> bool:
    """Such as 20240108, in both the time and the start."""
    start = "origin" if "origin" in table else "start"
    if start not in table:
        return False
    return all(
        _COMPACT_DATE.fullmatch(cell) for role in ("time", start) for cell in table.text(role)
    )


def _with_hyphens(table: Table) -> Table:
    columns = list(table.columns)
    for role in {"time", "origin", "start", "last_inspected", "entry"} & table.places.keys():
        cells = [_COMPACT_DATE.sub(r"\1-\2-\3", cell) for cell in table.text(role)]
        columns[table.places[role]] = np.array(cells, object)
    return dataclasses.replace(table, columns=columns)


def _are_serial_dates(table: Table) -> bool:
    columns = [table.numbers_if_any(role) for role in ("origin", "time")]
    return "date" in spelling(table.name("origin")) and all(
        x is not None and _SERIAL_DAYS[0] < np.nanmin(x) and np.nanmax(x) < _SERIAL_DAYS[1]
        for x in columns
    )


def _lengths(table: Table, role: str, blank: float | None) -> Array:
    if clock.holds_durations(table, role):
        return clock.hours_in(table, role, blank)
    try:
        return table.numbers(role, blank=blank, marks=NOTHING)
    except InputError:
        marked = np.array([bool(_CENSORING_MARK.fullmatch(cell)) for cell in table.text(role)])
        remedy = "For a unit that had not failed, write the number alone, and 0 in an event column."
        table.refuse(marked, role, remedy)
        raise


def _from_dates(table: Table, order: str | None) -> Times:
    if "origin" not in table and "start" in table:
        table.places["origin"] = table.places.pop("start")
    if "origin" not in table:
        raise InputError(
            f"{table.source}: {quoted(table.name('time'))} holds dates, so each unit needs the date"
            " on which it started, in a column such as start"
            f" date.{roles.REMEDY.format(role='origin')}"
        )
    dated = [role for role in ("time", "last_inspected", "start", "entry") if role in table]
    origin, *dates = clock.dates_in(table, ["origin", *dated], order)
    table.refuse(np.isnat(origin), "origin", "Give the date on which the unit started.")
    table.refuse(
        np.isnat(dates[0]),
        "time",
        "For a unit that still runs, give the date when it was last seen.",
    )
    table.refuse(dates[0] < origin, "time", f"That is before its {quoted(table.name('origin'))}.")
    found = {role: (each - origin) / _HOUR for role, each in zip(dated, dates, strict=True)}
    return Times(found, f"Times are the hours from {quoted(table.name('origin'))}.")
