"""The normal quantile of a two-sided interval."""

from statistics import NormalDist


def critical_value(level: float) -> float:
    """z such that a standard normal variable lies within +-z with that probability."""
    return -NormalDist().inv_cdf((1 - level) / 2)
