"""Regenerated values against printed ones."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from simstudy.analysis.comparison.verdicts import AGREES, DIFFERS, NOT_COMPUTED
from simstudy.analysis.plots import style
from simstudy.analysis.plots.captions import Labels, Wording
from simstudy.analysis.plots.panels import Drawn, Panels, Target
from simstudy.analysis.plots.selection import Names, Where, select
from simstudy.errors import InputError
from simstudy.measures.monte_carlo import NORMAL_975, Floats

_LOOKS: dict[str, dict[str, Any]] = {
    AGREES: {"marker": "o", "color": style.BLUE, "markerfacecolor": "none"},
    DIFFERS: {"marker": "x", "color": style.VERMILION},
}


def draw_comparison(
    comparison: pd.DataFrame,
    *,
    row: Names = None,
    column: Names = None,
    where: Where = None,
    labels: Labels = None,
    ax: Target = None,
) -> Drawn:
    judged = comparison[comparison["verdict"] != NOT_COMPUTED].reset_index(drop=True)
    if judged.empty:
        raise InputError("The study has none of the printed numbers. `simstudy compare` says why.")
    names = ["table", *comparison.attrs["settings"], "level", "parameter", "method", "statistic"]
    items = judged[[name for name in names if name in judged]]
    roles = {"row": row, "column": column}
    selection = select(items, {}, where, roles, {"statistic": ("column", "row")}, apart=False)
    judged = judged.loc[selection.items.index]
    printed, ours, errors = (judged[name].to_numpy(float) for name in ("printed", "value", "mcse"))
    errors, verdicts = NORMAL_975 * np.nan_to_num(errors, posinf=0), judged["verdict"].to_numpy()
    panels = Panels(selection, ax, Wording(labels), (2.3, 2.3), grid=None)
    notes = dict.fromkeys(
        [
            comparison.attrs["partial"],
            "Bars: ±1.96 Monte Carlo standard errors of the regenerated value.",
        ]
    )
    for axes, places, *_ in (each for each in panels.all if len(each.items)):
        if _equal_scales(axes, np.r_[printed[places], ours[places]]):
            notes["Wide ranges are on a log scale, which is linear near zero."] = None
        for verdict, look in _LOOKS.items():
            own = places[verdicts[places] == verdict]
            low, high = ours[own] - errors[own], ours[own] + errors[own]
            axes.vlines(printed[own], low, high, color=look["color"], alpha=0.2, linewidth=0.6)
            axes.plot(printed[own], ours[own], ls="", ms=3.5, mew=0.7, **look)
        axes.plot(axes.get_xlim(), axes.get_xlim(), **style.REFERENCE)
    legend: list[tuple[Artist, str]] = [
        (Line2D([], [], ls="", ms=5, **look), f"{name} ({(verdicts == name).sum():,})")
        for name, look in _LOOKS.items()
    ]
    legend.append((Line2D([], [], **style.REFERENCE), "equal"))
    return panels.finish("Printed", "Regenerated", list(filter(None, notes)), legend)


def _equal_scales(ax: Axes, values: Floats) -> bool:
    """Give both axes one scale and range. Says whether the values needed a log scale."""
    values = values[np.isfinite(values)]
    sizes = np.abs(values[values != 0])
    wide = len(sizes) > 0 and sizes.max() > 100 * np.median(sizes)
    if wide:
        linear = 10 ** np.ceil(np.log10(np.median(sizes)))
        for set_scale, axis in ((ax.set_xscale, ax.xaxis), (ax.set_yscale, ax.yaxis)):
            set_scale("symlog", linthresh=linear)
            locator = ticker.SymmetricalLogLocator(linthresh=linear, base=10)
            locator.set_params(numticks=5)
            axis.set_major_locator(locator)
    scale = ax.xaxis.get_transform()
    low, high = scale.transform(np.array([values.min(), values.max()]))
    margin = 0.06 * (high - low or abs(high) or 1)
    limits = scale.inverted().transform(np.array([low - margin, high + margin]))
    ax.set(xlim=limits, ylim=limits)
    return bool(wide)
