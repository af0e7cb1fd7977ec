"""Tables that have a column of times for each stress."""

import dataclasses
import re

import numpy as np

from simstudy.errors import InputError
from simstudy.fitting.reading import roles
from simstudy.fitting.reading.options import ReadingOptions
from simstudy.tabular import Table
from simstudy.tabular.header import quoted
from simstudy.tabular.table import NOTHING

_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d+)?")
_MARKED = re.compile(r"[>≥] ?(.*)|(.*\d) ?[+*]")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_OF_TIME = ("h", "hr", "hrs", "hours", "d", "days", "cycles")


def is_wide(table: Table, options: ReadingOptions) -> bool:
    headings = [
        roles.STRESS_HEADING.fullmatch(table.header[i]) for i in roles.free_places(table, options)
    ]
    looks_so = len(headings) > 1 and all(
        found and found[2].lower() not in _OF_TIME for found in headings
    )
    return options.layout == "wide" or (looks_so and "time" not in options.columns)


def lengthened(table: Table, options: ReadingOptions) -> Table:
    """With a row for each cell. A time that is marked, as 2000+ is, is censored."""
    places = roles.free_places(table, options)
    levels, units = [], set()
    for name in (table.header[i] for i in places):
        if len(numbers := _NUMBER.findall(name)) != 1:
            raise InputError(
                f"{table.where_header}: {quoted(name)} must give one stress, as in 190 C. If that"
                " column holds no times, list it under --ignore (in Python, ignore)."
            )
        levels.append(_level(table, numbers[0], options.decimal))
        units.add(name.partition(numbers[0])[2].strip(" ()[]").upper())
    if len(units) > 1:
        raise InputError(f"{table.where_header}: the stresses must all be in one unit.")
    cells = np.concatenate([np.asarray(table.cells(i), object) for i in places])
    kept = np.concatenate([[cell not in NOTHING for cell in table.text(i)] for i in places])
    marks = [_MARKED.fullmatch(cell) if isinstance(cell, str) else None for cell in cells[kept]]
    time = [
        cell if mark is None else mark[1] or mark[2]
        for cell, mark in zip(cells[kept], marks, strict=True)
    ]
    columns = [np.array(time, object), np.array([mark is None for mark in marks], float)]
    unit = units.pop()
    return dataclasses.replace(
        table,
        header=["time", "event", f"stress ({unit})" if unit else "stress"],
        columns=[*columns, np.repeat(levels, len(table))[kept]],
        rows=np.tile(table.rows, len(places))[kept],
    )


def _level(table: Table, number: str, decimal: str | None) -> float:
    if found := _MAY_BE_THOUSANDS.fullmatch(number):
        if decimal is None:
            raise InputError(
                f"{table.where_header}: the mark in {number} may set off decimals or thousands. Say"
                " which is the decimal mark, with --decimal (in Python, decimal)."
            )
        if found[1] != decimal:
            number = number.replace(found[1], "")
    return float(number.replace(",", "."))
