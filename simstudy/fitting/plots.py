"""The probability plot and the life-stress plot of a fit."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from simstudy.analysis.plots import style
from simstudy.arrays import Array
from simstudy.compiled import Real
from simstudy.errors import InputError
from simstudy.fitting.curves import Curves
from simstudy.fitting.nonparametric import plotting_positions
from simstudy.fitting.observations import Observations
from simstudy.fitting.reading.stresses import short_name
from simstudy.fitting.stress_profiles import level_text, steps_at
from simstudy.lifetest.distributions import DISTRIBUTIONS
from simstudy.lifetest.distributions.base import LogLocationScale
from simstudy.lifetest.estimand_requests import KEYS
from simstudy.lifetest.relationships import ARRHENIUS, relationship_in
from simstudy.lifetest.stresses import StressModel

# In the order in which they are labelled, for as long as there is room.
_PROBABILITIES = (
    0.5,
    0.1,
    0.01,
    0.9,
    0.99,
    1e-3,
    1e-4,
    1e-5,
    1e-6,
    1e-7,
    1e-8,
    0.999,
    0.05,
    0.2,
    0.02,
    0.7,
    0.3,
    0.005,
    0.002,
    5e-4,
    2e-4,
    0.95,
)
_MOST_POINTS = 2000
_DEGREES = {"celsius": "°C", "kelvin": "K", "fahrenheit": "°F"}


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
    asked = [
        each.argument for each in curves.observed.estimands.values() if each.function == "quantile"
    ]
    lowest, highest = _share_limits(np.concatenate([*shares, asked]))
    if curves.observed.stress.use_stress is not None:
        _draw_in_use(ax, curves, lowest, highest)
    _share_axis(ax, curves, lowest, highest)
    return _finished(ax, curves)


def residual_plot(curves: Curves, ax: Axes | None) -> Axes:
    """Under the model, every unit's cumulative hazard at failure is a standard exponential."""
    ax, data = ax or style.new_figure().subplots(), curves.observed.data
    forward = _paper(curves)[0]
    hazard, share = _pooled_points(data, lambda time: curves.cumulative_hazard(data.group, time))
    residual = forward(-np.expm1(-hazard))
    lowest, highest = _share_limits(share)
    ax.set_yscale("function", functions=_paper(curves))
    line = np.linspace(lowest, highest, 2)
    ax.plot(
        _thinned(residual),
        _thinned(share),
        markersize=4,
        label="all units",
        **style.series(0, linestyle=""),
    )
    ax.plot(forward(line), line, label="if the model holds", **style.REFERENCE)
    ax.set(xlabel="Standardised residual", ylabel="Share below it")
    _share_axis(ax, curves, lowest, highest)
    return _finished(ax, curves, "residuals")


