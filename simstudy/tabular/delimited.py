"""Tables in text, whatever separates their fields."""

import csv
import io
import itertools
import re
from array import array
from collections.abc import Iterator

import numpy as np

from simstudy.errors import InputError
from simstudy.tabular.header import ROWS_SEARCHED, Columns, quoted
from simstudy.tabular.table import Table

_DELIMITERS = "\t;,| "


def read_delimited(text: str, source: str, wanted: Columns) -> Table:
    if text.count("\0", 0, 1000) > 20 or "\0" in text[:20]:
        raise InputError(f"{source} is not a text file. Save the table as CSV or xlsx.")
    *head, _ = (text + "\n").split("\n", ROWS_SEARCHED)
    start, delimiter = _find_header(head, wanted)
    body = io.StringIO(text[sum(len(line) + 1 for line in head[:start]) :])
    records = _records(body, delimiter, source, start)
    header = [name.strip() for name in next(records, (0, []))[1]]
    while header and not header[-1]:
        header.pop()
    places, width = wanted.locate(header, f"{source}, row {start + 1}"), len(header)
    cells: list[str] = []
    rows, comments = array("q"), []
    for row, fields in records:
        if not (joined := "".join(fields).strip()):
            continue
        if joined[0] == "#" and _is_comment(fields, width):
            comments.append(row)
            continue
        if len(fields) != width or "\n" in joined:
            fields = _fitted(fields, width, delimiter, f"{source}, row {row}")
        cells += fields
        rows.append(row)
    grid = np.fromiter(map(str.strip, cells), object, len(cells)).reshape(-1, width)
    title = [line for line in head[:start] if line.strip(_DELIMITERS + '"')]
    return Table(
        source,
        header,
        places,
        list(grid.T),
        np.array(rows),
        title,
        comments,
        delimiter,
        header_row=start + 1,
    )


def _find_header(lines: list[str], wanted: Columns) -> tuple[int, str]:
    """The line and delimiter that give most of the wanted columns; of equals, the first line."""

    def merit(choice: tuple[int, str]) -> tuple[object, ...]:
        row, delimiter = choice
        fields = _split(lines[row], delimiter)
        if delimiter == " ":
            # Spaces separate fields only if the next line has as many.
            below = next((line for line in lines[row + 1 :] if line.strip()), "")
            fields *= len(fields) == len(_split(below, " "))
        whole = [name for name in fields if not any(mark in name for mark in "\t;|")]
        is_prose = lines[row].startswith("#")
        return *wanted.score(whole), not is_prose, -row, delimiter != " ", len(fields)

    worded = [row for row, line in enumerate(lines) if any(map(str.isalpha, line))]
    return max(itertools.product(worded, _DELIMITERS), key=merit, default=(0, ","))


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:10_000].strip()], delimiter=delimiter, skipinitialspace=True))


def _records(
    lines: io.StringIO, delimiter: str, source: str, before: int
) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line number, and its fields."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    row = before + 1
    try:
        for fields in reader:
            yield row, fields
            row = before + reader.line_num + 1
    except csv.Error:
        raise _open_quote(f"{source}, row {row}") from None


def _is_comment(fields: list[str], width: int) -> bool:
    """Not a label such as #1, nor a spreadsheet's #N/A."""
    first = fields[0].strip()
    alone = width > 1 and not "".join(fields[1:]).strip()
    return first.startswith("#") and (alone or (first[1:2] in ("", " ") and len(fields) != width))


def _fitted(fields: list[str], width: int, delimiter: str, where: str) -> list[str]:
    inner_lines = [line for field in fields for line in field.split("\n")[1:]]
    if any(line.count(delimiter) >= width - 1 and re.search(r"\d", line) for line in inner_lines):
        raise _open_quote(where)
    if "".join(fields[width:]).strip() or (delimiter == " " and len(fields) < width):
        hint = ""
        if delimiter == ",":
            hint = ' Put a decimal comma, or text with a comma, in "quotes".'
        raise InputError(
            f"{where}: {quoted(delimiter.join(fields))} has {len(fields)} fields, but the header"
            f" has {width}. Give each column a name and each row a field for it.{hint}"
        )
    return fields[:width] + [""] * (width - len(fields))


def _open_quote(where: str) -> InputError:
    return InputError(f'{where}: a quote (") opens here and takes in the rows below. Close it.')
