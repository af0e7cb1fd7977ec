"""A summary as CSV, or as text for a terminal."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from simstudy.analysis.formats import csv_frame, one_line, terminal_table
from simstudy.analysis.notation import number_text, percent_text, settings_text
from simstudy.analysis.summaries.lookup import Lookup
from simstudy.analysis.summaries.quantities import ESTIMABLE, OF_TESTS, PAIRED, Quantity
from simstudy.measures.measure import Entry
from simstudy.measures.of_differences import RELATIVE_PRECISION
from simstudy.variables import IMPORTED, OWN, PVALUE

_MOST_IN_TITLE = 5


def partial_notice(summary: pd.DataFrame) -> str | None:
    """A sentence saying that replications are still to be run, or None if none are."""
    finished, planned = summary.attrs["finished"], summary.attrs["planned"]
    undecided = summary.attrs.get("undecided", 0)
    if finished == planned and not undecided:
        return None
    whole = f"at least {planned:,}" if undecided else f"{planned:,}"
    return f"Partial results: {finished:,} of {whole} replications are finished."


def cap_notice(summary: pd.DataFrame) -> str | None:
    """The cells that stopped at the cap, each with its reason, or None if none did."""
    if not (lines := summary.attrs.get("capped", "").splitlines()):
        return None
    return "\n  ".join(["Short of the target at the cap:", *lines])


def replications_text(lookup: Lookup, style: str = "") -> str:
    """How many a cell has: a range, if a target or a selection makes them differ."""
    entries = (lookup.entry(cell, ESTIMABLE) for cell in range(lookup.size))
    counts = {int(entry.n) for entry in entries if entry}
    if not counts or (partial_notice(lookup.summary) and "precision" not in lookup.about):
        counts = {lookup.about["replications"]}
    return " to ".join(format(count, style) for count in sorted({min(counts), max(counts)}))


def target_text(lookup: Lookup) -> str:
    """The target and how many cells stopped short of it; empty for a fixed count."""
    if "precision" not in lookup.about:
        return ""
    capped = len(lookup.about["capped"].splitlines())
    short = f" ({capped:,} of {lookup.size:,} cells reached the cap first)" if capped else ""
    return f"{lookup.about['precision']}{short}"


def reference_text(lookup: Lookup, statistics: Collection[str] = PAIRED) -> str:
    """What those comparisons are with; empty if the summary has none."""
    if "reference" not in lookup.about:
        return ""
    reference, sentences = lookup.about["reference"], []
    if any(name in PAIRED and name != RELATIVE_PRECISION.name for name in statistics):
        sentences.append(
            f"A difference is an estimator's measure less that of {reference}, on the same samples."
        )
    if RELATIVE_PRECISION.name in statistics:
        sentences.append(
            f"Relative precision is the variance of {reference} over the estimator's, less 1."
        )
    return " ".join(sentences)


def title_of(about: Mapping[str, Any]) -> str:
    """The study's own, or else one that says what it studies."""
    if about.get("title"):
        return str(about["title"])
    if about["model"] not in (OWN, IMPORTED):
        return f"Simulation study of a {about['model']} life test"
    names = about.get("estimators") or [
        n for n in about["parameters"] if n not in ("theta", PVALUE)
    ]
    if not 0 < len(names) <= _MOST_IN_TITLE:
        return "Simulation study"
    listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    return f"Simulation study of {listed}"


def summary_csv(summary: pd.DataFrame) -> str:
    """The summary with its numbers in full precision."""
    return csv_frame(summary)


def summary_text(summary: pd.DataFrame) -> str:
    """A block per cell, with a row per statistic and a column per parameter."""
    lookup = Lookup(summary)
    about, count = lookup.about, replications_text(lookup, ",")
    seed = "" if about["seed"] is None else f", seed {about['seed']}"
    heading = [
        about.get("title") or "",
        f"Model {about['model']}{seed}, {count} replications.",
        f"Target: {target}." if (target := target_text(lookup)) else "",
        f"Fixed: {settings_text(about['fixed'])}" if about["fixed"] else "",
        "Monte Carlo standard errors are in parentheses.",
        reference_text(lookup),
        about.get("truth_note", ""),
    ]
    blocks = ["\n".join(one_line(line) for line in heading if line)]
    blocks += [_cell_text(lookup, cell) for cell in range(lookup.size)]
    blocks += filter(
        None, [about.get("posterior_note"), about.get("mse_note"), cap_notice(summary)]
    )
    if notice := partial_notice(summary):
        # At both ends, because a long summary scrolls its top out of sight.
        blocks = [notice, *blocks, notice]
    return "\n\n".join(blocks) + "\n"


def _cell_text(lookup: Lookup, cell: int) -> str:
    lines = [lookup.describe(cell)] if lookup.about["varying"] else []
    by_label: dict[str, dict[str, Entry]] = defaultdict(dict)
    for quantity in lookup.quantities:
        if (entry := lookup.entry(cell, quantity)) is None:
            continue
        if quantity.parameter:
            by_label[_label(quantity)][quantity.parameter] = entry
        else:
            lines.append(f"{quantity.statistic}: {_entry_text(entry)}, count {entry.n:.0f}")
    if (share := lookup.entry(cell, ESTIMABLE)) and share.value == 0:
        lines.append("No replication has an estimate. Replay one to see its data, and why.")
    elif by_label:
        present = set().union(*by_label.values())
        parameters = [name for name in lookup.about["parameters"] if name in present]
        rows = [["", *parameters, "count"]]
        for label, entries in by_label.items():
            texts = [_entry_text(entries[name]) if name in entries else "" for name in parameters]
            rows.append([label, *texts, _count_range(entries)])
        lines.append(terminal_table(rows, [False] + [True] * (len(parameters) + 1)))
    if lookup.about["varying"] and (finding := lookup.outliers(cell)):
        lines.append(f"Note: {finding}.")
    return "\n".join(lines)


def _label(quantity: Quantity) -> str:
    if quantity.statistic in OF_TESTS and quantity.level:
        return f"{quantity.statistic} at {percent_text(1 - quantity.level)}"
    level = "" if quantity.level is None else percent_text(quantity.level)
    return " ".join(filter(None, (quantity.method, level, quantity.statistic)))


def _entry_text(entry: Entry) -> str:
    error = "" if math.isnan(entry.mcse) else f" ({number_text(entry.mcse, digits=2)})"
    return number_text(entry.value) + error


def _count_range(entries: dict[str, Entry]) -> str:
    counts = [int(entry.n) for entry in entries.values() if not math.isnan(entry.n)]
    return "-".join(map(str, sorted({min(counts), max(counts)}))) if counts else "by theory"
