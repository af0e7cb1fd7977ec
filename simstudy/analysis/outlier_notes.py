"""Put into words where a few replications carry most of an MSE."""

from collections.abc import Iterable, Mapping

from simstudy.analysis.formats import one_line
from simstudy.analysis.outliers import Outliers

_CELLS_NAMED = 5
_CONSEQUENCE = "Means, variances and MSEs there are unstable, as are their errors; medians are not."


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


def outlier_sentence(cells: int) -> str:
    place = "1 cell" if cells == 1 else f"{cells:,} cells"
    return f"A few replications carry most of an MSE in {place}. {_CONSEQUENCE}"


def _rank(outliers: Outliers) -> tuple[int, float]:
    return outliers.replications, -outliers.share


def _finding(by_parameter: Mapping[str, Outliers]) -> str:
    worst, *others = sorted(by_parameter, key=lambda name: _rank(by_parameter[name]))
    count, total, share = by_parameter[worst]
    verb = "carries" if count == 1 else "carry"
    text = f"{count:,} of {total:,} replications {verb} {share:.0%} of the MSE of {worst}"
    if others:
        text += f", and a few carry most of that of {', '.join(others)}"
    return one_line(text)
