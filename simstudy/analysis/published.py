"""Read the numbers that a paper printed."""

import csv
import io
import math
from itertools import takewhile
from pathlib import Path

import pandas as pd

from simstudy.analysis.notation import is_number
from simstudy.errors import InputError
from simstudy.textfiles import read_text

REQUIRED = ("table", "parameter", "method", "statistic", "value")
OPTIONAL = ("level", "note")


def read_published(path: Path | str) -> pd.DataFrame:
    """The file's rows, all as text so that `value` keeps its printed digits.

    Columns other than table, level, parameter, method, statistic, value and note are settings.
    Leading lines that start with # credit the source, and are kept in `attrs["source"]`.
    """
    lines = read_text(Path(path)).split("\n")
    comments = list(takewhile(lambda line: line.startswith("#") or not line.strip(), lines))
    reader = csv.reader(io.StringIO("\n".join(lines[len(comments) :])), skipinitialspace=True)
    rows = []
    try:
        header = [name.strip() for name in next(reader, [])]
        _check_header(header)
        for fields in reader:
            if any(row := [field.strip() for field in fields]):
                _check_row(header, row)
                rows.append(row)
    except (csv.Error, InputError) as error:
        raise InputError(f"{path}, line {len(comments) + reader.line_num}: {error}.") from None
    if not rows:
        raise InputError(f"{path} holds no numbers. Add a row for each printed one.")
    published = pd.DataFrame(rows, columns=header, dtype=object)
    published.attrs["source"] = " ".join(line.lstrip("# ") for line in comments).strip()
    return published


def _check_header(header: list[str]) -> None:
    if missing := [name for name in REQUIRED if name not in header]:
        raise InputError(f"the header lacks {', '.join(missing)}; it needs {', '.join(REQUIRED)}")
    if "" in header or len(set(header)) < len(header):
        raise InputError("give every column a name of its own")


def _check_row(header: list[str], fields: list[str]) -> None:
    if len(fields) != len(header):
        raise InputError(
            f"there are {len(fields)} fields for {len(header)} columns;"
            ' put text that holds a comma in "quotes"'
        )
    row = dict(zip(header, fields, strict=True))
    if not (is_number(row["value"]) and math.isfinite(float(row["value"]))):
        raise InputError(f"value is {row['value']!r}; write a number such as -0.0320")
    level = row.get("level")
    if level and not (is_number(level) and 0 < float(level) < 1):
        raise InputError(f"level is {level!r}; write a proportion such as 0.95")
