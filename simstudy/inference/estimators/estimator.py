"""What an estimator is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from simstudy.arrays import Array
from simstudy.inference.fitted import FittedSamples
from simstudy.inference.intervals.method import Basis, IntervalMethod
from simstudy.inference.resamples import Statistic
from simstudy.settings import Setting


class Estimation(NamedTuple):
    """What an estimator made of some samples. Each array has a row for every one."""

    estimate: Array  # with a column for each estimand, and NaN unless the status is OK
    se: Array
    status: Array  # a `Status`
    basis: Basis | None = None  # of its intervals, if it provides one


@dataclass(frozen=True)
class Estimator(ABC):
    """A cell picks one by its `estimator` setting. All estimators see the same samples."""

    name: ClassVar[str]
    settings: ClassVar[Mapping[str, Setting]] = {}  # its own, which `from_cell` reads
    # The type of its `basis`. It gets the intervals that require this type, and no others.
    provides: ClassVar[type | None] = None
    resampled: ClassVar[frozenset[Statistic]] = frozenset()  # what it needs of the bootstrap
    fits_per_unit: ClassVar[int] = 0  # its cost beyond the first fit, for each unit on test

    @classmethod
    def from_cell(cls, cell: Mapping[str, Any]) -> Self:
        return cls()

    def offers(self, method: IntervalMethod[Any]) -> bool:
        return self.provides is not None and issubclass(self.provides, method.requires)

    @abstractmethod
    def estimate(self, fitted: FittedSamples) -> Estimation:
        """A sample's row must depend on no other sample."""
