"""Find where a few replications carry most of a mean squared error, and put that into words."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from simstudy.analysis.formats import one_line
from simstudy.measures.monte_carlo import Floats

_MOST = 0.5
# "A few" is 1% of the replications or this many, whichever is more.
_FEW = 3
# In a short run one replication often carries half by chance, so a finding must be this unlikely
# under normal errors. A study of a million cells then seldom has a false one.
_CHANCE = 1e-9
_CELLS_NAMED = 5
_BEFORE_WORST, _BEFORE_OTHERS = " of the MSE of ", ", and a few carry most of that of "
_CONSEQUENCE = "Means, variances and MSEs there are unstable, as are their errors; medians are not."


class Outliers(NamedTuple):
    replications: int  # the fewest that carry most of the MSE
    total: int
    share: float  # of the MSE


@np.errstate(all="ignore")
def dominating(errors: Floats) -> dict[tuple[int, ...], Outliers]:
    """By place along the other axes. Replications run along the last; NaN marks one to skip."""
    used = np.isfinite(errors)
    sizes = np.where(used, np.abs(errors), 0.0)
    squares = (sizes / sizes.max(axis=-1, keepdims=True)) ** 2  # scaled, so that none overflows
    shares, counts = squares / squares.sum(axis=-1, keepdims=True), used.sum(axis=-1)
    few = np.maximum(_FEW, counts // 100)
    # By the Cauchy-Schwarz inequality no others can qualify, which spares sorting nearly all.
    possible = few * np.einsum("...i,...i->...", shares, shares) > _MOST**2
    found = {}
    for place in map(tuple, np.argwhere(possible).tolist()):
        if outliers := _fewest(shares[place], int(counts[place]), int(few[place])):
            found[place] = outliers
    return found


def _fewest(shares: Floats, n: int, few: int) -> Outliers | None:
    from scipy import special  # late, since most summaries never come here

    k = np.arange(1, min(few, (n - 1) // 2) + 1)
    largest = np.sort(shares)[::-1][: len(k)].cumsum().clip(max=1)
    # Any k given normal errors carry a Beta(k/2, (n - k)/2) share. Bonferroni's inequality bounds
    # the chance for the largest k, as in Cochran's test of the largest variance.
    log_choices = np.log((n + 1 - k) / k).cumsum()
    log_chance = log_choices + np.log(special.betainc((n - k) / 2, k / 2, 1 - largest))
    qualifying = np.flatnonzero((largest > _MOST) & (log_chance < np.log(_CHANCE)))
    if not len(qualifying):
        return None
    return Outliers(int(k[qualifying[0]]), n, float(largest[qualifying[0]]))


def outlier_attrs(found: Iterable[tuple[str, Mapping[str, Outliers]]]) -> dict[str, str]:
    """From each affected cell's settings, as text, and its outliers by parameter.

    These are texts, since pandas copies `attrs` at every step. `dominated_cells` has a line for
    each cell, the worst first, with a tab between its settings and the finding.
    """
    ranked = sorted(found, key=lambda cell: min(map(_rank, cell[1].values())))
    findings = [(one_line(settings), _finding(outliers)) for settings, outliers in ranked]
    if not findings:
        return {}
    lines = [f"{cell}: {text}" if cell else text for cell, text in findings[:_CELLS_NAMED]]
    if (others := len(findings) - len(lines)) > 0:
        lines.append(f"and {others:,} more")
    return {
        "mse_note": "\n  ".join([outlier_sentence(len(findings)), *lines]),
        "dominated_cells": "\n".join(map("\t".join, findings)),
    }


def findings_by_cell(attrs: Mapping[str, str]) -> dict[str, str]:
    """The finding of each affected cell of a summary, by the text of its settings."""
    lines = filter(None, attrs.get("dominated_cells", "").split("\n"))
    return dict(line.split("\t") for line in lines)


def concerns(finding: str, parameters: Iterable[str]) -> bool:
    """Whether a cell's finding names any of them. A summary keeps its findings only as text."""
    named = finding.partition(_BEFORE_WORST)[2].replace(_BEFORE_OTHERS, ", ")
    return any(f", {one_line(name)}, " in f", {named}, " for name in parameters)


def outlier_sentence(cells: int) -> str:
    place = "1 cell" if cells == 1 else f"{cells:,} cells"
    return f"A few replications carry most of an MSE in {place}. {_CONSEQUENCE}"


def _rank(outliers: Outliers) -> tuple[int, float]:
    return outliers.replications, -outliers.share


def _finding(by_parameter: Mapping[str, Outliers]) -> str:
    worst, *others = sorted(by_parameter, key=lambda name: _rank(by_parameter[name]))
    count, total, share = by_parameter[worst]
    verb = "carries" if count == 1 else "carry"
    text = f"{count:,} of {total:,} replications {verb} {share:.0%}{_BEFORE_WORST}{worst}"
    if others:
        text += _BEFORE_OTHERS + ", ".join(others)
    return one_line(text)
