"""Read a table with a row for each estimate, and find each row's place in the results."""

import logging
import math
import re
import string
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.settings import counted, show
from simstudy.study.functions import ESTIMATOR
from simstudy.study.returned import FIELDS, UNNAMED
from simstudy.tabular import Columns, Table, read_table
from simstudy.tabular.table import NOTHING
from simstudy.variables import PVALUE, RESERVED

_KEYS = (ESTIMATOR, "parameter", "replication")
# With Stata's extended missing values, and the errors of a spreadsheet's formulas.
_MISSING = NOTHING | {f".{letter}" for letter in string.ascii_lowercase}
_MISSING |= {"None", "<NA>", "missing", "#NUM!", "#DIV/0!", "#VALUE!"}
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Rows:
    """Each array has an entry for each row."""

    settings: dict[str, Array]  # the estimator last, if there is one
    parameter: Array
    replication: Array  # counted from 0 within each scenario
    values: dict[str, Array]  # the fields that the table has, and the truth


def read_rows(
    source: Any, columns: Mapping[str, str | None], by: Sequence[str], truth: Any, **how: Any
) -> Rows:
    """`columns` has the name of the column, or None, for each of the fields and the keys."""
    named = {role: name for role, name in columns.items() if name is not None}
    named |= {f"by {place}": name for place, name in enumerate(by)}
    if isinstance(truth, str):
        named["truth"] = truth
    table = _table_with(source, named, how)
    values = {
        role: table.numbers(role, blank=np.nan, marks=_MISSING, infinite=role != "truth")
        for role in (*FIELDS, "truth")
        if role in named
    }
    _refuse_impossible(table, values)
    _tell_of_blanks(table, values)
    scenarios: dict[str, Array] = {}
    for place, name in enumerate(by):
        taken = {*scenarios, *named.keys() & {ESTIMATOR}}
        scenarios[_setting_name(name, taken)] = _levels(table, f"by {place}")
    keys = {role: _labels(table, role) for role in _KEYS if role in named}
    only = next(iter(truth)) if isinstance(truth, Mapping) and len(truth) == 1 else UNNAMED
    parameter = keys.get("parameter", np.full(len(table), str(only), object))
    if "truth" not in values:
        values["truth"] = _true_values(truth, parameter)
    settings = scenarios | ({ESTIMATOR: keys[ESTIMATOR]} if ESTIMATOR in keys else {})
    replication = _replications(table, scenarios, [*settings.values(), parameter], keys)
    return Rows(settings, parameter, replication, values)


def _table_with(source: Any, named: Mapping[str, str], how: Mapping[str, Any]) -> Table:
    for role, name in named.items():
        if not isinstance(name, str):
            raise InputError(f"{role.split()[0]} = {show(name)}: give the name of a column.")
    if ("lower" in named) != ("upper" in named):
        raise InputError("lower and upper must come together. Name both columns, or neither.")
    if "estimate" not in named and named.keys() & set(FIELDS) != {PVALUE}:
        raise InputError("estimate must name a column, unless the table has only p-values.")
    if isinstance(source, Mapping | pd.DataFrame):
        source = _with_every_row_filled(source)
    # A message lists the roles that are required, so they go by their columns' names.
    names = list(dict.fromkeys(named.values()))
    table = read_table(source, Columns({n: [n] for n in names}, names), name="table", **how)
    if len(set(table.places.values())) < len(names):
        raise InputError(
            f"Two of {', '.join(names)} are one column of {table.source}. Correct one."
        )
    table.places = {role: table.places[name] for role, name in named.items()}
    return table


def _with_every_row_filled(source: Any) -> Any:
    """A row that is all NaN is a replication that failed, and must not pass for a blank line."""
    try:
        return pd.DataFrame(source).assign(**{" ": 0.0})
    except (TypeError, ValueError):
        return source  # the reader says what is wrong with it


