"""Tables in text, whatever separates their fields."""

import csv
import io
from array import array
from collections.abc import Iterator

import numpy as np

from simstudy.errors import InputError
from simstudy.tabular.header import ROWS_SEARCHED, Columns, quoted
from simstudy.tabular.table import Table

_DELIMITERS = "\t;,| "


def read_delimited(text: str, source: str, wanted: Columns) -> Table:
    if "\0" in text:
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
    return Table(source, header, places, list(grid.T), np.array(rows), title, comments, delimiter)


def _find_header(lines: list[str], wanted: Columns) -> tuple[int, str]:
    """The line and delimiter that give most of the wanted columns; of equals, the first line."""

    def merit(choice: tuple[int, str]) -> tuple[object, ...]:
        line, delimiter = lines[choice[0]], choice[1]
        try:
            fields = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            fields = []
        if delimiter == " " and not _is_in_columns(lines[choice[0] :]):
            fields = []
        is_prose = line.startswith("#")
        named = sum(bool(field.strip()) for field in fields)
        required, known = wanted.score([f for f in fields if not _holds_delimiter(f, delimiter)])
        return required, known, not is_prose, named > 1, -choice[0], delimiter != " ", len(fields)

    choices = [
        (i, each) for i, line in enumerate(lines) if _has_words(line) for each in _DELIMITERS
    ]
    return max(choices, key=merit, default=(0, ","))


def _has_words(line: str) -> bool:
    return any(map(str.isalpha, line))


def _holds_delimiter(field: str, delimiter: str) -> bool:
    return any(other in field for other in "\t;|" if other != delimiter)


def _is_in_columns(lines: list[str]) -> bool:
    """Spaces separate fields only if the next line has as many as the header."""
    filled = [line for line in lines[:10] if line.strip()][:2]
    counts = {
        len(next(csv.reader([s.strip()[:10_000]], delimiter=" ", skipinitialspace=True)))
        for s in filled
    }
    return len(counts) == 1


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
    if any(
        line.count(delimiter) >= width - 1 and line[:1].strip() and any(map(str.isdigit, line))
        for line in inner_lines
    ):
        raise _open_quote(where)
    if "".join(fields[width:]).strip() or (delimiter == " " and len(fields) < width):
        hint = ' Put a decimal comma, or text with a comma, in "quotes".' * (delimiter == ",")
        raise InputError(
            f"{where}: {quoted(delimiter.join(fields))} has {len(fields)} fields, but the header"
            f" has {width}. Give each column a name and each row a field for it.{hint}"
        )
    return fields[:width] + [""] * (width - len(fields))


def _open_quote(where: str) -> InputError:
    return InputError(f'{where}: a quote (") opens here and takes in the rows below. Close it.')
