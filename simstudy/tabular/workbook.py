"""Tables in xlsx workbooks."""

import io
import itertools
import warnings
import zipfile
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.tabular.header import ROWS_SEARCHED, Columns, Score, quoted
from simstudy.tabular.limits import refuse_if_huge
from simstudy.tabular.table import Table, as_cell


def read_workbook(content: bytes, source: str, wanted: Columns, sheet: str | None) -> Table:
    """Formulas are read as the values that were saved with them."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and the like
            refuse_if_huge(
                source,
                sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(content)).infolist()),
                unpacked=True,
            )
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
    return Table(
        source, header, places, list(grid[below].T), below + 1, title, header_row=int(start) + 1
    )


def _choose(sheets: list[Any], source: str, wanted: Columns, name: str | None) -> Any:
    if name is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == str(name).strip().casefold():
                return sheet
        raise InputError(f"{source} has no sheet {quoted(name)}. It has {_titles(sheets)}.")
    tops = [_rows(sheet, ROWS_SEARCHED) for sheet in sheets]
    for columns in (wanted.by_likeliest_names(), wanted):
        scores = [max(map(columns.score, rows), default=Score(-1, 0, False)) for rows in tops]
        if max(scores).required == len(wanted.required) and max(scores).known > 1:
            break
    # One known word may be a chance on a sheet of notes; two make a table.
    merits = [(score.required, min(score.known, 2)) for score in scores]
    best = [sheet for sheet, merit in zip(sheets, merits, strict=True) if merit == max(merits)]
    if len(best) > 1 and max(merits)[0] == len(wanted.required):
        raise InputError(
            f"{source} has such a table on each of the sheets {_titles(best)}."
            " Choose one with the option sheet, or save it by itself."
        )
    return best[0]


def _rows(sheet: Any, most: int | None) -> list[list[Any]]:
    sheet.reset_dimensions()  # some programs record too few rows
    rows = itertools.islice(sheet.iter_rows(values_only=True), most)
    return [[as_cell(value) for value in row] for row in rows]


def _titles(sheets: list[Any]) -> str:
    return ", ".join(quoted(sheet.title) for sheet in sheets)
