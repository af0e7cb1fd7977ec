"""One statistic of a summary, selected and arranged for a plot."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.analysis.plots.selection import Names, Selection, Where, select
from simstudy.analysis.summaries.lookup import NO_ENTRY, Lookup, spelled_as
from simstudy.analysis.summaries.output import partial_notice, reference_text
from simstudy.analysis.summaries.quantities import (
    ESTIMABLE,
    OF_CELLS,
    OF_ESTIMATES,
    OF_INTERVALS,
    OF_TESTS,
    PAIRED,
    Quantity,
)
from simstudy.analysis.summaries.summary import summarize
from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.measures import MEASURES
from simstudy.measures.monte_carlo import Floats
from simstudy.measures.of_intervals import COVERAGE
from simstudy.measures.of_tests import REJECTION

Source: TypeAlias = pd.DataFrame | xr.Dataset

ROLES = {
    "measure": ("x", "by", "row", "column"),
    "nested_loop": ("loops", "by", "row", "column"),
    "heat_map": ("x", "y", "row", "column"),
    "power_curve": ("x", "by", "row", "column"),
    "lollipop": ("y", "row", "column"),
}
_COMPARED = {"method": ("by", "column", "row"), "estimator": ("by", "column", "row")}
# The roles that a name takes when it varies and is given none, by plot.
_DEFAULTS: dict[str, Mapping[str, Sequence[str]]] = {
    "measure": {"parameter": ("column", "row"), **_COMPARED, "level": ("row", "column")},
    "nested_loop": {"parameter": ("row", "column"), **_COMPARED, "level": ("column", "row")},
    "heat_map": dict.fromkeys(("parameter", "method", "estimator", "level"), ("column", "row")),
    "lollipop": dict.fromkeys(("parameter", "level"), ("column", "row")),
}
_DEFAULTS["power_curve"] = _DEFAULTS["measure"]


@dataclass(frozen=True)
class Points:
    """The arrays have an entry for each of the selection's items."""

    statistic: str
    selection: Selection
    value: Floats
    mcse: Floats
    count: Floats
    target: Floats  # what the statistic should be; NaN if nothing in particular
    cells: list[int]
    notes: list[str]  # what a reader needs to know of the values
    about: Mapping[str, Any]  # the run


def summary_of(source: Source) -> pd.DataFrame:
    summary = summarize(source) if isinstance(source, xr.Dataset) else source
    if not isinstance(summary, pd.DataFrame) or "varying" not in summary.attrs:
        raise InputError("Plot the results of simstudy.run, or what simstudy.summarize gives.")
    if summary.empty:
        raise InputError("This summary has no rows. Pass all of it, and select with where.")
    return summary


def points_of(
    lookup: Lookup, plot: str, statistic: str, where: Where, roles: Mapping[str, Names]
) -> Points:
    statistic = _known(statistic, lookup)
    quantities = _quantities(statistic, lookup)
    cells = pd.DataFrame(
        {name: lookup.settings[name] for name in lookup.about["varying"]}, range(lookup.size)
    )
    fields = [name for name in ("parameter", "method", "level") if getattr(quantities[0], name)]
    cell, quantity = np.divmod(np.arange(lookup.size * len(quantities)), len(quantities))
    items = cells.iloc[cell].reset_index(drop=True)
    for name in fields:
        items[name] = [getattr(quantities[index], name) for index in quantity]
    if quantities[0].method and "estimator" in cells:
        items = _with_given_intervals(items, lookup, cell)
    if plot == "nested_loop" and not roles["loops"]:
        taken = {name for names in roles.values() for name in np.atleast_1d(names or [])}
        loops = [name for name in cells if name not in taken and name not in _COMPARED]
        roles = {**roles, "loops": loops}
    if plot == "lollipop" and not roles["y"]:
        taken = {name for names in roles.values() for name in np.atleast_1d(names or [])}
        free = [name for name in (*cells, "method") if name in items and name not in taken]
        loose = [
            name
            for name in free
            if items[name].nunique() > 1 and np.size((where or {}).get(name, ())) != 1
        ]
        roles = {**roles, "y": sorted(loose, key=lambda name: name in _COMPARED)}
    selection = select(items, lookup.about["fixed"], where, roles, _DEFAULTS[plot])
    chosen = [(int(cell[i]), quantities[quantity[i]]) for i in selection.items.index]
    shown = [c for c, _ in chosen]

    def numbers(name: str) -> Floats:
        entries = (lookup.entry(c, q._replace(statistic=name)) or NO_ENTRY for c, q in chosen)
        return np.array(list(entries), dtype=float).T

    value, mcse, count = numbers(statistic)
    value = np.where(np.isfinite(value), value, np.nan)
    target = np.full(len(value), np.nan)
    if is_at_nominal_level(statistic):
        target = selection.items["level"].to_numpy(float)
    elif statistic == REJECTION.name:
        target = 1 - selection.items["level"].to_numpy(float)
    elif statistic in MEASURES and MEASURES[statistic].ideal is not None:
        target[:] = MEASURES[statistic].ideal
    notes = [partial_notice(lookup.summary) or "", lookup.about.get("truth_note", "")]
    if statistic in PAIRED:
        notes.append(reference_text(lookup))
    if missing := int(np.isnan(value).sum()):
        notes.append(f"No value for {missing:,} of {len(value):,} points.")
    if statistic not in OF_CELLS and (count > 0).any():
        notes.append(_left_out(lookup, shown, count))
    if (
        statistic in OF_INTERVALS
        and statistic not in PAIRED
        and (count < numbers(COVERAGE.name)[2]).any()
    ):
        notes.append("Open-ended intervals are left out.")
    notes = list(filter(None, notes))
    about = lookup.about | {"is_of_tests": statistic in OF_TESTS}
    return Points(statistic, selection, value, mcse, count, target, shown, notes, about)


