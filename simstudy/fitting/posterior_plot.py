"""The marginal posteriors of a Bayes fit."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.analysis.notation import percent_text, symbol
from simstudy.analysis.plots import style
from simstudy.fitting.estimators import Marginal
from simstudy.inference.bayes.quantiles import density_along, equal_tailed

_ACROSS = 3
_WIDE_RATIO = 20  # of an interval's ends, beyond which a logarithmic axis shows it better


def posterior_plot(
    marginals: Mapping[str, Marginal],
    estimates: Mapping[str, float],
    level: float,
    figure: Figure | None,
) -> Any:
    rows, columns = math.ceil(len(marginals) / _ACROSS), min(len(marginals), _ACROSS)
    if figure is None:
        figure = style.new_figure()
        figure.set_size_inches(max(3.2 * columns, 4.8), 2.4 * rows + 0.5)
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(len(marginals))]
    for ax, (name, marginal) in zip(axes, marginals.items(), strict=True):
        _draw(ax, marginal, estimates[name], level)
        ax.set_xlabel(symbol(name), **style.LITERAL)
    entries = {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    style.legend(
        figure,
        [(handle, label) for label, handle in entries.items()],
        loc="outside lower center",
        ncols=3,
    )
    return np.array(axes)


def _draw(ax: Axes, marginal: Marginal, estimate: float, level: float) -> None:
    (lower,), (upper,) = equal_tailed(marginal.curve[None], marginal.scale, level)
    is_logarithmic = bool(lower > 0 and upper > _WIDE_RATIO * lower)
    values, density = density_along(*marginal, is_logarithmic)
    is_shown = np.isfinite(values) & np.isfinite(density) & (density > 0)
    values, density = values[is_shown], density[is_shown]
    ax.plot(values, density, color=style.BLUE, label="posterior")
    if len(values):
        ends = np.clip([lower, upper], values[0], values[-1])
        inside = np.union1d(ends, values[(values > ends[0]) & (values < ends[1])])
        label = f"{percent_text(level)} credible interval"
        ax.fill_between(
            inside, np.interp(inside, values, density), color=style.BLUE, label=label, **style.BAND
        )
        if values[0] <= estimate <= values[-1]:
            ax.axvline(estimate, label="estimate", **style.REFERENCE)
    if is_logarithmic:
        ax.set_xscale("log")
    else:
        ax.locator_params(axis="x", nbins=5)
    ax.set(
        ylim=(0, None),
        yticks=[],
        ylabel="Density of the logarithm" if is_logarithmic else "Density",
    )
    style.dress(ax, grid="x")
