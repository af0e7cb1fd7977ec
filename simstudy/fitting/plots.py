"""The probability plot and the life-stress plot of a fit."""

from collections.abc import Callable, Sequence
from typing import cast

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from simstudy.analysis.plots import style
from simstudy.arrays import Array
from simstudy.compiled import Real
from simstudy.errors import InputError
from simstudy.fitting.curves import Curves, plotting_positions
from simstudy.fitting.stress_profiles import steps_at
from simstudy.lifetest.distributions import DISTRIBUTIONS
from simstudy.lifetest.distributions.base import LogLocationScale
from simstudy.lifetest.estimand_requests import KEYS
from simstudy.lifetest.relationships import RELATIONSHIPS

_PROBABILITIES = (1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 0.8, 0.9, 0.99, 0.9999)
_MOST_POINTS = 2000


def probability_plot(curves: Curves, ax: Axes | None) -> Axes:
    ax, data = ax or style.new_figure().subplots(), curves.observed.data
    if not curves.model.whole_line:
        _log_axis(ax, "x")
    ax.set_yscale("function", functions=_paper(curves))
    ax.set(xlabel="Time", ylabel="Share failed")
    if data.profiles.groups <= len(style.COLOURS):
        shares = [_draw_group(ax, curves, group) for group in range(data.profiles.groups)]
    else:
        shares = [_draw_pooled(ax, curves)]
    seen = np.concatenate(shares)
    ax.set_ylim(seen.min() / 2, 1 - (1 - seen.max()) / 2)
    ax.yaxis.set_major_locator(ticker.FixedLocator(_PROBABILITIES))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    return _finished(ax, curves)


def life_stress_plot(curves: Curves, quantiles: Sequence[float], ax: Axes | None) -> Axes:
    observed, data = curves.observed, curves.observed.data
    if not observed.stress.relationship:
        raise InputError("A life-stress plot needs a fit with a relationship; this one has none.")
    probabilities = [KEYS["probability"].parse("quantiles", p) for p in np.ravel(quantiles)]
    ax, use = ax or style.new_figure().subplots(), observed.stress.use_stress
    shown = np.r_[data.profiles.level, [] if use is None else use]
    levels = np.linspace(shown.min(), shown.max(), 200)
    for i, probability in enumerate(probabilities):
        life, lower, upper = curves.quantile(probability, levels)
        look = style.series(i, marker="")
        ax.plot(levels, life, label=f"B{100 * probability:g} life", **look)
        ax.fill_between(levels, lower, upper, color=look["color"], **style.BAND)
    times = curves.equivalent_times(tuple(x[data.step] for x in observed.steps.stress))
    for chosen, label, marker in ((data.failed, "failed", "x"), (~data.failed, "censored", "^")):
        if len(rows := _thinned(np.flatnonzero(chosen))):
            stress = data.profiles.level[data.step[rows]]
            ax.plot(
                stress,
                times[rows],
                marker,
                color=style.INK,
                mfc="none",
                ms=5,
                zorder=1.5,
                label=label,
            )
    if use is not None:
        ax.axvline(cast(float, use), label="use stress", **style.REFERENCE)
    if not curves.model.whole_line:
        _log_axis(ax, "y")
    _stress_axis(ax, str(observed.stress.relationship))
    stepped = observed.kind == "step-stress"
    ax.set_ylabel("Life (data as equivalent time at their last stress)" if stepped else "Life")
    return _finished(ax, curves)


def _draw_group(ax: Axes, curves: Curves, group: int) -> Array:
    data, profiles = curves.observed.data, curves.observed.data.profiles
    rows, ends = data.group == group, profiles.end[profiles.group == group]
    time, share = plotting_positions(data.time[rows], data.failed[rows], data.units[rows])
    first, last = data.time[data.failed].min(), min(data.time.max(), ends[-1])
    grid = np.union1d(_span(curves, min(first, last), last, ends[-1]), ends[ends < last])
    step, grid = steps_at(profiles, np.full(len(grid), group), grid)
    band = curves.failed_by(step, grid - profiles.start[step])
    label = profiles.label(group) if len(time) else f"{profiles.label(group)} (no failures)"
    _draw(ax, group, label, (time, share), (grid, *band))
    return share


