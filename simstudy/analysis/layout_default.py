"""The tables that a study gets when it brings no layout."""

from itertools import combinations, product

import numpy as np
import pandas as pd

from simstudy.analysis.layout import Column, Layout, Row, Shape, Table
from simstudy.analysis.notation import percent_text, settings_text
from simstudy.analysis.vocabulary import covariance_name


def default_layout(summary: pd.DataFrame) -> Layout:
    """A table of the estimates, one of their covariances, and one per interval and level."""
    about = summary.attrs
    parameters = about["parameters"]
    placeholders = {name: f"{{{name}}}" for name in about["fixed"]}
    fixed = f"Fixed settings: {settings_text(placeholders)}." if placeholders else ""

    def shape(caption: str, columns: list[Column], parameters: list[str]) -> Shape:
        return Shape(
            caption=caption,
            note=fixed,
            rows=[Row(setting=name) for name in about["varying"]],
            parameters=parameters,
            columns=[*columns, Column(statistic=["estimable_count"])],
        )

    shapes = [shape("Performance of the estimates.", _estimate_columns(summary), parameters)]
    if pairs := list(combinations(parameters, 2)):
        columns = [Column(statistic=[covariance_name(*pair)]) for pair in pairs]
        shapes.append(shape("Covariances of the estimates.", columns, []))
    for level, method in product(np.atleast_1d(about["level"]).tolist(), about["methods"]):
        caption = f"Performance of {percent_text(level)} {method} intervals."
        shapes.append(shape(caption, _interval_columns(method, level), parameters))
    return Layout(
        title=f"Simulation results: {about['model']}",
        shapes={str(number): each for number, each in enumerate(shapes, 1)},
        tables=[Table(number=number, shape=str(number)) for number in range(1, len(shapes) + 1)],
    )


def _estimate_columns(summary: pd.DataFrame) -> list[Column]:
    spreads = ["rmse", "variance"]
    if (summary["statistic"] == "asymptotic_variance").any():
        spreads.append("asymptotic_variance")
    return [
        *(Column(statistic=[name]) for name in ("mean", "median", "bias")),
        Column(statistic=["bias"], show="mcse"),
        *(Column(statistic=[name]) for name in spreads),
    ]


def _interval_columns(method: str, level: float) -> list[Column]:
    coverage = Column(statistic=["coverage"], method=method, level=level, decimals=4)
    return [
        coverage,
        coverage.model_copy(update={"show": "mcse"}),
        coverage.model_copy(update={"show": "count"}),
        *(
            Column(statistic=[name], method=method, level=level)
            for name in ("width", "lower", "upper")
        ),
    ]
