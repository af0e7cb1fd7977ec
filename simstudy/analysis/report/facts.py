"""What a report says of a study's design, its replications and its origin."""

import json
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from simstudy._version import __version__
from simstudy.analysis.comparison.output import Grid
from simstudy.analysis.formats import one_line
from simstudy.analysis.notation import number_text, percent_text, setting_text
from simstudy.analysis.summaries.batches import batches, factor_dims, setting_by_cell
from simstudy.analysis.summaries.lookup import Lookup
from simstudy.analysis.summaries.output import replications_text, target_text
from simstudy.analysis.summaries.quantities import ESTIMABLE
from simstudy.variables import ESTIMATED, WARNINGS

Facts = list[tuple[str, str]]

_MOST_LEVELS, _MOST_CELLS, _MOST_MESSAGES = 60, 200, 20
_MESSAGES_KEPT = 10_000  # they may all differ, by quoting a number


def design(lookup: Lookup, results: xr.Dataset) -> Facts:
    about = lookup.about
    facts = [("Model", str(about["model"])), ("Cells", f"{lookup.size:,}")]
    facts.append(("Replications per cell", replications_text(lookup)))
    if target := target_text(lookup):
        facts.append(("Target", target))
        facts += [("At the cap", line) for line in about["capped"].splitlines()[:_MOST_LEVELS]]
    facts.append(("Parameters", ", ".join(about["parameters"])))
    if about["methods"]:
        levels = ", ".join(map(percent_text, lookup.levels))
        facts.append(("Intervals", f"{', '.join(about['methods'])}, at {levels}"))
    if "failed_resamples" in results:
        facts.append(("Resamples", str(about["resamples"])))
    return facts


def factors(lookup: Lookup, results: xr.Dataset) -> Facts:
    """Settings that vary together share an entry."""
    facts = []
    for dim in factor_dims(results):
        names = [name for name in lookup.about["varying"] if results[name].dims == (dim,)]
        columns = [map(setting_text, results[name].values.tolist()) for name in names]
        levels = [",\N{NO-BREAK SPACE}".join(level) for level in zip(*columns, strict=True)]
        if len(names) > 1:
            levels = [f"({level})" for level in levels]
        if len(levels) > _MOST_LEVELS:
            levels = [*levels[: _MOST_LEVELS - 1], "…", f"{levels[-1]} ({len(levels):,} levels)"]
        facts.append((", ".join(names), ", ".join(levels)))
    return facts


def fixed(lookup: Lookup) -> Facts:
    return [(name, setting_text(value)) for name, value in lookup.about["fixed"].items()]


def outcomes(results: xr.Dataset) -> Grid | None:
    """How many of the replications that were run ended in each way."""
    counts: Counter[int] = Counter()
    for batch in batches(results):
        status = batch.read("status", "replication")
        counts.update(dict(enumerate(np.bincount(status[status >= 0]).tolist())))
    if not counts.total():
        return None
    flags = results["status"].attrs
    meanings = str(flags.get("flag_meanings", "")).split()
    names = dict(zip(flags.get("flag_values", ()), meanings, strict=False))
    names[ESTIMATED] = "estimated"
    rows = [
        [names.get(code, f"status {code}").replace("_", " "), f"{n:,}", f"{n / counts.total():.2%}"]
        for code, n in sorted(counts.items())
        if n
    ]
    return [["Outcome", "Replications", "Share"], *rows], [False, True, True]


def errors(results: xr.Dataset) -> Grid | None:
    """The commonest messages of an own study's failed replications."""
    if "error_message" not in results:
        return None
    counts, total = Counter[str](), 0
    for batch in batches(results):
        if (failed := batch.read("status", "replication") > ESTIMATED).any():
            total += int(failed.sum())
            for message in batch.read("error_message", "replication")[failed]:
                if message in counts or len(counts) < _MESSAGES_KEPT:
                    counts[message] += 1
    rows = [(n, one_line(message)) for message, n in counts.most_common(_MOST_MESSAGES)]
    if others := total - sum(n for n, _ in rows):
        rows.append((others, "other messages"))
    return [["Replications", "Error"], *([f"{n:,}", text] for n, text in rows)], [True, False]


def warnings(lookup: Lookup, results: xr.Dataset) -> tuple[int, Grid | None]:
    """How many replications gave a warning, and the commonest warnings by cell and message."""
    if WARNINGS not in results.data_vars:
        return 0, None
    counts, total, first = Counter[tuple[int, str]](), 0, 0
    for batch in batches(results):
        texts = batch.read(WARNINGS, "replication")
        is_warned = (batch.read("status", "replication") >= ESTIMATED) & (texts != "")
        for cell, text in zip(first + np.nonzero(is_warned)[0], texts[is_warned], strict=True):
            if isinstance(text, str):  # or else it is masked
                total += 1
                keys = ((int(cell), line) for line in text.split("\n"))
                counts.update(key for key in keys if key in counts or len(counts) < _MESSAGES_KEPT)
        first += len(texts)
    names = lookup.about["varying"]
    settings = [setting_by_cell(results, name).tolist() for name in names]
    rows = [
        [*(setting_text(each[cell]) for each in settings), f"{n:,}", one_line(message)]
        for (cell, message), n in counts.most_common(_MOST_CELLS)
    ]
    return total, (
        [[*names, "Replications", "Warning"], *rows],
        [*[False] * len(names), True, False],
    )


def least_estimable(lookup: Lookup) -> tuple[int, Grid]:
    """How many cells lack some estimates, and those that lack most."""
    entries = {c: lookup.entry(c, ESTIMABLE) for c in range(lookup.size)}
    short = sorted((entry, cell) for cell, entry in entries.items() if entry and entry.value < 1)
    names = lookup.about["varying"]
    rows = [
        [
            *map(setting_text, lookup.values(cell, names)),
            *(number_text(number, 4) for number in (entry.value, entry.mcse)),
            f"{entry.n:,.0f}",
        ]
        for entry, cell in short[:_MOST_CELLS]
    ]
    header = [*names, "Estimable share", "MCSE", "Replications"]
    return len(short), ([header, *rows], [False] * len(names) + [True] * 3)


def provenance(results: xr.Dataset) -> Facts:
    versions = json.loads(results.attrs.get("versions", "{}"))
    facts = [
        ("Seed", str(results.attrs.get("seed", ""))),
        ("Run with", ", ".join(f"{name} {version}" for name, version in versions.items())),
        ("Report by", f"simstudy {__version__}"),
    ]
    return [fact for fact in facts if fact[1]]


def spec_text(results: xr.Dataset) -> str:
    """As JSON, with a line for each key and for each setting."""

    def text(value: Any, depth: int) -> str:
        if depth == 2 or not (value and isinstance(value, dict)):
            return json.dumps(value, ensure_ascii=False)
        indent = "  " * depth
        lines = (f"{indent}  {text(key, 2)}: {text(v, depth + 1)}" for key, v in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"

    return text(json.loads(results.attrs["spec"]), 0) if "spec" in results.attrs else ""
