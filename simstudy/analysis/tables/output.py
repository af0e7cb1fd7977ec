"""Write a layout's tables as Markdown, LaTeX and CSV."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from simstudy.analysis.formats import csv_table, markdown_table, markdown_text, write_files
from simstudy.analysis.summaries.lookup import Lookup
from simstudy.analysis.summaries.output import partial_notice, replications_text, target_text
from simstudy.analysis.tables.latex import latex_document, latex_table
from simstudy.analysis.tables.layout import Layout
from simstudy.analysis.tables.misfits import misfits
from simstudy.analysis.tables.table_model import FilledFigure, FilledTable
from simstudy.analysis.tables.tabulation import fill_table
from simstudy.errors import InputError


def write_tables(summary: pd.DataFrame, layout: Layout, out_dir: Path | str) -> list[Path]:
    """Write table-NN.md, .tex and .csv for each table and figure-NN.png for each figure, then
    tables.md with all of them and tables.tex with the tables.
    """
    return write_filled(layout.title, *fill_layout(Lookup(summary), layout), out_dir)


def fill_layout(
    lookup: Lookup, layout: Layout, most_rows: int | None = None
) -> tuple[list[FilledTable], list[FilledFigure]]:
    if reason := next(misfits(layout, lookup), None):
        raise InputError(f"The layout does not fit this study: {reason}.")
    notice = partial_notice(lookup.summary)
    seed = "" if lookup.about["seed"] is None else f"; seed: {lookup.about['seed']}"
    source = f"Replications per cell: {replications_text(lookup)}{seed}."
    if target := target_text(lookup):
        source += f" Target: {target}."
    tables = [
        replace(table, notes=[*filter(None, [notice]), source, *table.notes], partial=notice)
        for table in (fill_table(layout, planned, lookup, most_rows) for planned in layout.tables)
    ]
    if not layout.figures:
        return tables, []
    from simstudy.analysis.tables.figures import fill_figure  # matplotlib is slow to import

    return tables, [fill_figure(planned, lookup, layout.labels) for planned in layout.figures]


def write_filled(
    title: str, tables: list[FilledTable], figures: list[FilledFigure], out_dir: Path | str
) -> list[Path]:
    pages: list[str] = []
    files: dict[str, str | bytes] = {}
    for table in tables:
        pages.append(_markdown(table))
        stem = f"table-{table.number:02d}"
        files[f"{stem}.md"] = pages[-1]
        files[f"{stem}.tex"] = latex_table(table)
        files[f"{stem}.csv"] = _csv(table)
    for number, caption, png in figures:
        files[name := f"figure-{number:02d}.png"] = png
        pages.append(
            f"![Figure {number}]({name})\n\n**Figure {number}.** {markdown_text(caption)}\n"
        )
    files["tables.md"] = "\n".join([f"# {markdown_text(title)}\n", *pages])
    files["tables.tex"] = latex_document(title, tables)
    return write_files(Path(out_dir), files)


def _markdown(table: FilledTable) -> str:
    # Markdown cannot span columns, so each heading repeats its groups.
    header = [
        " ".join([*heading.groups, heading.label.shown]) if heading.label.shown else ""
        for heading in table.headings
    ]
    right = [heading.numeric for heading in table.headings]
    return (
        f"**Table {table.number}.** {markdown_text(table.caption)}\n\n"
        f"{markdown_table([header, *table.shown_rows(table.blocks)], right)}\n\n"
        f"{markdown_text(' '.join(table.notes))}\n"
    )


def _csv(table: FilledTable) -> str:
    header = [" ".join([*heading.groups, heading.label.plain]) for heading in table.headings]
    rows = [[field.plain for field in row] for block in table.blocks for row in block]
    if notice := table.partial:
        # In a column, because a comment line would break CSV readers.
        header, rows = [*header, "note"], [[*row, notice] for row in rows]
    return csv_table([header, *rows])
