"""The names that summaries, layouts and published values share."""

from collections.abc import Iterable
from itertools import permutations
from typing import NamedTuple

from simstudy.measures import MEASURES, names_of
from simstudy.measures.inputs import Estimates, Intervals, Outcomes, Pair, Tests

OF_CELLS = names_of(Outcomes)
OF_ESTIMATES = names_of(Estimates)
OF_INTERVALS = names_of(Intervals)
OF_TESTS = names_of(Tests)
PAIRED = [name for name, measure in MEASURES.items() if measure.is_paired]
OF_PAIRS = names_of(Pair)  # of a row's parameter with a column's
HEADINGS = {name: measure.heading for name, measure in MEASURES.items()}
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


def pair_name(statistic: str, first: str, second: str) -> str:
    """The name that a covariance, or an asymptotic one, has for those two parameters."""
    return f"{asymptotic_part(statistic)}{COVARIANCE_PREFIX}{first}_{second}"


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
    if statistic in MEASURES:
        return MEASURES[statistic].is_moment
    return statistic.startswith(COVARIANCE_PREFIX)


def matrix_entry(statistic: str, first: str, second: str) -> Quantity:
    """What stands at that row and column of one of OF_PAIRS."""
    if first == second:
        return Quantity(first, "", asymptotic_part(statistic) + "variance")
    return Quantity(first, "", pair_name(statistic, first, second))


def asymptotic_part(statistic: str) -> str:
    """The prefix of an asymptotic statistic, and nothing for an empirical one."""
    return ASYMPTOTIC_PREFIX if statistic.startswith(ASYMPTOTIC_PREFIX) else ""
