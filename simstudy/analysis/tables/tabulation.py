"""Fill one of a layout's tables with a summary's numbers."""

import dataclasses
import logging
import math
import re
from collections.abc import Mapping
from itertools import product
from typing import Any

from simstudy.analysis.notation import (
    MISSING,
    number_text,
    percent_text,
    setting_text,
    short_texts,
    symbol,
    typed_labels,
)
from simstudy.analysis.summaries.estimators import posterior_note
from simstudy.analysis.summaries.lookup import Lookup
from simstudy.analysis.summaries.outliers import concerns, outlier_sentence
from simstudy.analysis.summaries.output import reference_text, replications_text
from simstudy.analysis.summaries.quantities import (
    HEADINGS,
    OF_CELLS,
    OF_PAIRS,
    OF_TESTS,
    Quantity,
    asymptotic_part,
    is_moment,
    matrix_entry,
)
from simstudy.analysis.tables.layout import Column, Layout, Row, Table
from simstudy.analysis.tables.table_model import FilledTable, Heading, Text
from simstudy.measures.of_tests import REJECTION

_log = logging.getLogger(__name__)


def with_values(text: str, lookup: Lookup, cells: list[int], labels: Mapping[str, str]) -> str:
    """Replace {name} with a fact of the run or with the setting's values in these cells."""

    def value(match: re.Match[str]) -> str:
        name = match[1]
        if name in lookup.settings:
            texts = short_texts(lookup.settings[name][cell] for cell in cells).values()
            return ", ".join(labels.get(each, each) for each in texts)
        if name == "replications":
            return replications_text(lookup)
        if name in ("resamples", "seed", "model"):
            return str(lookup.about[name])
        return match[0]

    return re.sub(r"\{([^{}]+)\}", value, text)


def fill_table(layout: Layout, table: Table, lookup: Lookup, most_rows: int | None) -> FilledTable:
    return _Filler(layout, table, lookup).fill(most_rows)


