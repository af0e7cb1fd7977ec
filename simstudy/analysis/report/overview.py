"""The plots that suit any study, whatever its design."""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from simstudy.analysis.notation import percent_text
from simstudy.analysis.plots import style
from simstudy.analysis.plots.captions import Labels, Wording
from simstudy.analysis.plots.measure import draw_measure
from simstudy.analysis.plots.nested_loop import draw_nested_loop
from simstudy.analysis.plots.points import ROLES, Points, points_of
from simstudy.analysis.plots.sampling_distribution import sampling_distribution
from simstudy.analysis.plots.scales import Scale
from simstudy.analysis.plots.zip_plot import zip_plot
from simstudy.analysis.summaries.lookup import Lookup
from simstudy.analysis.summaries.quantities import HEADINGS, OF_CELLS, OF_INTERVALS, OF_TESTS
from simstudy.variables import PVALUE

# The most that are plotted; the tables have the others.
_MOST = {"parameter": 12, "method": 10, "level": 3, "estimator": 12}
_MOST_SERIES, _MOST_ZIPS = 8, 12
_MOST_SIDE_BY_SIDE = 20  # cells of nested loops that are narrow enough to stand in columns


class Picture(NamedTuple):
    caption: str
    png: bytes


def picture(caption: str, plot: Callable[..., object], *data: Any, **options: Any) -> Picture:
    figure = Figure()
    plot(*data, **options, ax=figure)
    return Picture(caption, style.png(figure))