def life_stress_plot(
    curves: Curves, quantiles: Sequence[float], ax: Axes | None, name: str | None = None
) -> Axes:
    """Any other stresses are held at their levels in use, or else at their lowest."""
    observed, data, stress = curves.observed, curves.observed.data, curves.observed.stress
    if not stress.relationship:
        raise InputError("A life-stress plot needs a fit with a relationship; this one has none.")
    if name is not None and short_name(name) not in stress.names:
        raise InputError(
            f"There is no stress called {name}. The fit has"
            f" {', '.join(stress.names) or 'only one'}."
        )
    place = stress.names.index(short_name(name)) if name else 0
    probabilities = [KEYS["probability"].parse("quantiles", p) for p in np.ravel(quantiles)]
    ax, tested = ax or style.new_figure().subplots(), observed.levels_of(place, data.step)
    if data.profiles.are_ramps:
        tested = tested * data.time
    held, shown = (
        data.profiles.level.min(axis=0),
        tested if data.profiles.are_ramps else observed.levels_of(place),
    )
    if stress.use_stress is not None:
        held = np.array(stress.in_order("use_stress", stress.use_stress), float)
        shown = np.r_[shown, held.ravel()[place]]

    def with_others(own: Array) -> Array:
        return np.where(np.arange(held.size) == place, own[:, None], held) if stress.names else own

    levels = np.linspace(shown.min(), shown.max(), 200)
    for i, probability in enumerate(probabilities):
        life, lower, upper = curves.quantile(probability, with_others(levels))
        look = style.series(i, marker="")
        ax.plot(levels, life, label=f"B{100 * probability:g} life", **look)
        ax.fill_between(levels, lower, upper, color=look["color"], **style.BAND)
    times = curves.equivalent_times(observed.scale.x(with_others(tested)), data.time)
    failures = "failed" if data.since is None else "found failed"
    for chosen, label, marker in ((data.failed, failures, "x"), (~data.failed, "censored", "^")):
        if len(rows := _thinned(np.flatnonzero(chosen))):
            ax.plot(
                tested[rows],
                times[rows],
                marker,
                color=style.INK,
                mfc="none",
                ms=5,
                zorder=1.5,
                label=label,
            )
    if stress.use_stress is not None:
        ax.axvline(shown[-1], label="use stress", **style.REFERENCE)
    if not curves.model.whole_line:
        _log_axis(ax, "y")
    _stress_axis(ax, stress, place, held)
    is_as_seen = observed.kind == "constant-stress" and len(stress.names) < 2
    ax.set_ylabel("Life" if is_as_seen else "Life (data as equivalent time at their last stress)")
    if observed.kind == "constant-stress" and not is_as_seen:
        ax.set_ylabel("Life (data as equivalent time)")
    return _finished(ax, curves)


def _draw_group(ax: Axes, curves: Curves, group: int) -> Array:
    data, profiles = curves.observed.data, curves.observed.data.profiles
    own, ends = data.take(data.group == group), profiles.end[profiles.group == group]
    time, share = plotting_positions(own.time, own.failed, own.units, own.since, own.entry)
    first, last = (
        data.time[data.failed].min(initial=data.time.max()),
        min(data.time.max(), ends[-1]),
    )
    grid = np.union1d(_span(curves, min(first, last), last, ends[-1]), ends[ends < last])
    step, grid = steps_at(profiles, np.full(len(grid), group), grid)
    band = curves.failed_by(step, grid - profiles.start[step])
    label = profiles.label(group) if own.failed.any() else f"{profiles.label(group)} (no failures)"
    _draw(ax, group, label, (time, share), (grid, *band))
    return share


def _draw_pooled(ax: Axes, curves: Curves) -> Array:
    """Too many groups to tell apart: move every unit to the first stress."""
    observed, data = curves.observed, curves.observed.data
    level = data.profiles.level[0] * (data.time[0] if data.profiles.are_ramps else 1.0)
    time, share = _pooled_points(
        data, lambda time: curves.equivalent_times(observed.scale.x(level), time)
    )
    ax.plot(
        _thinned(time),
        _thinned(share),
        markersize=4,
        label="all units",
        **style.series(0, linestyle=""),
    )
    _draw_at(ax, curves, level, _share_limits(share), style.series(0, marker=""))
    if observed.stress.is_partial:
        ax.set_xlabel("Equivalent time when accelerated" if level else "Equivalent time in use")
    else:
        ax.set_xlabel(f"Equivalent time at stress {level_text(level)}")
    return share


def _pooled_points(data: Observations, moved: Callable[[Array], Array]) -> tuple[Array, Array]:
    """With all the times on one scale."""
    since = (
        None if data.since is None else np.where(np.isnan(data.since), np.nan, moved(data.since))
    )
    entry = None if data.entry is None else moved(data.entry)
    return plotting_positions(moved(data.time), data.failed, data.units, since, entry)


