"""The share that has failed, estimated with no distribution: the points of a probability plot."""

import numpy as np

from simstudy.arrays import Array

_MOST_ROUNDS, _SETTLED = 20_000, 1e-10
_MOST_WORK = 2e8  # rows times rounds


def plotting_positions(
    time: Array, failed: Array, units: Array, since: Array | None = None, entry: Array | None = None
) -> tuple[Array, Array]:
    """Kaplan and Meier's points, or Turnbull's if some failures were found at inspections."""
    if since is None or np.isnan(since[failed]).all():
        time, share = _kaplan_meier(time, failed, units, entry)
    else:
        time, share = _turnbull(time, failed, units, since, entry)
    is_on_paper = (share > 0) & (share < 1 - 1e-7)
    return time[is_on_paper], share[is_on_paper]


def _kaplan_meier(
    time: Array, failed: Array, units: Array, entry: Array | None
) -> tuple[Array, Array]:
    """The failure times, and the middle of the estimate's jump at each."""
    order = np.lexsort((~failed, time))
    at_risk = np.cumsum(units[order][::-1])[::-1]
    if entry is not None:
        by_entry = np.argsort(entry)
        still_to_enter = np.r_[np.cumsum(units[by_entry][::-1])[::-1], 0.0]
        at_risk = at_risk - still_to_enter[np.searchsorted(entry[by_entry], time[order])]
    time, failed, units = time[order], failed[order], units[order]
    after = np.cumprod(1 - units[failed] / at_risk[failed])
    return time[failed], 1 - (np.r_[1.0, after][:-1] + after) / 2


def _turnbull(
    time: Array, failed: Array, units: Array, since: Array, entry: Array | None
) -> tuple[Array, Array]:
    """The estimate at each inspection where it rises, by self-consistency (Turnbull 1976)."""
    ends = np.r_[np.unique(time[failed]), np.inf]
    # A row's failure lies among ends[first:last].
    last = np.where(failed, np.searchsorted(ends, time, side="right"), len(ends))
    first = np.searchsorted(ends, np.where(failed, np.nan_to_num(since), time), side="right")
    first = np.where(failed & np.isnan(since), last - 1, first)
    seen_from = (
        np.zeros(len(time), int) if entry is None else np.searchsorted(ends, entry, side="right")
    )
    mass, size = np.full(len(ends), 1 / len(ends)), len(ends) + 1
    for _ in range(min(_MOST_ROUNDS, int(_MOST_WORK / len(time)))):
        below = np.r_[0.0, np.cumsum(mass)]
        weight = units / np.maximum(below[last] - below[first], 1e-300)
        # Each late entry stands for others that failed unseen before it.
        unseen = units / np.maximum(1 - below[seen_from], 1e-300)
        changes = np.bincount(first, weight, size) - np.bincount(last, weight, size)
        changes -= np.bincount(seen_from, unseen, size)
        expected = mass * np.maximum(np.cumsum(changes)[:-1] + unseen.sum(), 0.0)
        mass, before = expected / expected.sum(), mass
        if abs(mass - before).max() < _SETTLED:
            break
    rises = mass[:-1] > 1e-3 / units.sum()
    return ends[:-1][rises], np.cumsum(mass)[:-1][rises]
