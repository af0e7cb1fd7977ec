"""The tables that a study gets when it brings no layout."""

from collections.abc import Iterator
from itertools import product
from typing import Any, Literal

import numpy as np
import pandas as pd

from simstudy.analysis.notation import percent_text, settings_text
from simstudy.analysis.summaries.lookup import estimators_giving
from simstudy.analysis.summaries.quantities import HEADINGS, OF_CELLS, OF_PAIRS
from simstudy.analysis.tables.layout import Column, Layout, Row, Shape, Table
from simstudy.measures import of_differences

Shown = Literal["value", "mcse"]
_LABELS = {"value": "Difference", "mcse": "MCSE"}


def default_layout(summary: pd.DataFrame) -> Layout:
    """A table of the estimates, one of their covariances, one per interval and level, and one of
    any diagnostics. Several estimators also get tables that put them side by side.
    """
    about = summary.attrs
    parameters, measured = about["parameters"], set(summary["statistic"].unique())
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

    columns = _estimate_columns(measured)
    if _some_are_not_averaged(summary):
        columns.append(Column(statistic=["mean"], show="count"))
    shapes = [shape("Performance of the estimates.", columns, parameters)]
    if len(parameters) > 1:
        columns = [
            Column(statistic=[matrix], parameter=name, group=[HEADINGS[matrix]])
            for matrix in OF_PAIRS
            if matrix == "covariance" or "asymptotic_variance" in measured
            for name in parameters
        ]
        shapes.append(shape("Covariances of the estimates.", columns, parameters))
    given = set(summary["method"].unique())
    # A method has no rows if no estimator can give it, and also if nothing has yet been run.
    methods = [name for name in about["methods"] if name in given or "mean" not in measured]
    selections: dict[int, dict[str, Any]] = {}  # by the table's number
    for level, method in product(np.atleast_1d(about["level"]).tolist(), methods):
        caption = f"Performance of {percent_text(level)} {method} intervals."
        if "estimator" in about["varying"] and (having := estimators_giving(summary, method)):
            selections[len(shapes) + 1] = {"estimator": having}
        shapes.append(shape(caption, _interval_columns(method, level), parameters))
    if (shares := [name for name in OF_CELLS if name in measured]) != ["estimable"]:
        shapes.append(shape("Diagnostics.", [Column(statistic=[name]) for name in shares], []))
    rows = [Row(setting=name) for name in about["varying"] if name != "estimator"]
    for caption, columns in _comparisons(summary, measured):
        shapes.append(
            Shape(caption=caption, note=fixed, rows=rows, parameters=parameters, columns=columns)
        )
    return Layout(
        title=f"Simulation results: {about['model']}",
        shapes={str(number): each for number, each in enumerate(shapes, 1)},
        tables=[
            Table(number=number, shape=str(number), where=selections.get(number, {}))
            for number in range(1, len(shapes) + 1)
        ],
    )


def _comparisons(summary: pd.DataFrame, measured: set[str]) -> Iterator[tuple[str, list[Column]]]:
    """The caption and the columns of each table that has a group of columns for each estimator."""
    if (reference := summary.attrs.get("reference")) is None:
        return
    estimators = list(summary["estimator"].unique())
    others = [name for name in estimators if str(name) != reference]

    def columns(name: Any, statistics: list[str], shown: tuple[Shown, ...]) -> list[Column]:
        return [
            Column(statistic=[each], show=show, where={"estimator": [name]}, group=[str(name)])
            for each in statistics
            for show in shown
        ]

    statistics = ["bias", "mse"] if "mse" in measured else ["mean", "variance"]
    yield (
        "The estimators side by side.",
        [c for name in estimators for c in columns(name, statistics, ("value",))],
    )
    for statistic in (name for name in of_differences.NAMES if name in measured and others):
        of_each = (columns(name, [statistic], ("value", "mcse")) for name in others)
        labelled = [c.model_copy(update={"label": _LABELS[c.show]}) for own in of_each for c in own]
        yield f"{HEADINGS[statistic]} from {reference}.", labelled


def _some_are_not_averaged(summary: pd.DataFrame) -> bool:
    counts = summary["count"].astype(float)
    # A cell's rows start with its estimable share.
    estimable = (summary["value"] * counts).where(summary["statistic"] == "estimable").ffill()
    return bool((counts < estimable - 0.5)[summary["statistic"] == "mean"].any())


def _estimate_columns(measured: set[str]) -> list[Column]:
    optional = [
        name
        for name in ("asymptotic_variance", "at_bound", "wrong_sign", "no_expectation")
        if name in measured
    ]
    return [
        *(Column(statistic=[name]) for name in ("mean", "median", "bias")),
        Column(statistic=["bias"], show="mcse"),
        *(Column(statistic=[name]) for name in ("rmse", "variance", *optional)),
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