class Overview:
    def __init__(self, results: xr.Dataset, lookup: Lookup, labels: Labels) -> None:
        self.results, self.lookup, self.labels = results, lookup, labels
        about = lookup.about
        self.settings = [name for name in about["varying"] if name != "estimator"]
        every = {"parameter": about["parameters"], "method": about["methods"]}
        every["level"] = lookup.levels if about["methods"] else []
        every["estimator"] = list(dict.fromkeys(lookup.settings.get("estimator", [])))
        self.shown = {name: values[: _MOST[name]] for name, values in every.items()}
        self.limits = [
            f"The plots show the first {_MOST[name]} of {len(values)} {name}s."
            for name, values in every.items()
            if len(values) > _MOST[name]
        ]

    def measures(self) -> Iterator[Picture]:
        has_truth = any(quantity.statistic == "bias" for quantity in self.lookup.quantities)
        for statistic in ("bias", "rmse") if has_truth else ("mean", "variance"):
            yield from self.of(statistic)
        yield from self.of("mse_difference")
        for level in self.lookup.levels[: _MOST["level"]]:
            yield from self.of("rejection", level)
        for name in self.lookup.own_measures:
            yield from self.of(name, self.lookup.levels[0] if self._is_of_intervals(name) else None)
        for level, statistic in product(self.shown["level"], ("coverage", "width")):
            yield from self.of(statistic, level)

    def of(self, statistic: str, level: float | None = None) -> Iterator[Picture]:
        """The statistic in every cell, if the study has it."""
        have = {q.parameter for q in self.lookup.quantities if q.statistic == statistic}
        if statistic in ("mean", "variance"):
            have.discard(PVALUE)  # which is no estimate, though it may have been returned as one
        where: dict[str, Any] = {"estimator": self.shown["estimator"], "level": level}
        where["parameter"] = [name for name in self.shown["parameter"] if name in have]
        if not where["parameter"] and statistic not in OF_CELLS:
            return
        where["method"] = self.shown["method"] if self._is_of_intervals(statistic) else []
        if where["method"] and len(where["estimator"]) > 1:
            given = {method: self.lookup.estimators_giving(method) for method in where["method"]}
            where["estimator"] = [
                e for e in where["estimator"] if any(e in each for each in given.values())
            ]
            where["method"] = [m for m in given if set(given[m]) & set(where["estimator"])]
        else:
            given = {}
            where["method"] = [
                m for m in where["method"] if any(q.method == m for q in self.lookup.quantities)
            ]
        lines = [name for name in ("estimator", "method") if len(where[name]) > 1]
        caption = HEADINGS.get(statistic, statistic)
        if level and statistic in OF_TESTS:
            caption += f" at {percent_text(1 - level)}"
        elif level:
            caption += f" of {percent_text(level)} intervals"
        if math.prod(len(where[name]) for name in lines) <= _MOST_SERIES or len(lines) < 2:
            yield self._draw(f"{caption}.", statistic, where, lines)
            return
        for method in where["method"]:
            own = where | {
                "method": method,
                "estimator": [e for e in where["estimator"] if e in given[method]],
            }
            yield self._draw(f"{caption}: {method}.", statistic, own, ["estimator"])

    def one_cell(self) -> Iterator[Picture]:
        """The replications of the cell that most needs a look."""
        if "replication" in self.results["truth"].dims or not (chosen := self._worst_cell()):
            return
        cell, reason = chosen
        where = dict(zip(self.settings, self.lookup.values(cell, self.settings), strict=True))
        if estimators := self.shown["estimator"]:
            where["estimator"] = self.lookup.settings["estimator"][cell]
        place = f" in {reason}" if self.settings or len(estimators) > 1 else ""
        where["parameter"] = self.shown["parameter"]
        options = {"labels": self.labels, "where": where}
        yield picture(f"The estimates{place}.", sampling_distribution, self.results, **options)
        given = {q.method for q in self.lookup.quantities if self.lookup.entry(cell, q)}
        methods = [method for method in self.shown["method"] if method in given]
        if methods:
            where["parameter"] = where["parameter"][: max(_MOST_ZIPS // len(methods), 1)]
            where |= {"method": methods, "level": self.shown["level"][0]}
            yield picture(f"The intervals{place}.", zip_plot, self.results, **options)

    def _is_of_intervals(self, statistic: str) -> bool:
        has_method = any(q.method for q in self.lookup.quantities if q.statistic == statistic)
        return has_method or statistic in OF_INTERVALS

    def _draw(self, caption: str, statistic: str, where: dict[str, Any], by: list[str]) -> Picture:
        plot = "nested_loop" if len(self.settings) > 1 else "measure"
        roles: dict[str, Any] = dict.fromkeys(ROLES[plot]) | {"by": by}
        if len(self.settings) == 1:
            roles["x"] = self.settings
        elif not self.settings:
            parameter = ["parameter"] if where["parameter"] else []
            roles |= {"x": by or parameter, "by": []}
        elif self.lookup.size <= _MOST_SIDE_BY_SIDE and len(where["parameter"]) > 1:
            roles["column"] = "parameter"
        where = {name: values for name, values in where.items() if values}
        points = points_of(self.lookup, plot, statistic, where, roles)
        draw, figure = draw_nested_loop if plot == "nested_loop" else draw_measure, Figure()
        draw(points, _scale_for(points), Wording(self.labels, points.about), figure)
        return Picture(caption, style.png(figure))

    def _worst_cell(self) -> tuple[int, str] | None:
        def values(statistic: str) -> list[tuple[float, int]]:
            quantities = [
                q
                for q in self.lookup.quantities
                if q.statistic == statistic and q.level in (None, *self.shown["level"][:1])
            ]
            found = (
                (self.lookup.entry(cell, quantity), cell)
                for cell, quantity in product(range(self.lookup.size), quantities)
            )
            return [(entry.value, cell) for entry, cell in found if entry and entry.n > 0]

        if coverages := values("coverage"):
            return min(coverages)[1], "the cell with the lowest coverage"
        if estimated := values("mean"):
            return estimated[0][1], "the first cell with an estimate"
        return None


def _scale_for(points: Points) -> Scale:
    if points.statistic not in ("rmse", "variance", "width") or (points.value <= 0).any():
        return "linear"
    values = pd.Series(points.value).groupby(points.selection.items["parameter"].to_numpy())
    return "log" if (values.max() > 20 * values.min()).any() else "linear"
