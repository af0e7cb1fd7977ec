"""What one part of a paper gives: a study, an example or its test plans."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from simstudy.analysis.tables.table_model import FilledFigure, FilledTable
from simstudy.study.grid import Cell, labels


class PaperOutput(NamedTuple):
    tables: list[FilledTable]
    summaries: list[pd.DataFrame]  # in which to look for the printed numbers
    figures: Sequence[FilledFigure] = ()


def exact_summary(cells: Iterable[tuple[Cell, Mapping[tuple[str, str], float]]]) -> pd.DataFrame:
    """Each cell's values by parameter and statistic, as a summary with no Monte Carlo error."""
    rows = [
        {name: labels([setting])[0] for name, setting in cell.items()}
        | {"parameter": parameter, "statistic": statistic, "value": value}
        for cell, values in cells
        for (parameter, statistic), value in values.items()
    ]
    summary = pd.DataFrame(rows)
    varying = list(summary.columns.drop(["parameter", "statistic", "value"]))
    summary = summary.assign(method="", mcse=math.nan, count=math.nan)
    summary.attrs = {"varying": varying, "fixed": {}, "finished": 0, "planned": 0}
    summary.attrs |= {"parameters": list(summary["parameter"].unique()), "methods": [], "level": []}
    return summary
