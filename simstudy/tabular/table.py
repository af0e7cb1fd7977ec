"""A table's cells, with the rows that they came from."""

import contextlib
import itertools
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.tabular import numerals
from simstudy.tabular.header import quoted

Array = NDArray[Any]
Column = str | int  # a role, or a place in the header
# How programs write that there is no value.
NOTHING = frozenset({"", "*", "-", ".", "NA", "N/A", "#N/A", "n/a", "NaN", "nan", "NULL", "null"})
_NOT_A_NUMBER = "Write a plain number with no unit, or remove a row that is not data."
_BLANK = "Fill it in, as also each row of merged cells, or remove a row that is not data."


@dataclass
class Table:
    """Empty rows are left out. A cell is a number or trimmed text, which is "" if it is blank."""

    source: str  # for messages
    header: list[str]
    places: dict[str, int]  # of the roles that were found
    columns: Sequence[Array]
    rows: Array  # the number, or label, by which the user knows each
    title: list[str] = field(default_factory=list)  # the lines above the header
    comments: list[int] = field(default_factory=list)  # rows below it that start with #
    delimiter: str | None = None
    decimal: str | None = None  # if the user gave it
    header_row: int | None = None  # in a file

    def __contains__(self, role: str) -> bool:
        return role in self.places

    def __len__(self) -> int:
        return len(self.rows)

    def name(self, column: Column) -> str:
        return self.header[self._place(column)]

    @property
    def where_header(self) -> str:
        return self.source if self.header_row is None else f"{self.source}, row {self.header_row}"

    def cells(self, column: Column) -> Array:
        return self.columns[self._place(column)]

    def numbers_if_any(self, column: Column) -> Array | None:
        """With NaN for blank cells; None if it holds anything else."""
        cells = self.cells(column)
        if cells.dtype != object:
            return cells.astype(float)
        first = next((cell for cell in cells if cell not in NOTHING), "")
        if isinstance(first, str) and all(np.isnan(numerals.parse(first, mark)) for mark in ".,"):
            return None
        try:
            return self.numbers(column, blank=np.nan, marks=NOTHING)
        except InputError:
            return None

    def others(self, roles: Iterable[str]) -> list[str]:
        """The names of the columns that hold something, but none of these roles."""
        used = {self.places.get(role) for role in roles}
        return [
            name or f"column {i + 1}"
            for i, name in enumerate(self.header)
            if i not in used and (self.columns[i] != "").any()
        ]

    def text(self, column: Column) -> Array:
        codes, cells = pd.factorize(self.columns[self._place(column)], use_na_sentinel=False)
        return np.asarray(np.array([_as_text(cell) for cell in cells], object)[codes])

    def coded(self, column: Column) -> tuple[Array, Array]:
        """Each row's place among the different texts, and those texts."""
        if self.cells(column).dtype == object:
            return pd.factorize(self.text(column))  # type: ignore[no-any-return]
        numbers, codes = np.unique(self.cells(column) + 0.0, return_inverse=True)
        return codes, np.array([_as_text(number) for number in numbers], object)

    def numbers(
        self,
        column: Column,
        *,
        blank: float | None = None,
        marks: Collection[str] = ("",),
        infinite: bool = False,
    ) -> Array:
        """Finite, unless they may be `infinite`. A `blank` stands for each of the `marks`."""
        cells = self.columns[self._place(column)]
        values = cells.astype(float) if cells.dtype != object else self._parsed(column, cells)
        wrong = ~np.isfinite(values)
        for i in np.flatnonzero(wrong) if infinite else ():
            if (text := _as_text(cells[i]).lower()).lstrip("+-") in ("inf", "infinity"):
                values[i], wrong[i] = float(text), False
        if blank is not None:
            odd = np.flatnonzero(wrong)
            is_marked = np.array([_as_text(cell) in marks for cell in cells[odd]], bool)
            values[odd[is_marked]] = blank
            wrong[odd] = ~is_marked & (values[odd] != blank)
        self.refuse(wrong, column, lambda i: _NOT_A_NUMBER if _as_text(cells[i]) else _BLANK)
        return values

    def refuse(self, wrong: Array, column: Column, reason: str | Callable[[int], str]) -> None:
        """Raise InputError if any row is wrong, naming the first, its cell and the others."""
        if not len(found := np.flatnonzero(wrong)):
            return
        first, rest = int(found[0]), [str(row) for row in self.rows[found[1:6]]]
        cell = _as_text(self.columns[self._place(column)][first])
        message = (
            f"{self.source}, row {self.rows[first]}: {quoted(self.name(column))} is"
            f" {quoted(cell) if cell else 'missing'}."
            f" {reason if isinstance(reason, str) else reason(first)}"
        )
        if rest:
            more = f" and {len(found) - 6:,} more" if len(found) > 6 else ""
            rows = "row" if len(rest) == 1 else "rows"
            message += f" See also {rows} {', '.join(rest)}{more}."
        raise InputError(message)

    def decimal_mark(self, column: Column) -> str:
        """From the column's own numbers, else from the others', else from the delimiter."""
        cells = self.columns[self._place(column)]
        if mark := self.decimal or numerals.evident_decimal(cells[:100]):
            return mark
        distinct = pd.unique(cells)
        if mark := numerals.evident_decimal(distinct):
            return mark
        if not (marked := list(filter(numerals.is_ambiguous, distinct))):
            return "."
        known = (self.columns[i] for i in self.places.values())
        if mark := numerals.evident_decimal(itertools.chain.from_iterable(known)):
            return mark
        # Semicolons go with decimal commas.
        usual = "," if self.delimiter == ";" else "."
        # No format of decimals writes both 581 and 5.000, and every format of thousands does.
        grouped = self.delimiter != "," and any(str(cell).isdigit() for cell in distinct)
        unsure = [cell for cell in marked if usual not in cell or (grouped and cell[-1] == "0")]
        self.refuse(
            pd.Series(cells, dtype=object).isin(unsure).to_numpy(),
            column,
            "That mark may set off decimals or thousands, and no other number shows which."
            ' Give the decimal mark, "." or ",", as the option decimal.',
        )
        return usual

    def _parsed(self, column: Column, cells: Array) -> Array:
        mark = self.decimal_mark(column)
        # Most columns are plain, and need no checking cell by cell.
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            if mark == ".":
                return cells.astype(float)
            if "." not in "".join(cells):
                return np.array([float(cell.replace(",", ".")) for cell in cells])
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        values = [numerals.parse(str(c), mark if isinstance(c, str) else ".") for c in distinct]
        return np.asarray(np.array(values, float)[codes])

    def _place(self, column: Column) -> int:
        return self.places[column] if isinstance(column, str) else column


def as_cell(value: Any) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else str(value).strip()


def _as_text(cell: Any) -> str:
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    return str(cell)
