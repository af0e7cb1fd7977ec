"""From a path or a DataFrame to a table."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.tabular.delimited import read_delimited
from simstudy.tabular.header import Columns
from simstudy.tabular.table import Array, Table
from simstudy.tabular.workbook import read_workbook
from simstudy.textfiles import decode, read_bytes

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_table(
    source: Any,
    wanted: Columns,
    *,
    name: str = "data",
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a file, or anything that makes a DataFrame, which messages then call `name`.

    A file's content decides how it is read, not its extension.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal = {decimal!r}: it must be "." or ",".')
    if not isinstance(source, str | os.PathLike):
        table = _from_frame(source, name, wanted)
    elif (content := read_bytes(Path(source).expanduser())).startswith(_ZIP):
        table = read_workbook(content, str(source), wanted, sheet)
    elif content.startswith(_OLD_OFFICE):
        raise InputError(
            f"{source} is an old (xls) or password-protected workbook. Save it as xlsx or CSV."
        )
    elif text := decode(content, encoding).rstrip():
        table = read_delimited(text, str(source), wanted)
    else:
        raise InputError(f"{source} is empty. It needs a header, and rows below it.")
    if not len(table):
        raise InputError(f"{table.source} has no rows below its header. Add some.")
    table.decimal = decimal
    return table


def _from_frame(source: Any, name: str, wanted: Columns) -> Table:
    try:
        frame = pd.DataFrame(source)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be a path, a DataFrame or a dict of equally long columns: {error}"
        ) from None
    header = [str(label).strip() for label in frame.columns]
    places = wanted.locate(header, name)
    columns = [_cells(frame.iloc[:, i]) for i in range(len(header))]
    filled = np.any([c != "" if c.dtype == object else ~np.isnan(c) for c in columns], axis=0)
    rows = frame.index.to_numpy()[filled]
    return Table(name, header, places, [column[filled] for column in columns], rows)


def _cells(column: pd.Series) -> Array:
    if column.dtype.kind in "iuf":
        return np.asarray(column.to_numpy(float, na_value=np.nan))
    cells = column.astype(object).where(column.notna(), "")
    plain = (cell if isinstance(cell, int | float) else str(cell).strip() for cell in cells)
    return np.fromiter(plain, object, len(cells))
