"""The interval methods by name."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from simstudy.inference import bootstrap, profile, wald
from simstudy.inference.evidence import Evidence, Statistic


class Method(NamedTuple):
    bounds: Callable[[Evidence, float], wald.Bounds]
    needs: Statistic | None = None  # of the resamples


METHODS = {
    "wald": Method(wald.wald),
    "wald-log": Method(wald.wald_log),
    "wald-expected": Method(wald.wald_expected),
    "percentile": Method(bootstrap.percentile, Statistic.ESTIMATE),
    "percentile-shortest": Method(bootstrap.percentile_shortest, Statistic.ESTIMATE),
    "bootstrap-t": Method(bootstrap.bootstrap_t, Statistic.STUDENTIZED),
    "bootstrap-t-log": Method(bootstrap.bootstrap_t_log, Statistic.STUDENTIZED_ON_LINK),
    "bootstrap-t-shortest": Method(bootstrap.bootstrap_t_shortest, Statistic.STUDENTIZED),
    "bca": Method(bootstrap.bca, Statistic.ESTIMATE),
    "profile": Method(profile.profile),
    "profile-calibrated": Method(profile.profile_calibrated, Statistic.DEVIANCE),
}


def statistics_for(methods: Iterable[str]) -> set[Statistic]:
    """What the methods need of the resamples; empty if they need no resamples."""
    return {needs for name in methods if (needs := METHODS[name].needs)}


def shortfall(methods: Sequence[str], level: float, resamples: int) -> list[str]:
    """Warnings for the methods whose quantile would lie beyond the most extreme resample."""
    short: dict[int, list[str]] = {}
    for name in methods:
        tails = 1 if METHODS[name].needs is Statistic.DEVIANCE else 2
        fewest = math.ceil(tails / (1 - level) - 1 - 1e-6)
        if METHODS[name].needs and resamples < fewest:
            short.setdefault(fewest, []).append(name)
    return [
        f"With {resamples:,} resamples, the {100 * level:g}% intervals {', '.join(names)} are too"
        f" narrow. That level needs at least {fewest:,}, and better ten times as many."
        for fewest, names in short.items()
    ]
