"""The largest test that a spec may describe, and the kinds of value that several settings share."""

import itertools
import math
from typing import Any

from simstudy.settings import Setting, number, several, whole

MOST_UNITS = 1_000_000
MOST_STEPS = 1000
MOST_STRESSES = 4  # that act at once
MOST_CAUSES = 6


def list_of(kind: object, most: int = MOST_STEPS) -> Any:
    return several(kind, least=1, most=most)


def count_from(least: int, *, meaning: str) -> Setting:
    """The setting for a number of units."""
    expected = f"a whole number from {least} to the limit of {MOST_UNITS:,}"
    return Setting(whole(least, MOST_UNITS), expected, meaning=meaning)


def _increase(values: tuple[float, ...]) -> bool:
    return all(a < b for a, b in itertools.pairwise(values))


TIMES = several(number(gt=0), least=1, most=MOST_STEPS - 1, such_that=_increase)
UNITS = whole(0, MOST_UNITS)
FAILURE_NUMBERS = several(whole(1, MOST_UNITS), least=1, most=MOST_STEPS - 1, such_that=_increase)


def scaled_count(failures: int, ratio: float) -> int:
    """For a test with that many times as many units: the same share, rounded down."""
    return max(math.floor(failures * ratio + 1e-9), 1)
