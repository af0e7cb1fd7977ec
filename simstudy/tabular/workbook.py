"""Tables in xlsx workbooks."""

import io
import itertools
import warnings
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.tabular.header import ROWS_SEARCHED, Columns, quoted
from simstudy.tabular.table import Table


def read_workbook(content: bytes, source: str, wanted: Columns, sheet: str | None) -> Table:
    """Formulas are read as the values that were saved with them."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and the like
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            chosen = _choose(book.worksheets, source, wanted, sheet)
            rows = _rows(chosen, None)
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{source} is damaged, or is not an xlsx workbook. Save it again as xlsx or CSV."
        ) from None
    if len(book.worksheets) > 1:
        source += f", sheet {quoted(chosen.title)}"
    grid = np.full((len(rows) or 1, max(map(len, rows), default=0)), "", object)
    for target, row in zip(grid, rows, strict=False):
        target[: len(row)] = row
    filled = np.flatnonzero((grid != "").any(axis=1))
    start = max(filled[:ROWS_SEARCHED], key=lambda i: wanted.score(grid[i]), default=0)
    header, below = [str(name) for name in grid[start]], filled[filled > start]
    places = wanted.locate(header, f"{source}, row {start + 1}")
    title = [" ".join(map(str, row)).strip() for row in grid[filled[filled < start]]]
    return Table(source, header, places, list(grid[below].T), below + 1, title)


def _choose(sheets: list[Any], source: str, wanted: Columns, name: str | None) -> Any:
    if name is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == str(name).strip().casefold():
                return sheet
        raise InputError(f"{source} has no sheet {quoted(name)}. It has {_titles(sheets)}.")
    found = [
        max((wanted.score(row)[0] for row in _rows(sheet, ROWS_SEARCHED)), default=-1)
        for sheet in sheets
    ]
    best = [sheet for sheet, count in zip(sheets, found, strict=True) if count == max(found)]
    if len(best) > 1 and max(found) == len(wanted.required):
        raise InputError(
            f"{source} has such a table on each of the sheets {_titles(best)}."
            " Choose one with the option sheet, or save it by itself."
        )
    return best[0]


def _rows(sheet: Any, most: int | None) -> list[list[Any]]:
    sheet.reset_dimensions()  # some programs record too few rows
    rows = itertools.islice(sheet.iter_rows(values_only=True), most)
    return [[_cell(value) for value in row] for row in rows]


def _cell(value: Any) -> Any:
    if isinstance(value, int | float):
        return value
    return "" if value is None else str(value).strip()


def _titles(sheets: list[Any]) -> str:
    return ", ".join(quoted(sheet.title) for sheet in sheets)
