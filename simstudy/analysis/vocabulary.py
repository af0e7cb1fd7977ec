"""The names that summaries, layouts and published values share."""

from collections.abc import Iterable
from itertools import permutations
from typing import NamedTuple

# Each statistic, with its default heading.
OF_ESTIMATES = {
    "true_value": "True",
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
    "wrong_sign": "Share with wrong sign",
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
    "not_converged": "Share not converged",
    "estimable_resamples": "Estimable resamples",
    "resamples_with_se": "Resamples with a standard error",
    "resamples_with_profile": "Resamples with a profile",
    "negative_lifetimes": "Share of negative lifetimes",
}
# Of a row's parameter with a column's.
OF_PAIRS = {"covariance": "Covariance", "asymptotic_covariance": "Asymptotic covariance"}
HEADINGS = OF_ESTIMATES | OF_INTERVALS | OF_CELLS | OF_PAIRS
# The statistics that a few wild estimates can swamp, beside the covariances.
MOMENTS = ("mean", "bias", "relative_bias", "absolute_relative_bias", "variance", "mse", "rmse")
COVARIANCE_PREFIX = "cov_"
ASYMPTOTIC_PREFIX = "asymptotic_"
_PAIR_PREFIXES = (COVARIANCE_PREFIX, ASYMPTOTIC_PREFIX + COVARIANCE_PREFIX)


class Quantity(NamedTuple):
    """What a summary's row measures in its cell."""

    parameter: str
    method: str
    statistic: str
    level: float | None = None


ESTIMABLE = Quantity("", "", "estimable")  # its count is that of the replications run


def covariance_name(first: str, second: str) -> str:
    return f"{COVARIANCE_PREFIX}{first}_{second}"


def covariance_pairs(parameters: Iterable[str]) -> dict[str, tuple[str, str]]:
    """The pair behind each covariance's name, which cannot be split: names hold underscores."""
    return {
        f"{prefix}{first}_{second}": (first, second)
        for first, second in permutations(parameters, 2)
        for prefix in _PAIR_PREFIXES
    }


def names_a_pair(statistic: str) -> bool:
    return statistic.startswith(_PAIR_PREFIXES)


def is_moment(statistic: str) -> bool:
    return statistic in (*MOMENTS, "covariance") or statistic.startswith(COVARIANCE_PREFIX)


def asymptotic_part(statistic: str) -> str:
    """The prefix of an asymptotic statistic, and nothing for an empirical one."""
    return ASYMPTOTIC_PREFIX if statistic.startswith(ASYMPTOTIC_PREFIX) else ""


def matrix_entry(statistic: str, first: str, second: str) -> Quantity:
    """What stands at that row and column of one of OF_PAIRS."""
    name = "variance" if first == second else covariance_name(first, second)
    return Quantity(first, "", asymptotic_part(statistic) + name)
