"""Judge printed numbers against a summary, allowing for both sides' Monte Carlo error."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import pandas as pd

from simstudy.analysis.comparison.published import OPTIONAL, REQUIRED
from simstudy.analysis.summaries.lookup import NO_ENTRY, Lookup, spelled_as
from simstudy.analysis.summaries.output import partial_notice, replications_text
from simstudy.analysis.summaries.quantities import HEADINGS, Quantity
from simstudy.errors import InputError
from simstudy.measures import MEASURES
from simstudy.measures.measure import Entry

Z_LIMIT = 3
AGREES, DIFFERS, NOT_COMPUTED = VERDICTS = ("agrees", "differs", "not computed")

_FINDINGS = ("printed", "value", "mcse", "count", "z", "verdict", "note")
_PROPORTIONS = [name for name, measure in MEASURES.items() if measure.is_share]


def compare(
    summary: pd.DataFrame | Sequence[pd.DataFrame],
    published: pd.DataFrame,
    *,
    replications: int = 1000,
) -> pd.DataFrame:
    """Each printed number beside ours, with z = (ours - printed) / error and a verdict.

    Of several summaries, the first that has the number gives it. `replications` is the number
    behind each printed value that does not state its own.
    """
    if replications < 1:
        raise InputError(f"The paper's replications must be 1 or more, not {replications}.")
    settings = [name for name in published if name not in (*REQUIRED, *OPTIONAL)]
    if clashes := [name for name in settings if name in _FINDINGS]:
        raise InputError(
            f"The column {clashes[0]!r} is named like one of the comparison's own. Remove it."
        )
    summaries = [summary] if isinstance(summary, pd.DataFrame) else summary
    lookups = [Lookup(each) for each in summaries]
    rows = [
        row | {"replications": int(float(row.get("replications") or replications))}
        for row in published.to_dict("records")
    ]
    findings = [_judge(row, settings, lookups) for row in rows]
    labels = ["table", *settings, "level", "parameter", "method", "statistic"]
    comparison = pd.concat(
        [
            published[[name for name in labels if name in published]].reset_index(drop=True),
            pd.DataFrame(findings, columns=_FINDINGS).astype({"count": "Int64"}),
        ],
        axis=1,
    )
    comparison.attrs = {
        "settings": settings,
        "source": published.attrs.get("source", ""),
        "published_replications": sorted({row["replications"] for row in rows}),
        "replications": replications_text(lookups[0]),
        "seed": lookups[0].about["seed"],
        "partial": next(filter(None, map(partial_notice, summaries)), None),
    }
    return comparison


def _judge(
    row: Mapping[str, Any], settings: list[str], lookups: list[Lookup]
) -> tuple[object, ...]:
    given = {name: row[name] for name in settings if row[name] != ""}
    found = (_find(row, given, lookup) for lookup in lookups)
    entry, reason = min(found, key=lambda each: bool(each[1]))
    statistic = spelled_as(row["statistic"], HEADINGS)
    z = math.nan if reason else _z_score(entry, row["value"], statistic, row["replications"])
    if math.isnan(z):
        verdict = NOT_COMPUTED
        reason = reason or ("too few replications" if entry.n < 2 else "undefined in this cell")
    else:
        verdict = AGREES if abs(z) <= Z_LIMIT else DIFFERS
    return row["value"], *entry, z, verdict, "; ".join(filter(None, (row.get("note"), reason)))


def _find(row: Mapping[str, Any], given: dict[str, str], lookup: Lookup) -> tuple[Entry, str]:
    """Our entry for a printed number, or the reason why there is none."""
    where = {spelled_as(name, lookup.settings): value for name, value in given.items()}
    if unknown := [name for name in where if name not in lookup.settings]:
        remedy = "if that column is no setting, remove it or call it note"
        return NO_ENTRY, f"the study has no setting {unknown[0]} ({remedy})"
    if not (cells := lookup.cells(where)):
        return NO_ENTRY, "the study has no such cell"
    if len(cells) > 1:
        return NO_ENTRY, f"{len(cells)} cells of the study match"
    level = float(row["level"]) if row.get("level") else None
    if row["method"] and level is None and len(lookup.levels) > 1:
        return NO_ENTRY, "the study has several levels, and the printed one is not given"
    quantity = Quantity(
        spelled_as(row["parameter"], lookup.about["parameters"]),
        spelled_as(row["method"], lookup.about["methods"]),
        spelled_as(row["statistic"], [*HEADINGS, *lookup.pairs]),
        level,
    )
    entry = lookup.entry(cells[0], quantity)
    return (entry, "") if entry else (NO_ENTRY, "the study does not measure this")


def _z_score(entry: Entry, printed: str, statistic: str, replications: int) -> float:
    theirs = float(printed)
    last_digit = float(f"1e{Decimal(printed).as_tuple().exponent}")
    if math.isnan(entry.n):
        sampling = 0.0
    elif statistic in _PROPORTIONS:
        # Pooled as in the two-proportion test, so that a share of 0 or 1 still has an error.
        hits = entry.value * entry.n + min(max(theirs, 0), 1) * replications
        pooled = hits / (entry.n + replications)
        sampling = math.sqrt(pooled * (1 - pooled) * (1 / max(entry.n, 1) + 1 / replications))
    else:
        sampling = entry.mcse * math.sqrt(1 + entry.n / replications)
    # A rounding error is uniform over one unit of the last digit.
    error = math.hypot(sampling, last_digit / math.sqrt(12))
    return (entry.value - theirs) / max(error, math.ulp(theirs))
