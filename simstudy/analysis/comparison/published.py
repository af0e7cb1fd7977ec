"""Read the numbers that a paper printed."""

import math
import re
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.tabular import Columns, Table, numerals, read_table

REQUIRED = ("table", "parameter", "method", "statistic", "value")
OPTIONAL = ("level", "replications", "note")
_COLUMNS = Columns({name: (name,) for name in (*REQUIRED, *OPTIONAL)}, REQUIRED)
_MINUS_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")


def read_published(path: Path | str) -> pd.DataFrame:
    """The file's rows, all as text so that `value` keeps its printed digits.

    Columns other than REQUIRED and OPTIONAL are settings. The lines above the header credit the
    source, and are kept in `attrs["source"]`.
    """
    table = read_table(path, _COLUMNS)
    _check_numbers(table)
    roles = {place: role for role, place in table.places.items()}
    mark, columns = table.decimal_mark("value"), {}
    for place, written in enumerate(table.header):
        name, cells = roles.get(place, written), table.text(place)
        if not name and not any(cells):
            continue
        if not name or name in columns:
            raise InputError(f"{path}: give column {place + 1} a name of its own.")
        plain = {cell: cell if name == "note" else _plain(cell, mark) for cell in set(cells)}
        columns[name] = [plain[cell] for cell in cells]
    columns["table"] = [re.sub(r"^(\d+)\.0+$", r"\1", label) for label in columns["table"]]
    published = pd.DataFrame(columns, dtype=object)
    credits = (_unquoted(line).lstrip("# ") for line in table.title if not _names_separator(line))
    published.attrs["source"] = " ".join(credits).strip()
    return published


def _check_numbers(table: Table) -> None:
    table.numbers("value")
    if "level" in table:
        level = table.numbers("level", blank=0.5)
        table.refuse((level <= 0) | (level >= 1), "level", "Write a proportion such as 0.95.")
    if "replications" in table:
        count = table.numbers("replications", blank=1)
        wrong = (count < 1) | (np.floor(count) != count)
        table.refuse(wrong, "replications", "Write a whole number, 1 or more.")


def _plain(cell: str, mark: str) -> str:
    """A number as Python writes it, but with the digits that it had; other text as it is."""
    if not math.isfinite(numerals.parse(cell, mark)):
        return cell
    return re.sub(rf"[^\deE+\-{mark}]", "", cell.translate(_MINUS_SIGNS)).replace(mark, ".")


def _names_separator(line: str) -> bool:
    return line.strip('"').lower().startswith("sep=")


def _unquoted(line: str) -> str:
    """A spreadsheet saves a line of prose as a quoted field, followed by empty ones."""
    quoted = re.fullmatch(r'"(.*)"[,;\t]*', line.strip())
    return quoted[1].replace('""', '"') if quoted else re.sub(r"[,;]{2,}$", "", line.strip())