def _with_given_intervals(items: pd.DataFrame, lookup: Lookup, cell: Array) -> pd.DataFrame:
    """Without the pairs of an estimator and a method that it does not have."""
    given = {method: lookup.estimators_giving(method) for method in lookup.about["methods"]}
    estimators = lookup.settings["estimator"]
    pairs = zip(cell, items["method"], strict=True)
    return items[[not given[method] or estimators[i] in given[method] for i, method in pairs]]


def is_at_nominal_level(statistic: str) -> bool:
    """Whether that is where the statistic ought to be."""
    return statistic in MEASURES and MEASURES[statistic].ideal == "nominal level"


def _known(statistic: str, lookup: Lookup) -> str:
    names = [
        *OF_ESTIMATES,
        *OF_INTERVALS,
        *OF_TESTS,
        *OF_CELLS,
        *lookup.pairs,
        *lookup.own_measures,
    ]
    statistic = spelled_as(str(statistic), names)
    if statistic not in names:
        choices = get_close_matches(statistic, names, 1) or ["bias, rmse, coverage or width"]
        raise InputError(
            f"{statistic!r} is not a statistic to plot. Try {choices[0]}. A measure of your"
            " own must first be given to summarize, as measures=."
        )
    return statistic


def _quantities(statistic: str, lookup: Lookup) -> list[Quantity]:
    about = lookup.about
    if statistic in OF_INTERVALS:
        if not about["methods"]:
            raise InputError(f"This study has no intervals, so no {statistic}. Try bias or rmse.")
        combinations = product(about["parameters"], about["methods"], lookup.levels)
        wanted = [Quantity(name, method, statistic, level) for name, method, level in combinations]
    elif statistic in OF_TESTS or statistic in lookup.own_measures:
        wanted = [quantity for quantity in lookup.quantities if quantity.statistic == statistic]
        if not wanted:
            raise InputError(
                f"This summary has no {statistic}. A test needs a pvalue from analyse."
            )
    else:
        parameters = about["parameters"] if statistic in OF_ESTIMATES else [""]
        wanted = [Quantity(name, "", statistic) for name in parameters]
    measured = [q for q in wanted if any(lookup.entry(cell, q) for cell in range(lookup.size))]
    if not measured and about["finished"] == about["planned"]:
        present = dict.fromkeys(quantity.statistic for quantity in lookup.quantities)
        raise InputError(f"This summary has no {statistic}. It has {', '.join(present)}.")
    return measured or wanted


def _left_out(lookup: Lookup, cells: list[int], count: Floats) -> str:
    run: dict[int, Any] = {c: lookup.entry(c, ESTIMABLE) for c in set(cells)}
    total = np.array([(run[cell] or NO_ENTRY).n for cell in cells])
    counted = (total > 0) & (count > 0)
    least = np.min(count[counted] / total[counted], initial=1)
    if least == 1:
        return ""
    share = math.floor(1000 * least) / 10
    return f"Replications without a value are left out; each point keeps {share:g}% or more."