def _draw_pooled(ax: Axes, curves: Curves) -> Array:
    """Too many groups to tell apart: move every unit to the first stress."""
    observed, data = curves.observed, curves.observed.data
    moved = curves.equivalent_times(observed.steps.stress_in(0))
    time, share = plotting_positions(moved, data.failed, data.units)
    grid = _span(curves, time[0], time[-1], np.inf)
    band = curves.failed_by(np.zeros(len(grid), int), grid)
    _draw(ax, 0, "all units", (time, share), (grid, *band))
    level = data.profiles.level[0]
    if observed.stress.acceleration:
        ax.set_xlabel("Equivalent time when accelerated" if level else "Equivalent time in use")
    else:
        ax.set_xlabel(f"Equivalent time at stress {level:g}")
    return share


def _draw(ax: Axes, i: int, label: str, points: tuple[Array, Array], fit: Sequence[Array]) -> None:
    grid, fitted, lower, upper = fit
    look = style.series(i, marker="")
    ax.plot(*map(_thinned, points), markersize=4, label=label, **style.series(i, linestyle=""))
    ax.plot(grid, fitted, **look)
    ax.fill_between(grid, lower, upper, color=look["color"], **style.BAND)


def _span(curves: Curves, first: float, last: float, end: float) -> Array:
    if curves.model.whole_line:
        return np.linspace(first, last, 200)
    return np.geomspace(first / 1.3, min(last * 1.3, end), 200)


def _thinned(values: Array) -> Array:
    """Evenly by rank, and more densely in the tails, which the paper stretches."""
    if len(values) <= _MOST_POINTS:
        return values
    ranks = np.rint(np.geomspace(1, len(values), _MOST_POINTS // 4)).astype(int)
    even = np.linspace(0, len(values) - 1, _MOST_POINTS // 2).astype(int)
    return values.take(np.unique(np.r_[ranks - 1, len(values) - ranks, even]))


def _paper(curves: Curves) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    """The scale that makes the distribution a straight line; failing that, the Weibull's."""
    life = curves.model.distribution
    paper = life if isinstance(life, LogLocationScale) else DISTRIBUTIONS["weibull"]
    assert isinstance(paper, LogLocationScale)

    def forward(share: Array) -> Real:
        return paper.standard_at(-np.log1p(-np.clip(np.asarray(share, float), 1e-15, 1 - 1e-15)))

    def inverse(z: Array) -> Real:
        return -np.expm1(paper.standard_log_survival(np.clip(np.asarray(z, float), -40, 40)))

    return forward, inverse


def _stress_axis(ax: Axes, relationship: str) -> None:
    """On the scale that makes the lines straight."""
    ax.set_xlabel("Stress")
    if relationship == "arrhenius":
        zero = RELATIONSHIPS[relationship].above
        scale = (
            lambda s: -1 / np.maximum(s - zero, 1e-9),
            lambda x: -1 / np.minimum(x, -1e-9) + zero,
        )
        ax.set_xscale("function", functions=scale)
        ax.set_xlabel("Temperature, °C (Arrhenius scale)")
    elif relationship != "linear":
        _log_axis(ax, "x")


def _log_axis(ax: Axes, name: str) -> None:
    ax.set(**{f"{name}scale": "log"})
    style.plain_log_labels(ax.xaxis if name == "x" else ax.yaxis)


def _finished(ax: Axes, curves: Curves) -> Axes:
    title = f"{curves.distribution} fit"
    if not np.isnan(curves.covariance).all():
        title += f" with {100 * curves.level:g}% pointwise bands"
    ax.set_title(title, fontsize="medium", **style.LITERAL)
    style.dress(ax)
    style.legend(ax)
    return ax