def _draw_in_use(ax: Axes, curves: Curves, lowest: float, highest: float) -> None:
    stress = curves.observed.stress
    level = np.array(stress.in_order("use_stress", stress.use_stress), float)
    look = {"color": style.INK, "linewidth": 2, "label": f"in use, at {level_text(level)}"}
    _draw_at(ax, curves, level, (lowest, highest), look)


def _draw_at(
    ax: Axes, curves: Curves, level: Array, limits: tuple[float, float], look: dict[str, Any]
) -> None:
    """The fit at a constant stress, between two shares. Its band may run off the plot."""
    forward, inverse = _paper(curves)
    first, last = forward(np.array(limits))
    shares = inverse(np.linspace(first, last, 60))
    life, lower, upper = curves.quantile(shares, np.repeat(np.asarray(level)[None], len(shares), 0))
    ax.plot(life, shares, **look)
    extent = ax.dataLim.frozen()
    ax.fill_betweenx(shares, lower, upper, color=look["color"], **style.BAND)
    ax.dataLim.set(extent)


def _share_limits(shares: Array) -> tuple[float, float]:
    """A little beyond the extremes."""
    if not len(shares):
        return 0.01, 0.99
    return shares.min() / 2, min(2 * shares.max(), 1 - (1 - shares.max()) / 2)


def _share_axis(ax: Axes, curves: Curves, lowest: float, highest: float) -> None:
    forward = _paper(curves)[0]
    room, ticks = np.ptp(forward(np.array([lowest, highest]))) / 22, list[float]()
    for share in _PROBABILITIES:
        if (
            lowest <= share <= highest
            and (abs(forward(np.array(ticks)) - forward(np.array(share))) > room).all()
        ):
            ticks.append(share)
    ax.set_ylim(lowest, highest)
    ax.yaxis.set_major_locator(ticker.FixedLocator(sorted(ticks)))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")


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
    life = curves.model.parts[0].distribution
    paper = life if isinstance(life, LogLocationScale) else DISTRIBUTIONS["weibull"]
    assert isinstance(paper, LogLocationScale)

    def forward(share: Array) -> Real:
        return paper.standard_at(-np.log1p(-np.clip(np.asarray(share, float), 1e-15, 1 - 1e-15)))

    def inverse(z: Array) -> Real:
        return -np.expm1(paper.standard_log_survival(np.clip(np.asarray(z, float), -40, 40)))

    return forward, inverse


def _stress_axis(ax: Axes, stress: StressModel, place: int, held: Array) -> None:
    """On the scale that makes the lines straight."""
    relationship, label = stress.relationship, "Stress"
    if isinstance(relationship, Mapping):
        label, relationship = list(relationship.items())[place]
    if relationship == ARRHENIUS:
        zero = relationship_in(ARRHENIUS, stress.unit).above
        scale = (
            lambda s: -1 / np.maximum(s - zero, 1e-9),
            lambda x: -1 / np.minimum(x, -1e-9) + zero,
        )
        ax.set_xscale("function", functions=scale)
        label = f"Temperature, {_DEGREES[stress.unit or 'celsius']} (Arrhenius scale)"
    elif relationship != "linear":
        _log_axis(ax, "x")
    others = [f"{name} {held[i]:g}" for i, name in enumerate(stress.names) if i != place]
    ax.set_xlabel(f"{label}, at {' and '.join(others)}" if others else label, **style.LITERAL)


def _log_axis(ax: Axes, name: str) -> None:
    ax.set(**{f"{name}scale": "log"})
    style.plain_log_labels(ax.xaxis if name == "x" else ax.yaxis)


def _finished(ax: Axes, curves: Curves, subject: str = "fit") -> Axes:
    title = f"{curves.distribution} {subject}"
    if subject == "fit" and not np.isnan(curves.covariance).all():
        title += f" with {100 * curves.level:g}% pointwise bands"
    ax.set_title(title, fontsize="medium", **style.LITERAL)
    style.dress(ax)
    style.legend(ax)
    return ax