def _refuse_impossible(table: Table, values: Mapping[str, Array]) -> None:
    if "se" in values:
        table.refuse(values["se"] < 0, "se", "A standard error cannot be negative.")
    if "lower" in values:
        table.refuse(values["lower"] > values["upper"], "lower", "It is above the upper bound.")
    if PVALUE in values:
        is_outside = (values[PVALUE] < 0) | (values[PVALUE] > 1)
        table.refuse(is_outside, PVALUE, "A p-value lies between 0 and 1.")


def _tell_of_blanks(table: Table, values: Mapping[str, Array]) -> None:
    if table.header_row is not None:  # in a file
        rows = np.union1d([table.header_row, *table.comments], table.rows)
        if blank := int(np.ptp(rows) + 1 - len(rows)):
            _log.warning(
                "%s has %s with no record. If a blank row is a replication that failed, write NA"
                " in it, or it is not counted.",
                table.source,
                counted(blank, "line"),
            )
    for role in values.keys() & {"estimate", "truth"}:
        if count := int(np.isnan(values[role]).sum()):
            _log.warning("%s is missing in %s.", table.name(role), counted(count, "row"))


def _setting_name(column: str, taken: set[str]) -> str:
    """A setting's name is also that of a folder in the store."""
    name = re.sub(r"[^\w .-]|^[.\s]|^__", "_", column.strip())[:100]
    while name in {*RESERVED, PVALUE, *taken}:
        name += "_"
    if name != column:
        _log.warning("The column %s becomes the setting %s.", show(column), show(name))
    return name


def _levels(table: Table, role: str) -> Array:
    texts = table.text(role)
    try:
        numbers = table.numbers(role, infinite=True)
    except InputError:
        return np.where(texts == "", "NA", texts)
    if len(set(texts)) > len(np.unique(numbers)):  # such as scenarios 1.1 and 1.10
        return texts
    are_whole = np.all((numbers == np.round(numbers)) & (np.abs(numbers) < 2**53))
    return numbers.astype(np.int64) if are_whole else numbers


def _labels(table: Table, role: str) -> Array:
    texts = table.text(role)
    table.refuse(texts == "", role, "Fill it in, or remove a row that is not data.")
    return texts


def _true_values(truth: Any, parameter: Array) -> Array:
    if not isinstance(truth, Mapping):
        return np.full(len(parameter), _true_value(truth))
    names = list(dict.fromkeys(parameter))
    if unknown := [name for name in truth if str(name) not in names]:
        raise InputError(f"truth gives {unknown[0]}, but the parameters are {', '.join(names)}.")
    by_name = {str(name): _true_value(value) for name, value in truth.items()}
    return np.array([by_name.get(name, np.nan) for name in parameter])


def _true_value(value: Any) -> float:
    if value is None:
        return math.nan
    if not isinstance(value, Real) or math.isinf(value):
        raise InputError(f"truth = {show(value)}: give a finite number, a column's name or None.")
    return float(value)


def _replications(
    table: Table, scenarios: Mapping[str, Array], series: list[Array], keys: Mapping[str, Array]
) -> Array:
    """`series` tells apart the sets of rows that each have one estimate for a replication."""
    if "replication" not in keys:
        if several := [f"{role}s" for role, labels in keys.items() if len(set(labels)) > 1]:
            paired = " and ".join(several)
            _log.warning("No column gives the replication, so %s are paired by row order.", paired)
        return np.asarray(pd.Series(np.zeros(len(table))).groupby(series).cumcount())
    numbers = table.numbers_if_any("replication")
    is_text = numbers is None or np.isnan(numbers).any() or np.abs(numbers).max() >= 2**53
    order = pd.Series(pd.factorize(keys["replication"])[0] if is_text else numbers)
    table.refuse(
        np.asarray(order.groupby([*series, order]).cumcount() > 0),
        "replication",
        "An earlier row has the same one. Name the columns that tell the two apart, as estimator,"
        " parameter or by.",
    )
    groups = [*scenarios.values()] or [np.zeros(len(table))]
    return np.asarray(order.groupby(groups).rank(method="dense"), np.int64) - 1
