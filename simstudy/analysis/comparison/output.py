"""A comparison as text for a terminal, Markdown or CSV."""

from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

import pandas as pd

from simstudy.analysis.comparison.verdicts import AGREES, DIFFERS, NOT_COMPUTED, VERDICTS, Z_LIMIT
from simstudy.analysis.formats import (
    csv_frame,
    markdown_table,
    markdown_text,
    one_line,
    terminal_table,
    write_files,
)
from simstudy.analysis.notation import MISSING, number_text, settings_text

# Rows of text under a header, and which columns align right.
Grid = tuple[list[list[str]], list[bool]]

_NUMERIC = ("printed", "value", "mcse", "count", "z")
_MOST_LISTED = 1000  # numbers in the Markdown report; more are easier to search as CSV


def comparison_csv(comparison: pd.DataFrame) -> str:
    """Every number, in full precision."""
    return csv_frame(comparison)


def comparison_text(comparison: pd.DataFrame) -> str:
    """Every number that has a verdict, why the others have none, and the sums per table."""
    missing = comparison["verdict"] == NOT_COMPUTED
    numbers = numbers_by_table(comparison[~missing])
    blocks = [f"{one_line(title)}\n{terminal_table(*grid)}" for title, grid in numbers]
    if missing.any():
        reasons = comparison["note"][missing].value_counts().items()
        rows = [[str(count), note] for note, count in reasons]
        blocks.append(
            f"Not computed (--format csv lists them):\n{terminal_table(rows, [True, False])}"
        )
    blocks.append("\n".join(map(one_line, explanation(comparison))))
    blocks.append(terminal_table(*sums(comparison, ["table"])))
    return "\n\n".join(blocks) + "\n"


def write_comparison(comparison: pd.DataFrame, out_dir: Path | str) -> list[Path]:
    """Write comparison.csv with every number, and comparison.md with sums before the numbers."""
    blocks = ["# Comparison with the published numbers"]
    blocks.append("\n".join(map(markdown_text, explanation(comparison))))
    blocks += ["## By table", markdown_table(*sums(comparison, ["table"]))]
    blocks += ["## By statistic", markdown_table(*sums(comparison, ["method", "statistic"]))]
    if len(noted := comparison[comparison["note"] != ""]):
        blocks += ["## Numbers with a note", markdown_table(*sums(noted, ["note"]))]
    blocks.append("## Every number")
    if len(comparison) > _MOST_LISTED:
        blocks.append("See [comparison.csv](comparison.csv).")
    else:
        for title, grid in numbers_by_table(comparison):
            blocks += [f"### {markdown_text(title)}", markdown_table(*grid)]
    files = {
        "comparison.csv": comparison_csv(comparison),
        "comparison.md": "\n\n".join(blocks) + "\n",
    }
    return write_files(Path(out_dir), files)


def explanation(comparison: pd.DataFrame) -> list[str]:
    about = comparison.attrs
    lines = [
        about["partial"],
        about["source"] and f"Source: {about['source']}",
        "z is ours minus the printed value, divided by both sides' Monte Carlo and rounding error.",
        f"A number agrees when z is between -{Z_LIMIT} and {Z_LIMIT}.",
    ]
    if comparison["count"].notna().any():
        printed = " or ".join(map(str, about["published_replications"]))
        lines += [
            f"Replications per cell: {about['replications']} here (seed {about['seed']}),"
            f" {printed} in print.",
            "A shorter run agrees with more numbers, only because its errors are wider.",
        ]
    return [line for line in lines if line]


def sums(comparison: pd.DataFrame, by: list[str]) -> Grid:
    def tally(verdicts: pd.Series) -> list[str]:
        counts = {verdict: int((verdicts == verdict).sum()) for verdict in VERDICTS}
        judged = counts[AGREES] + counts[DIFFERS]
        share = f"{counts[AGREES] / judged:.1%}" if judged else MISSING
        return [str(len(verdicts)), *map(str, counts.values()), share]

    rows = [[by[-1], "numbers", *VERDICTS, "agreement"]]
    for labels, group in comparison.groupby(by, sort=False):
        rows.append([" ".join(filter(None, labels)), *tally(group["verdict"])])
    rows.append(["all", *tally(comparison["verdict"])])
    return rows, [False] + [True] * (len(rows[0]) - 1)


def numbers_by_table(comparison: pd.DataFrame) -> Iterator[tuple[str, Grid]]:
    """Each table's numbers, under a title that holds the settings they share."""
    for table, group in comparison.groupby("table", sort=False):
        digits = max(5, *(len(Decimal(text).as_tuple().digits) for text in group["printed"]))
        texts = {name: [_text(name, value, digits) for value in group[name]] for name in group}
        texts = {name: column for name, column in texts.items() if any(column) and name != "table"}
        shared = {
            name: texts.pop(name)[0]
            for name in [*comparison.attrs["settings"], "level"]
            if len(set(texts.get(name, ()))) == 1
        }
        rows = [list(texts), *map(list, zip(*texts.values(), strict=True))]
        place = table if " " in table else f"Table {table}"  # such as "Section 4"
        title = f"{place}: {settings_text(shared)}" if shared else place
        yield title, (rows, [name in _NUMERIC for name in texts])


def _text(column: str, value: str | float, digits: int) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    decimals = {"count": 0, "z": 1}.get(column)
    return number_text(value, decimals, digits=2 if column == "mcse" else digits)
