"""From a path or a DataFrame to a table."""

import io
import os
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.tabular.delimited import read_delimited
from simstudy.tabular.header import Columns
from simstudy.tabular.limits import MOST_BYTES, refuse_if_huge
from simstudy.tabular.table import Array, Table, as_cell
from simstudy.tabular.workbook import read_workbook
from simstudy.textfiles import decode

_MOST_CELLS_AT_ONCE = 5000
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
    """Read a path, an open file, or what makes a DataFrame. Messages call the last two `name`.

    A file's content decides how it is read, not its extension.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal = {decimal!r}: it must be "." or ",".')
    if isinstance(source, str | os.PathLike):
        content = _bytes_of(Path(source).expanduser())
        table = _from_bytes(content, str(source), wanted, sheet, encoding)
    elif isinstance(source, io.IOBase):
        content = cast(IO[Any], source).read(MOST_BYTES + 1)
        if isinstance(content, str):
            content, encoding = content.encode(), None
        table = _from_bytes(content, name, wanted, sheet, encoding)
    else:
        table = _from_frame(source, name, wanted)
    if not len(table):
        raise InputError(f"{table.source} has no rows below its header. Add some.")
    table.decimal = decimal
    return table


def _bytes_of(path: Path) -> bytes:
    """Of a file, or of a pipe, whose size is known only by reading it."""
    try:
        refuse_if_huge(str(path), path.stat().st_size)
        if path.is_file():
            return path.read_bytes()
        with path.open("rb") as stream:
            return stream.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _from_bytes(
    content: bytes, source: str, wanted: Columns, sheet: str | None, encoding: str | None
) -> Table:
    refuse_if_huge(source, len(content))
    if content.startswith(_ZIP):
        return read_workbook(content, source, wanted, sheet)
    if content.startswith(_OLD_OFFICE):
        raise InputError(
            f"{source} is an old (xls) or password-protected workbook. Save it as xlsx or CSV."
        )
    if not (text := decode(content, encoding).rstrip()):
        raise InputError(f"{source} is empty. It needs a header, and rows below it.")
    return read_delimited(text, source, wanted)


def _from_frame(source: Any, name: str, wanted: Columns) -> Table:
    try:
        frame = source if isinstance(source, pd.DataFrame) else pd.DataFrame(_as_columns(source))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be a path, a DataFrame or a dict of equally long columns: {error}"
        ) from None
    header = [str(label).strip() for label in frame.columns.tolist()]
    columns = _columns_of(frame)
    filled = np.any([c != "" if c.dtype == object else ~np.isnan(c) for c in columns], axis=0)
    rows = frame.index.to_numpy()[filled]
    # An index may hold data too, as after set_index, groupby or concat with keys.
    for level, label in enumerate(frame.index.names):
        is_key = label is None and level + 1 < frame.index.nlevels
        if is_key or (label is not None and str(label) not in header):
            header.append(f"level_{level}" if is_key else str(label).strip())
            columns.append(_cells(pd.Series(frame.index.get_level_values(level))))
    places = wanted.locate(header, name)
    return Table(name, header, places, [column[filled] for column in columns], rows)


def _as_columns(source: Any) -> Any:
    """pandas would take a polars or an Arrow table for a bare array, with no header."""
    if type(source).__module__.partition(".")[0] not in ("polars", "pyarrow"):
        return source
    if hasattr(source, "collect"):  # a lazy frame
        source = source.collect()
    names = getattr(source, "column_names", None) or getattr(source, "columns", None)
    if names is None:
        raise TypeError(f"it is a {type(source).__name__}")
    return {name: np.asarray(source[name]) for name in names}


def _columns_of(frame: pd.DataFrame) -> list[Array]:
    # A small frame of numbers is converted far sooner whole. It is of type object if it has others.
    if frame.size <= _MOST_CELLS_AT_ONCE and (whole := frame.to_numpy()).dtype.kind in "iuf":
        return list(whole.T.astype(float))
    return [_cells(column) for _, column in frame.items()]


def _cells(column: pd.Series) -> Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return np.array(column.values, float)
    if column.dtype.kind in "iuf":
        return np.asarray(column.to_numpy(float, na_value=np.nan))
    cells = column.astype(object).where(column.notna(), "")
    return np.fromiter(map(as_cell, cells), object, len(cells))
