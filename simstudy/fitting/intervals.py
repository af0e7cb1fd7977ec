"""Choose the intervals that suit the data, and report on them."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.fitting.observed_test import ObservedTest
from simstudy.inference.estimators.estimator import Estimator
from simstudy.inference.intervals import METHODS
from simstudy.inference.links import Link
from simstudy.inference.resamples import LEFT_OUT, Statistic
from simstudy.study.model import Results

# Past these sizes a method takes seconds or more, and is computed only if asked for.
MOST_UNITS_RESAMPLED = 5_000
MOST_ROWS_REFITTED = 50_000
# These two keep within the range of what they estimate, which the plain Wald interval does not.
_LEADING = ("profile", "wald-log")
_SHORTEST = ("percentile-shortest", "bootstrap-t-shortest", "hpd")
_LACKING = {
    LEFT_OUT[Statistic.ESTIMATE]: "an estimate",
    LEFT_OUT[Statistic.STUDENTIZED]: "a standard error",
    LEFT_OUT[Statistic.DEVIANCE]: "a profile likelihood ratio",
}


def choose(
    observed: ObservedTest,
    estimator: Estimator,
    asked: Sequence[str] | None,
    compiled: bool,
    is_one_sided: bool,
) -> tuple[list[str], list[str]]:
    """The methods, and notes on those that are left out."""
    given = [name for name in METHODS if estimator.interval(name)]
    if lacking := [name for name in asked or () if name not in given]:
        raise InputError(
            f"The estimator {estimator.name} cannot give the interval {lacking[0]}. It has"
            f" {', '.join(given) or 'none'}."
        )
    # An interval is exact only if the inferred plan is right, which the user must judge.
    usual = [name for name in given if not METHODS[name].needs_pivot]
    usual.sort(key=lambda name: _LEADING.index(name) if name in _LEADING else len(_LEADING))
    if is_one_sided:
        if lopsided := [name for name in asked or () if name in _SHORTEST]:
            raise InputError(
                f"The tails of {lopsided[0]} are unequal, so it gives no one-sided bound."
            )
        usual = [name for name in usual if name not in _SHORTEST]
    methods = list(usual if asked is None else asked)
    notes, planned = [], [name for name in methods if METHODS[name].needs_plan]
    if planned and not observed.censoring.groups:
        reason = (
            f"The intervals {', '.join(planned)} do not apply: they need the test's plan, but"
            f" {observed.censoring.description}."
        )
        if asked is not None:
            raise InputError(f"{reason} Choose others.")
        notes.append(reason)
        methods = [name for name in methods if name not in planned]
    if asked is None and (slow := [name for name in methods if _is_slow(name, observed, compiled)]):
        cause = "so much data" if compiled else "a distribution of your own that is not compiled"
        notes.append(
            f"The intervals {', '.join(slow)} are slow for {cause}, and were not computed."
            " Name them under intervals to get them."
        )
        methods = [name for name in methods if name not in slow]
    return methods, notes


class Bounds(NamedTuple):
    """Each array has an entry for each pair of a quantity and a method."""

    pairs: list[tuple[str, str]]
    lower: Array
    upper: Array

    @classmethod
    def of(cls, results: Results, names: Sequence[str], methods: Sequence[str]) -> "Bounds":
        sides = (results[s][0, 0].T.ravel() if methods else np.zeros(0) for s in ("lower", "upper"))
        return cls(list(itertools.product(names, methods)), *sides)

    def complete(self) -> "Bounds":
        is_kept = ~np.isnan(self.lower) & ~np.isnan(self.upper)
        pairs = list(itertools.compress(self.pairs, is_kept))
        return Bounds(pairs, self.lower[is_kept], self.upper[is_kept])

    @np.errstate(all="ignore")
    def with_one_side(self, one_sided: str, links: Mapping[str, Link]) -> "Bounds":
        """The other end is as far as the quantity can go."""
        farthest = max if one_sided == "lower" else min
        everything = np.array([-np.inf, np.inf])
        ends = np.array([farthest(links[name].invert(everything.copy())) for name, _ in self.pairs])
        return self._replace(upper=ends) if one_sided == "lower" else self._replace(lower=ends)

    def table(self) -> pd.DataFrame:
        rows, columns = (index.copy() for index in _labels_of(tuple(self.pairs)))
        return pd.DataFrame(np.column_stack([self.lower, self.upper]), rows, columns, copy=False)


@functools.lru_cache(maxsize=64)
def _labels_of(pairs: tuple[tuple[str, str], ...]) -> tuple[pd.MultiIndex, pd.Index]:
    """pandas takes a millisecond over these, and a loop of fits wants the same each time."""
    rows = pd.MultiIndex.from_tuples(pairs, names=["parameter", "method"])
    return rows, pd.Index(["lower", "upper"])


def two_sided_level(level: float, one_sided: str | None) -> float:
    """That of the equal-tailed interval whose ends are the bounds that are wanted."""
    if one_sided is None:
        return level
    if level <= 0.5:
        raise InputError("A one-sided bound needs a level above 0.5.")
    return 2 * level - 1


def usable_resamples(results: Results, resamples: int) -> int:
    """Those that have an estimate."""
    failed = results.get(LEFT_OUT[Statistic.ESTIMATE])
    return resamples if failed is None else resamples - int(failed[0])


def remarks(results: Results, bounds: Bounds, one_sided: str | None, resamples: int) -> list[str]:
    notes, failed = [], LEFT_OUT[Statistic.ESTIMATE]
    for name, lacking in _LACKING.items():
        count = int(results[name][0]) if name in results else 0
        # A resample with no estimate lacks everything else too.
        if count and (name == failed or count > results[failed][0]):
            notes.append(f"{count:,} of {resamples:,} resamples lack {lacking}, and are left out.")
    sides = np.array(
        [getattr(bounds, side) for side in ("lower", "upper") if one_sided in (None, side)]
    )
    open_ends = np.isinf(sides).sum(axis=0)
    for flagged, remark in (
        (np.isnan(sides).any(axis=0), "could not be computed"),
        (open_ends == 1, "are open-ended: the data set no limit on one side"),
        (open_ends == 2, "are open-ended: the data set no limit on either side"),
    ):
        pairs = itertools.compress(bounds.pairs, flagged)
        for name, own in itertools.groupby(pairs, lambda pair: pair[0]):
            notes.append(f"For {name}, the intervals {', '.join(m for _, m in own)} {remark}.")
    return notes


def _is_slow(method: str, observed: ObservedTest, compiled: bool) -> bool:
    if METHODS[method].resampled:
        return not compiled or bool(observed.data.units.sum() > MOST_UNITS_RESAMPLED)
    most = MOST_ROWS_REFITTED if compiled else MOST_ROWS_REFITTED // 20
    return METHODS[method].refits and len(observed.data.time) > most
