"""Dates, and lengths of time that are written as on a clock."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.tabular.header import quoted
from simstudy.tabular.table import NOTHING, Array, Column, Table

DATE_ORDERS = ("dmy", "mdy", "ymd")

_DURATION = re.compile(
    r"(?:(\d+) ?(?:days?|d),? ?)?(?:(\d+):([0-5]?\d)(?::([0-5]?\d(?:[.,]\d+)?))?)?", re.IGNORECASE
)
_IN_FIGURES = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?((?:[ T,].*)?)", re.DOTALL)
_WITH_MONTH = re.compile(
    r"(?i)(?=.*\d.*\d)(?=.*(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))"
)
_ZONE = re.compile(r"\d:\d\d(?::[\d.]+)? ?(?:Z|UTC|GMT|[+-]\d\d:?(?:\d\d)?)$")
_NOT_A_DATE = "Write it as a date, such as 2024-01-08 or 2024-01-08 14:30."


def _first_text(table: Table, column: Column) -> str:
    cells = table.cells(column)
    first = (
        next((cell for cell in cells if cell not in NOTHING), "") if cells.dtype == object else ""
    )
    return first if isinstance(first, str) else ""


def holds_dates(table: Table, column: Column) -> bool:
    first = _first_text(table, column)
    if found := _IN_FIGURES.fullmatch(first):
        return len(found[4]) in (2, 4) or len(found[1]) == 4  # and not 1.234.567
    return bool(_WITH_MONTH.match(first))


def holds_durations(table: Table, column: Column) -> bool:
    first = _first_text(table, column)
    return bool(first and _DURATION.fullmatch(first))


def hours_in(table: Table, column: Column, blank: float | None = None) -> Array:
    """From cells such as 36:30, 5000:00:00 or 2 days 08:00:00."""

    def hours(cell: str) -> float:
        if not cell or not (found := _DURATION.fullmatch(cell)):
            return np.nan
        days, whole, minutes, seconds = (float(x.replace(",", ".")) for x in found.groups("0"))
        return 24 * days + whole + minutes / 60 + seconds / 3600

    codes, cells = pd.factorize(table.text(column))
    values = np.array([hours(cell) for cell in cells])[codes]
    is_blank = np.array([blank is not None and cell in NOTHING for cell in cells])[codes]
    table.refuse(
        np.isnan(values) & ~is_blank, column, "Write it as the others are, such as 36:30:00."
    )
    return np.where(is_blank, blank or 0.0, values)


def dates_in(table: Table, columns: Sequence[Column], order: str | None) -> list[Array]:
    """As datetime64, with NaT for a blank. All columns have one order of day and month."""
    codes, cells = pd.factorize(np.concatenate([table.text(column) for column in columns]))
    is_given = np.array([cell not in NOTHING for cell in cells])
    readings = {each: _parsed(cells, each) for each in _possible_orders(cells, order)}
    faults = {each: is_given & np.isnat(dates) for each, dates in readings.items()}
    best = min(faults, key=lambda each: int(faults[each].sum()))
    zoned = np.array([bool(_ZONE.search(cell)) for cell in cells])
    for column, own in zip(columns, np.split(codes, len(columns)), strict=True):
        table.refuse(faults[best][own], column, _NOT_A_DATE)
        if zoned.any():
            table.refuse(
                (is_given & ~zoned)[own], column, "Others have a time zone. Give all one, or none."
            )
    for other in (each for each in readings if not faults[each].any()):
        if len(differing := np.flatnonzero(is_given & (readings[other] != readings[best]))):
            i = differing[0]
            first, second = (np.datetime_as_string(readings[x][i], "D") for x in (best, other))
            raise InputError(
                f"{table.source}: {quoted(cells[i])} may be {first} or {second}, and no other date"
                f" shows which. Give --date-order {best} or {other} (in Python, date_order)."
            )
    return np.split(readings[best][codes], len(columns))


def _possible_orders(cells: Array, order: str | None) -> Sequence[str]:
    doubtful = [
        found for cell in cells if (found := _IN_FIGURES.fullmatch(cell)) and len(found[1]) < 4
    ]
    if order or not doubtful:
        return [order or "ymd"]
    has_whole_year = any(len(found[4]) == 4 for found in doubtful)
    if all(found[2] == "." for found in doubtful):  # no country puts the month first with dots
        return ["dmy"] if has_whole_year else ["dmy", "ymd"]
    return DATE_ORDERS[:2] if has_whole_year else DATE_ORDERS


def _parsed(cells: Array, order: str) -> Array:
    def standard(cell: str) -> str | None:
        if not (found := _IN_FIGURES.fullmatch(cell)):
            return cell if _WITH_MONTH.match(cell) else None
        parts = dict(zip("ymd" if len(found[1]) == 4 else order, found.group(1, 3, 4), strict=True))
        year, month, day = (int(parts[key]) for key in "ymd")
        if len(parts["y"]) == 2:
            year += 2000 if year < 69 else 1900
        is_sound = len(parts["y"]) in (2, 4) and month <= 12 and day <= 31
        return (
            f"{year:04}-{month:02}-{day:02} {found[5].lstrip(' T,')}".strip() if is_sound else None
        )

    texts = pd.Series([standard(cell) for cell in cells], dtype=object)
    dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce").dt.as_unit("us")
    if (is_left := dates.isna() & texts.notna()).any():
        with warnings.catch_warnings(action="ignore"):
            others = pd.to_datetime(texts[is_left], format="mixed", utc=True, errors="coerce")
        dates[is_left] = others.dt.as_unit("us").where(others.dt.year > 1000)  # it had no year
    return np.asarray(dates.dt.tz_localize(None).to_numpy())
