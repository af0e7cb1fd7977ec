"""Whether a layout suits a summary."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from simstudy.analysis.notation import settings_text
from simstudy.analysis.summaries.lookup import Lookup
from simstudy.analysis.summaries.quantities import HEADINGS, OF_TESTS
from simstudy.analysis.tables.layout import Layout, Shape, Table
from simstudy.errors import InputError
from simstudy.settings import show


def fits(layout: Layout, summary: pd.DataFrame) -> bool:
    """Whether the summary has all that the layout needs, and one cell for each entry."""
    return not any(misfits(layout, Lookup(summary)))


def misfits(layout: Layout, lookup: Lookup) -> Iterator[str]:
    """Each reason why the layout does not fit."""
    for table in layout.tables:
        shape = layout.shapes[table.shape]
        for reason in _lacking(shape, lookup) or _selection_problem(table, shape, lookup):
            yield f"table {table.number} {reason}"
    for figure in layout.figures:
        try:
            figure.points(lookup)
        except InputError as error:
            yield f"figure {figure.number}: {str(error).removesuffix('.')}"


def _lacking(shape: Shape, lookup: Lookup) -> list[str]:
    columns = shape.columns
    parameters = [*shape.parameters, *(column.parameter for column in columns)]
    statistics = [name for column in columns for name in column.statistic or shape.statistics]
    needs: list[tuple[str, list[Any], Any]] = [
        ("setting", [row.setting for row in shape.rows], lookup.settings),
        ("parameter", parameters, lookup.about["parameters"]),
        ("method", [column.method for column in columns], lookup.about["methods"]),
        ("level", [column.level for column in columns], lookup.levels),
        ("statistic", statistics, [*HEADINGS, *lookup.pairs, *lookup.own_measures]),
    ]
    reasons = [
        f"needs the {kind} {name}, which the study lacks"
        for kind, wanted, present in needs
        for name in wanted
        if name and name not in present
    ]
    lacks_level = any(
        not column.level
        and (column.method or set(column.statistic or shape.statistics) & set(OF_TESTS))
        for column in columns
    )
    if len(lookup.levels) > 1 and lacks_level:
        reasons.append("must give each interval's level, and each test's, as the study has several")
    return reasons


def _values_there(name: str, value: Any, lookup: Lookup) -> str:
    """If no cell at all has that value, those that the setting has, as the summary spells them."""
    if name not in lookup.settings or lookup.cells({name: value}):
        return ""
    return f" (the study has {name} = {show(list(dict.fromkeys(lookup.settings[name])), 120)})"


def _selection_problem(table: Table, shape: Shape, lookup: Lookup) -> Iterator[str]:
    for selection in {repr(column.where): column.where for column in shape.columns}.values():
        where = table.where | selection
        for name, values in where.items():
            for value in values:
                if not lookup.cells(where | {name: value}):
                    wanted = {key: " or ".join(map(str, each)) for key, each in where.items()}
                    yield (
                        f"needs a cell with {settings_text(wanted | {name: value})}"
                        f"{_values_there(name, value, lookup)}"
                    )
        cells = lookup.cells(where)
        rows = [row.setting for row in shape.rows]
        if len({lookup.values(cell, rows) for cell in cells}) < len(cells):
            others = [name for name in lookup.about["varying"] if name not in rows]
            loose = [name for name in others if len({lookup.values(c, [name]) for c in cells}) > 1]
            yield f"has several cells for one entry; put {', '.join(loose)} under rows or where"
