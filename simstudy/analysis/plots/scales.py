"""The axes of a plot of a measure: its settings, its scale and its target."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.lines import Line2D

from simstudy.analysis.plots import style
from simstudy.analysis.plots.captions import Wording, wrapped
from simstudy.analysis.plots.panels import Panels
from simstudy.analysis.plots.points import Points, is_at_nominal_level
from simstudy.analysis.plots.selection import Split
from simstudy.errors import InputError
from simstudy.measures import MEASURES
from simstudy.measures.monte_carlo import Floats
from simstudy.measures.of_tests import REJECTION

Scale = Literal["linear", "log"]

_UNITLESS = [name for name, measure in MEASURES.items() if not measure.has_unit]
_MOST_TICKS = 42
_IN_LEGEND: dict[str, Any] = {"markersize": 4.5}
_SLANT: dict[str, Any] = {"rotation": 50, "ha": "right", "rotation_mode": "anchor"}


def on_scale(points: Points, scale: Scale) -> Points:
    if scale not in ("linear", "log"):
        raise InputError(f'scale must be "linear" or "log", not {scale!r}.')
    if scale == "linear" or not (hidden := points.value <= 0).any():
        return points
    note = f"The log scale hides {hidden.sum():,} values of zero or less."
    return replace(
        points, value=np.where(hidden, np.nan, points.value), notes=[*points.notes, note]
    )


def own_scale_for(points: Points) -> list[str]:
    """The names whose values each need a scale of their own."""
    return [] if points.statistic in _UNITLESS else ["parameter"]


def vertical_axes(panels: Panels, points: Points, scale: Scale) -> list[tuple[Artist, str]]:
    """Set the scale and draw the targets. Gives their entry in the legend."""
    for ax, items, *_ in panels.all:
        if not np.isfinite(points.value[items]).any():
            ax.text(0.5, 0.7, "no values", transform=ax.transAxes, ha="center", color=style.GREY)
        if scale == "log" and np.isfinite(points.value[items]).any():
            ax.set_yscale("log")
            style.plain_log_labels(ax.yaxis)
        targets = points.target[items]
        for target in np.unique(targets[targets > (0 if scale == "log" else -np.inf)]):
            ax.axhline(target, zorder=1.8, **style.REFERENCE)
            ax.update_datalim([(0, target)], updatex=False)
            ax.autoscale(axis="y")
    panels.share_y([*own_scale_for(points), "level"])
    if is_at_nominal_level(points.statistic):
        return [(Line2D([], [], **style.REFERENCE), "nominal")]
    if points.statistic == REJECTION.name:
        return [(Line2D([], [], **style.REFERENCE), "nominal size")]
    return []


def line_legend(
    points: Points, looks: list[dict[str, Any]], wording: Wording
) -> list[tuple[Artist, str]]:
    """Only of lines that have a value: an estimator need not give every kind of interval."""
    lines = points.selection.split("by")
    drawn = np.unique(lines.codes[np.isfinite(points.value)])
    return [
        (Line2D([], [], **looks[i] | _IN_LEGEND), wording.settings(lines.names, lines.keys[i]))
        for i in drawn
        if lines.names
    ]


def numbers_of(split: Split) -> Floats | None:
    """The values, if they are those of one numeric setting."""
    if len(split.names) != 1 or any(isinstance(value, str | bool) for (value,) in split.keys):
        return None
    return np.array([value for (value,) in split.keys], dtype=float)


def tick_texts(split: Split, wording: Wording) -> list[str]:
    return [wrapped(wording.values(split.names, key), 2) for key in split.keys]


def label_ticks(axis: Axis, places: Floats, texts: list[str], inches: float) -> None:
    """As many as there is room for in that length; along x, slanted if they would touch."""
    every = -(-len(texts) // min(_MOST_TICKS, int(inches / 0.14)))
    places, texts = places[::every], texts[::every]
    crowded = axis is axis.axes.xaxis and are_crowded(texts, inches)
    axis.set_ticks(places, texts, **(_SLANT if crowded else {}), **style.LITERAL)
    axis.set_ticks([], minor=True)


def are_crowded(texts: list[str], inches: float) -> bool:
    return len(texts) * (text_inches(texts) + 0.05) > inches


def text_inches(texts: list[str]) -> float:
    """The width of the longest line, in small type."""
    return 0.068 * max((len(line) for text in texts for line in text.splitlines()), default=0)
