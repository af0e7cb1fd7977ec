"""The names that summaries, layouts and published values share."""

from collections.abc import Iterable
from itertools import permutations
from typing import NamedTuple

# Each statistic, with its default heading.
OF_ESTIMATES = {
    "mean": "Mean",
    "median": "Median",
    "bias": "Bias",
    "relative_bias": "Relative bias",
    "absolute_relative_bias": "Absolute relative bias",
    "variance": "Variance",
    "mse": "MSE",
    "rmse": "RMSE",
    "asymptotic_variance": "Asymptotic variance",
    "at_bound": "Share at bound",
}
OF_INTERVALS = {
    "coverage": "Coverage",
    "width": "Mean width",
    "lower": "Mean lower",
    "upper": "Mean upper",
}
OF_CELLS = {
    "estimable": "Estimable share",
    "estimable_count": "Estimable",
    "estimable_resamples": "Estimable resamples",
    "resamples_with_se": "Resamples with a standard error",
    "negative_lifetimes": "Share of negative lifetimes",
}
HEADINGS = OF_ESTIMATES | OF_INTERVALS | OF_CELLS
COVARIANCE_PREFIX = "cov_"
ASYMPTOTIC_PREFIX = "asymptotic_"


class Quantity(NamedTuple):
    """What a summary's row measures in its cell."""

    parameter: str
    method: str
    statistic: str
    level: float | None = None


def covariance_name(first: str, second: str) -> str:
    return f"{COVARIANCE_PREFIX}{first}_{second}"


def covariance_pairs(parameters: Iterable[str]) -> dict[str, tuple[str, str]]:
    """The pair behind each covariance's name, which cannot be split: names hold underscores."""
    return {covariance_name(*pair): (pair[0], pair[1]) for pair in permutations(parameters, 2)}