class _Filler:
    def __init__(self, layout: Layout, table: Table, lookup: Lookup) -> None:
        self.layout, self.table, self.lookup = layout, table, lookup
        self.shape = layout.shapes[table.shape]
        self.labels = typed_labels(lookup.about) | layout.labels
        self.texts = {
            row.setting: short_texts(lookup.settings[row.setting]) for row in self.shape.rows
        }

    def fill(self, most_rows: int | None) -> FilledTable:
        shape, lookup = self.shape, self.lookup
        names = [row.setting for row in shape.rows]
        cells_by_column = [
            {
                lookup.values(cell, names): cell
                for cell in lookup.cells(self.table.where | column.where)
            }
            for column in shape.columns
        ]
        cells = sorted({cell for found in cells_by_column for cell in found.values()})
        keys = _nested(list(dict.fromkeys(lookup.values(cell, names) for cell in cells)))
        caption = shape.caption if self.table.caption is None else self.table.caption
        notes = [with_values(shape.note, lookup, cells, self.layout.labels)] if shape.note else []
        notes += self._estimator_notes(cells) + self._outlier_notes(cells)
        if "corrections" in lookup.about:
            notes.append(
                "An earlier simstudy computed these results, and corrections since then may change"
                " them. The command simstudy status says which, and how to recompute them."
            )
        height = max(len(shape.parameters), 1) * max(len(shape.statistics), 1)
        if most_rows and len(keys) > (room := max(most_rows // height, 1)):
            notes.append(f"Only the first {room:,} of {len(keys):,} settings are shown.")
            keys = keys[:room]
        filled = FilledTable(
            number=self.table.number,
            caption=with_values(caption, lookup, cells, self.layout.labels),
            notes=notes,
            headings=self._headings(),
            blocks=[
                self._block(key, [found.get(key) for found in cells_by_column]) for key in keys
            ],
            settings=len(names) + 1 if shape.parameters and shape.statistics else len(names),
        )
        if shape.skip_empty:
            return _without_empty_parts(filled)
        if lookup.about["finished"] == lookup.about["planned"]:
            _warn_of_empty_columns(filled)
        return filled

    @property
    def _statistics(self) -> set[str]:
        shape = self.shape
        return {name for column in shape.columns for name in column.statistic or shape.statistics}

    @property
    def _has_several_tests(self) -> bool:
        return len({column.level for column in self.shape.columns} - {None}) > 1

    def _estimator_notes(self, cells: list[int]) -> list[str]:
        lookup = self.lookup
        notes = [reference_text(lookup, self._statistics), lookup.about.get("truth_note", "")]
        if "posterior_note" in lookup.about:
            notes.append(posterior_note(lookup.summary_of(cells)))
        return list(filter(None, notes))

    def _outlier_notes(self, cells: list[int]) -> list[str]:
        lookup = self.lookup
        if not any(map(is_moment, self._statistics)):
            return []
        shown = {*self.shape.parameters, *(column.parameter for column in self.shape.columns)}
        if not (
            affected := [c for c in cells if concerns(lookup.outliers(c), filter(None, shown))]
        ):
            return []
        return [f"{outlier_sentence(len(affected))} The summary gives the details."]

    def _headings(self) -> list[Heading]:
        shape = self.shape
        labels = [Text(row.label or self._name(row.setting), row.setting) for row in shape.rows]
        if shape.parameters:
            labels.append(Text(shape.parameter_label, "parameter"))
        if shape.statistics:
            labels.append(Text("Statistic", "statistic"))
        headings = [Heading((), label, numeric=False) for label in labels]
        for column in shape.columns:
            label = self._distinct_label(column)
            if len(column.statistic) > 1:
                name = Text(label.shown, f"{label.plain} of")
                headings.append(Heading(tuple(column.group), name, numeric=False))
                label = Text("", label.plain)
            headings.append(Heading(tuple(column.group), label, numeric=True))
        return headings

    def _distinct_label(self, column: Column) -> Text:
        """Columns that would have one heading are told apart by what they select."""
        label = self._column_label(column)
        if column.label is not None:
            return label
        twins = [
            other
            for other in self.shape.columns
            if other.group == column.group and self._column_label(other) == label
        ]
        words = [
            self.layout.labels.get(text, text)
            for name, values in column.where.items()
            if any(other.where.get(name) != values for other in twins)
            for text in map(setting_text, values)
        ]
        if column.method and any(other.method != column.method for other in twins):
            words.append(self.layout.labels.get(column.method, column.method))
        if column.level and any(other.level != column.level for other in twins):
            words.append(percent_text(column.level))
        suffix = f" ({', '.join(words)})" if words else ""
        return Text(label.shown + suffix, label.plain + suffix)

    def _column_label(self, column: Column) -> Text:
        if column.label is not None:
            return Text(column.label, column.label)
        if len(column.statistic) > 1:
            return Text("Statistic", "Statistic")
        suffix = {"value": "", "mcse": " MCSE", "count": " count"}[column.show]
        if not column.statistic or column.statistic[0] in OF_PAIRS:
            name = column.parameter or column.method or "Value"
            return Text(self._name(name, hat=True) + suffix, name + suffix)
        shown, plain = self._statistic(column.statistic[0])
        if column.statistic[0] in OF_TESTS and column.level and self._has_several_tests:
            size = percent_text(1 - column.level)
            shown, plain = f"{shown} at {size}", f"{plain} at {size}"
        if column.parameter:
            shown, plain = (
                f"{shown} {self._name(column.parameter, hat=True)}",
                f"{plain} {column.parameter}",
            )
        return Text(shown + suffix, plain + suffix)

    def _block(self, key: tuple[Any, ...], cells: list[int | None]) -> list[list[Text]]:
        settings = [self._setting(*pair) for pair in zip(self.shape.rows, key, strict=True)]
        parameters = self._parameters({cell for cell in cells if cell is not None})
        rows: list[list[Text]] = []
        for (index, parameter), own in product(parameters, self.shape.statistics or [""]):
            row = list(settings)
            if parameter:
                row.append(Text(self._name(parameter, hat=True), parameter))
            if own:
                row.append(self._statistic(own))
            for column, cell in zip(self.shape.columns, cells, strict=True):
                listed = len(column.statistic) > 1
                statistic = (column.statistic or [own])[index if listed else 0]
                if listed:
                    row.append(self._statistic(statistic))
                number = self._number(column, cell, _quantity(column, parameter, statistic))
                said_above = (
                    bool(rows) and column.statistic == [statistic] and statistic in OF_CELLS
                )
                row.append(number._replace(shown="") if said_above else number)
            rows.append(row)
        return rows

    def _parameters(self, cells: set[int]) -> list[tuple[int, str]]:
        """The shape's parameters that exist in these cells; all, if nothing has run to tell."""
        listed = list(enumerate(self.shape.parameters or [""]))
        signs = (("mean", None), (REJECTION.name, self.lookup.levels[0]))
        return [
            (index, name)
            for index, name in listed
            if any(self.lookup.entry(c, Quantity(name, "", *sign)) for sign in signs for c in cells)
        ] or listed

    def _number(self, column: Column, cell: int | None, quantity: Quantity) -> Text:
        entry = None if cell is None else self.lookup.entry(cell, quantity)
        number = getattr(entry, "n" if column.show == "count" else column.show, math.nan)
        if math.isnan(number):
            return Text(MISSING, "")
        is_count = column.show == "value" and quantity.statistic == "estimable_count"
        if is_count or column.show == "count":
            text = f"{number:.0f}"
        else:
            decimals = self.layout.decimals if column.decimals is None else column.decimals
            text = number_text(100 * number if column.percent else number, decimals)
        return Text(text, text)

    def _setting(self, row: Row, value: object) -> Text:
        plain = setting_text(value)
        if row.percent and isinstance(value, int | float):
            return Text(percent_text(value), plain)
        return Text(self.layout.labels.get(plain, self.texts[row.setting][value]), plain)

    def _statistic(self, name: str) -> Text:
        if name in HEADINGS or name in self.lookup.own_measures:
            heading = self.layout.labels.get(name, HEADINGS.get(name, name))
            return Text(heading, heading)
        first, second = self.lookup.pairs[name]
        kind = asymptotic_part(name).replace("_", " ")
        return Text(f"{kind}cov({self._name(first)}, {self._name(second)})", name)

    def _name(self, name: str, *, hat: bool = False) -> str:
        return self.labels.get(name) or symbol(name, hat=hat)


def _warn_of_empty_columns(table: FilledTable) -> None:
    rows = [row for block in table.blocks for row in block]
    for i, heading in enumerate(table.headings):
        if heading.numeric and not any(row[i].plain for row in rows):
            name = " ".join([*heading.groups, heading.label.plain])
            _log.warning(
                'Table %d has no number in the column "%s". Do its cells have that measure?',
                table.number,
                name,
            )


def _without_empty_parts(table: FilledTable) -> FilledTable:
    """As it is if it has no number at all."""
    numeric = [i for i, heading in enumerate(table.headings) if heading.numeric]
    blocks = [
        [row for row in block if any(row[i].plain for i in numeric)] for block in table.blocks
    ]
    rows = [row for block in blocks for row in block]
    if not rows:
        return table
    kept = [i for i in range(len(table.headings)) if any(row[i].plain for row in rows)]
    return dataclasses.replace(
        table,
        headings=[table.headings[i] for i in kept],
        blocks=[[[row[i] for i in kept] for row in block] for block in blocks if block],
        settings=sum(i < table.settings for i in kept),
    )


def _quantity(column: Column, parameter: str, statistic: str) -> Quantity:
    if statistic in OF_PAIRS:
        return matrix_entry(statistic, parameter, column.parameter or "")
    return Quantity(column.parameter or parameter, column.method, statistic, column.level)


def _nested(keys: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Keys grouped by their first setting, then their second, each in order of appearance."""
    first_seen: dict[tuple[Any, ...], int] = {}

    def rank(key: tuple[Any, ...]) -> list[int]:
        return [first_seen.setdefault(key[: end + 1], len(first_seen)) for end in range(len(key))]

    ranks = {key: rank(key) for key in keys}
    return sorted(keys, key=ranks.__getitem__)
