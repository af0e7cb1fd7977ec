"""What an estimator is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from simstudy.arrays import Array
from simstudy.inference.fitted import FittedSamples
from simstudy.inference.intervals import METHODS
from simstudy.inference.intervals.method import Basis, IntervalMethod
from simstudy.inference.resamples import Statistic
from simstudy.settings import Setting


class Estimation(NamedTuple):
    """What an estimator made of some samples. Each array has a row for every one."""

    estimate: Array  # with a column for each estimand, and NaN unless the status is OK
    se: Array
    status: Array  # a `Status`
    basis: Basis | None = None  # of its intervals, if it provides one
    diagnostics: Mapping[str, Array] = {}  # further variables of the results, by name


@dataclass(frozen=True)
class Estimator(ABC):
    """A cell picks one by its `estimator` setting. All estimators see the same samples."""

    name: ClassVar[str]
    settings: ClassVar[Mapping[str, Setting]] = {}  # its own, which `from_cell` reads
    # The type of its `basis`. It gets the intervals that require this type, and no others.
    provides: ClassVar[type | None] = None
    resampled: ClassVar[frozenset[Statistic]] = frozenset()  # what it needs of the bootstrap
    fits_per_unit: ClassVar[int] = 0  # its cost beyond the first fit, for each unit on test
    is_efficient: ClassVar[bool] = True  # whether its asymptotic covariance is the MLE's

    @classmethod
    def from_cell(cls, cell: Mapping[str, Any]) -> Self:
        return cls()

    @property
    def diagnostics(self) -> frozenset[str]:
        """The further variables of the results that it may fill."""
        return frozenset()

    @property
    def shared_work(self) -> object:
        """Estimators that have the same, other than None, cost little more than one of them."""
        return None

    @property
    def further_fits(self) -> int:
        """Its cost beyond the first fit, apart from `fits_per_unit` and any resamples."""
        return 0

    @property
    def most_at_once(self) -> int | None:
        """The samples in a batch, if their number must be limited."""
        return None

    def interval(self, name: str) -> IntervalMethod[Any] | None:
        """Its method of that name; None if it cannot give that interval."""
        method = METHODS[name]
        return method if self.provides and issubclass(self.provides, method.requires) else None

    @abstractmethod
    def estimate(self, fitted: FittedSamples) -> Estimation:
        """A sample's row must depend on no other sample."""
