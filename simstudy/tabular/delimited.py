"""Tables in text, whatever separates their fields."""

import csv
import itertools
import re
from array import array
from collections.abc import Iterator

import numpy as np

from simstudy.errors import InputError
from simstudy.tabular.header import ROWS_SEARCHED, Columns, quoted
from simstudy.tabular.table import Array, Table

_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_BARE_NUMBER = re.compile(r'"[\t;,| ]+-?\d')
_DELIMITERS = "\t;,| "


def read_delimited(text: str, source: str, wanted: Columns) -> Table:
    if text.count("\0", 0, 1000) > 20 or "\0" in text[:20]:
        raise InputError(f"{source} is not a text file. Save the table as CSV or xlsx.")
    *head, _ = (text + "\n").split("\n", ROWS_SEARCHED)
    start, delimiter = _find_header(head, wanted)
    body = text[sum(len(line) + 1 for line in head[:start]) :]
    records = _records(body, delimiter, source, start)
    header = [name.strip() for name in next(records, (0, []))[1]]
    if _has_row_names(head[start:], delimiter):
        records = ((row, fields[1:]) for row, fields in records)
    while header and not header[-1]:
        header.pop()
    places, width = wanted.locate(header, f"{source}, row {start + 1}"), len(header)
    comments: list[int] = []
    if (plain := _plain_cells(body, delimiter, width)) is not None:
        grid, rows = _as_grid(plain, width), np.arange(len(plain) // width) + start + 2
        if not (is_filled := (grid != "").any(axis=1)).all():
            grid, rows = grid[is_filled], rows[is_filled]
    else:
        grid, rows = _row_by_row(records, comments, width, delimiter, source)
    title = [line for line in head[:start] if line.strip(_DELIMITERS + '"')]
    return Table(
        source,
        header,
        places,
        list(grid.T),
        rows,
        title,
        comments,
        delimiter,
        header_row=start + 1,
    )


def _has_row_names(lines: list[str], delimiter: str) -> bool:
    """R's write.table starts each row with a name in quotes, and gives that column no heading."""
    header, *rows = [line.rstrip("\r") for line in lines if line.strip()] or [""]
    if not rows or not all(line.startswith('"') for line in (header, *rows)):
        return False
    # The file's last row may have lost a trailing tab.
    sample = [line[:10_000] for line in (header, *(rows[:-1] or rows))]
    names, *cells = (next(csv.reader([line], delimiter=delimiter)) for line in sample)
    if {len(fields) for fields in cells} != {len(names) + 1}:
        return False
    if any(fields[-1] for fields in cells):
        return len({fields[0] for fields in cells}) == len(cells)
    # Each row may merely end in a delimiter. But only R quotes its first number and no other.
    return all(fields[0].isdecimal() for fields in cells) and bool(_BARE_NUMBER.search(rows[0]))


def _plain_cells(body: str, delimiter: str, width: int) -> list[str] | None:
    """Those below the header, if splitting is enough to find them. That is several times faster."""
    if delimiter == " " or not width or any(mark in body for mark in '"#\r\0'):
        return None
    below = body.partition("\n")[2].rstrip("\n")
    if {line.count(delimiter) for line in below.split("\n")} != {width - 1}:
        return None
    return below.replace("\n", delimiter).split(delimiter)


def _row_by_row(
    records: Iterator[tuple[int, list[str]]],
    comments: list[int],
    width: int,
    delimiter: str,
    source: str,
) -> tuple[Array, Array]:
    """The cells, and the number of each row. Those of comments are added to `comments`."""
    cells, rows = list[str](), array("q")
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
    return _as_grid(cells, width), np.array(rows)


def _as_grid(cells: list[str], width: int) -> Array:
    return np.fromiter(map(str.strip, cells), object, len(cells)).reshape(-1, width)


def _find_header(lines: list[str], wanted: Columns) -> tuple[int, str]:
    """The line and delimiter that give most of the wanted columns; of equals, the first line."""

    def merit(choice: tuple[int, str]) -> tuple[object, ...]:
        row, delimiter = choice
        fields = _split(lines[row], delimiter)
        if delimiter == " ":
            # Spaces separate fields only if the next line has as many.
            below = next((line for line in lines[row + 1 :] if line.strip()), "")
            fields *= len(fields) == len(_split(below, " ")) or _has_row_names(lines[row:], " ")
        whole = [name for name in fields if not any(mark in name for mark in "\t;|")]
        is_prose = lines[row].startswith("#")
        return *wanted.score(whole), not is_prose, -row, delimiter != " ", len(fields)

    worded = [row for row, line in enumerate(lines) if any(map(str.isalpha, line))]
    return max(itertools.product(worded, _DELIMITERS), key=merit, default=(0, ","))


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:10_000].strip()], delimiter=delimiter, skipinitialspace=True))


def _records(
    text: str, delimiter: str, source: str, before: int
) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line number, and its fields."""
    reader = csv.reader(
        (line[0] for line in _LINE.finditer(text)), delimiter=delimiter, skipinitialspace=True
    )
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
