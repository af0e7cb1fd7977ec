"""Find a summary's numbers by settings and quantity, for tables and comparisons."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.formats import one_line
from simstudy.analysis.notation import as_written, settings_text
from simstudy.analysis.summaries.outliers import findings_by_cell
from simstudy.analysis.summaries.quantities import (
    OF_CELLS,
    OF_TESTS,
    Quantity,
    covariance_pairs,
    pair_name,
)
from simstudy.measures import MEASURES
from simstudy.measures.measure import Entry

NO_ENTRY = Entry(math.nan, math.nan, math.nan)


def setting_key(value: object) -> Hashable:
    """One key for every spelling of a value: 20, 20.0 and "20"; "[1, 2]" and "[1.0,2.0]"."""
    text = str(value).strip()
    if text.startswith("[") and text.endswith("]"):
        return tuple(setting_key(item) for item in text[1:-1].split(","))
    try:
        number = float(text)
    except ValueError:
        return text.lower() if text in ("True", "False") else text
    return "" if math.isnan(number) else as_written(number)


def spelled_as(text: str, names: Collection[str]) -> str:
    """The one name that the text spells, whatever its case and word breaks; or else the text."""
    if text in names:
        return text
    alike = {name for name in names if _letters(name) == _letters(text)}
    return alike.pop() if len(alike) == 1 else text


@lru_cache(maxsize=4096)
def _letters(text: str) -> str:
    return re.sub(r"(?<=[^\W\d])[\s_-]+", "", text.casefold())


def estimators_giving(summary: pd.DataFrame, method: str) -> list[Any]:
    """Those that gave such an interval; or if none did, all that were asked for it."""
    asked = summary[summary["method"] == method]
    giving = asked[asked["count"] > 0]
    return list((giving if len(giving) else asked)["estimator"].unique())


class Lookup:
    """An index of a summary. Cells are numbered in order of appearance."""

    def __init__(self, summary: pd.DataFrame) -> None:
        self.summary = summary
        self.about: dict[str, Any] = summary.attrs
        self.levels: list[float] = np.atleast_1d(self.about["level"]).tolist()
        self.own_measures: list[str] = self.about.get("measures", [])
        self.pairs = covariance_pairs(self.about["parameters"])
        cell, cells = _distinct(summary, self.about["varying"])
        self.size = len(cells)
        self.settings: dict[str, list[Any]] = {
            # NaN would not equal itself as a key.
            name: ["" if pd.isna(value) else value for value in cells[name].tolist()]
            for name in cells
        }
        self.settings |= {name: [value] * self.size for name, value in self.about["fixed"].items()}
        self._outliers = findings_by_cell(self.about)
        self._cells_by_value: dict[str, dict[Hashable, set[int]]] = {}

        fields = [name for name in Quantity._fields if name in summary]
        column, quantities = _distinct(summary, fields)
        self.quantities = [self._stored(Quantity(**row)) for row in quantities.to_dict("records")]
        self._columns = {quantity: index for index, quantity in enumerate(self.quantities)}
        self._rows = np.full((self.size, len(quantities)), -1)
        self._rows[cell, column] = np.arange(len(summary))
        self._numbers = [
            summary[name].to_numpy(dtype=float, na_value=np.nan)
            for name in ("value", "mcse", "count")
        ]

    def cells(self, where: Mapping[str, object]) -> list[int]:
        """The cells that have each of these settings; a list stands for any of its values."""
        matches = sorted((self._having(name, wanted) for name, wanted in where.items()), key=len)
        return sorted(set.intersection(*matches)) if matches else list(range(self.size))

    def summary_of(self, cells: list[int]) -> pd.DataFrame:
        rows = self._rows[cells].ravel()
        return self.summary.iloc[np.sort(rows[rows >= 0])]

    def values(self, cell: int, names: Iterable[str]) -> tuple[Any, ...]:
        return tuple(self.settings[name][cell] for name in names)

    def describe(self, cell: int) -> str:
        """The cell's values of the settings that vary."""
        varying = {name: self.settings[name][cell] for name in self.about["varying"]}
        return one_line(settings_text(varying))

    def outliers(self, cell: int) -> str:
        """How few replications carry most of an MSE in this cell; empty if it takes many."""
        return self._outliers.get(self.describe(cell), "") if self._outliers else ""

    def estimators_giving(self, method: str) -> list[Any]:
        """Those that have this interval, if the estimator varies."""
        if "estimator" not in self.about["varying"]:
            return []
        return estimators_giving(self.summary, method)

    def entry(self, cell: int, quantity: Quantity) -> Entry | None:
        """The quantity in this cell, stored or derived, or None if it does not exist there."""
        if (measure := MEASURES.get(quantity.statistic)) and measure.derive:
            return measure.derive(lambda name: self.entry(cell, quantity._replace(statistic=name)))
        column = self._columns.get(self._stored(quantity))
        if column is None or (row := self._rows.item(cell, column)) < 0:
            return None
        value, mcse, count = self._numbers
        return Entry(value.item(row), mcse.item(row), count.item(row))

    def _stored(self, quantity: Quantity) -> Quantity:
        """The one spelling under which a quantity is indexed."""
        parameter, method, statistic, level = quantity
        if statistic in OF_CELLS:
            parameter = ""
        elif statistic in self.pairs:
            parameter, other = sorted(self.pairs[statistic], key=self.about["parameters"].index)
            statistic = pair_name(statistic, parameter, other)
        if not method and statistic not in OF_TESTS:
            level = None
        elif level is None and len(self.levels) == 1:
            level = self.levels[0]
        return Quantity(parameter, method, statistic, level)

    def _having(self, name: str, wanted: object) -> set[int]:
        if name not in self._cells_by_value:
            self._cells_by_value[name] = defaultdict(set)
            for cell, value in enumerate(self.settings.get(name, ())):
                self._cells_by_value[name][setting_key(value)].add(cell)
        if isinstance(wanted, list):
            return set().union(*(self._having(name, value) for value in wanted))
        by_value, key = self._cells_by_value[name], setting_key(wanted)
        if isinstance(key, str) and key not in by_value:
            key = spelled_as(key, [each for each in by_value if isinstance(each, str)])
        return by_value.get(key, set())


def _distinct(frame: pd.DataFrame, names: list[str]) -> tuple[NDArray[np.int64], pd.DataFrame]:
    """Each row's group, numbered in order of appearance, and each group's values."""
    group = np.zeros(len(frame), dtype=np.int64)
    for name in names:
        codes, values = pd.factorize(frame[name], use_na_sentinel=False)
        group = pd.factorize(group * len(values) + codes)[0]
    first_rows = np.unique(group, return_index=True)[1]
    return group, frame.iloc[first_rows][names]
