"""Judge printed numbers against a summary, allowing for both sides' Monte Carlo error."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import pandas as pd

from simstudy.analysis.lookup import Entry, Lookup
from simstudy.analysis.published import OPTIONAL, REQUIRED
from simstudy.analysis.summary_output import partial_notice
from simstudy.analysis.vocabulary import Quantity
from simstudy.errors import InputError

Z_LIMIT = 3
AGREES, DIFFERS, NOT_COMPUTED = VERDICTS = ("agrees", "differs", "not computed")

_FINDINGS = ("printed", "value", "mcse", "count", "z", "verdict", "note")
_PROPORTIONS = ("coverage", "estimable")
_NOTHING = Entry(math.nan, math.nan, math.nan)


def compare(
    summary: pd.DataFrame, published: pd.DataFrame, *, replications: int = 1000
) -> pd.DataFrame:
    """Each printed number beside ours, with z = (ours - printed) / error and a verdict.

    `replications` is the number behind each printed value.
    """
    if replications < 1:
        raise InputError(f"The paper's replications must be 1 or more, not {replications}.")
    settings = [name for name in published if name not in (*REQUIRED, *OPTIONAL)]
    if clashes := [name for name in settings if name in _FINDINGS]:
        raise InputError(f"The column {clashes[0]!r} is named like one of the comparison's own.")
    lookup = Lookup(summary)
    findings = [_judge(row, settings, lookup, replications) for row in published.to_dict("records")]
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
        "published_replications": replications,
        "replications": lookup.about["replications"],
        "seed": lookup.about["seed"],
        "partial": partial_notice(summary),
    }
    return comparison


def _judge(
    row: Mapping[str, Any], settings: list[str], lookup: Lookup, replications: int
) -> tuple[object, ...]:
    entry, reason = _find(row, {name: row[name] for name in settings if row[name] != ""}, lookup)
    z = math.nan if reason else _z_score(entry, row["value"], row["statistic"], replications)
    if math.isnan(z):
        verdict = NOT_COMPUTED
        reason = reason or ("too few replications" if entry.n < 2 else "undefined in this cell")
    else:
        verdict = AGREES if abs(z) <= Z_LIMIT else DIFFERS
    return row["value"], *entry, z, verdict, "; ".join(filter(None, (row.get("note"), reason)))


def _find(row: Mapping[str, Any], where: dict[str, str], lookup: Lookup) -> tuple[Entry, str]:
    """Our entry for a printed number, or the reason why there is none."""
    cells = lookup.cells(where)
    if not cells:
        unknown = [name for name in where if name not in lookup.settings]
        return _NOTHING, f"the study has no {f'setting {unknown[0]}' if unknown else 'such cell'}"
    if len(cells) > 1:
        return _NOTHING, f"{len(cells)} cells of the study match"
    level = float(row["level"]) if row.get("level") else None
    if row["method"] and level is None and len(lookup.levels) > 1:
        return _NOTHING, "the study has several levels, and the printed one is not given"
    entry = lookup.entry(
        cells[0], Quantity(row["parameter"], row["method"], row["statistic"], level)
    )
    return (entry, "") if entry else (_NOTHING, "the study does not measure this")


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
