"""What an interval method is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from simstudy.arrays import Array
from simstudy.inference.resamples import Statistic

Bounds = tuple[Array, Array]  # lower and upper, each by usable sample and estimand


class Basis(Protocol):
    """What an estimator leaves for its intervals, such as `FittedSamples`."""

    @property
    def usable(self) -> Array:
        """The samples that can have an interval."""


Required = TypeVar("Required", bound=Basis)


@dataclass(frozen=True)
class IntervalMethod(Generic[Required]):
    name: str
    bounds: Callable[[Required, float], Bounds]  # at a confidence level
    requires: type[Required]  # it serves the estimators that provide this
    resampled: Statistic | None = None  # what it needs of each resample
    needs_expected_information: bool = False
    needs_pivot: bool = False
    # The further fits that it costs, for each confidence level and for each unit on test.
    fits_per_level: int = 0
    fits_per_unit: int = 0
    tails: int = 2  # of the bootstrap distribution, among which it splits the error

    @property
    def needs_plan(self) -> bool:
        """Whether it must know how the test was run, and not only what was seen."""
        return self.resampled is not None or self.needs_expected_information or self.needs_pivot

    @property
    def refits(self) -> bool:
        return bool(self.fits_per_level or self.fits_per_unit)


def resample_warnings(
    methods: Sequence[IntervalMethod[Any]], level: float, resamples: int
) -> list[str]:
    """Warnings for the methods whose quantile would lie beyond the most extreme resample."""
    short: dict[int, list[str]] = {}
    for method in methods:
        fewest = math.ceil(method.tails / (1 - level) - 1 - 1e-6)
        if method.resampled and resamples < fewest:
            short.setdefault(fewest, []).append(method.name)
    return [
        f"With {resamples:,} resamples, the {100 * level:g}% intervals {', '.join(names)} are too"
        f" narrow. That level needs at least {fewest:,}, and better ten times as many."
        for fewest, names in short.items()
    ]
