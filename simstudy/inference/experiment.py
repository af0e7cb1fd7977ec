"""What the intervals need from a model."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, Self

from simstudy.compiled import Real
from simstudy.inference.fits import Array, Fits
from simstudy.inference.links import Link

Function = Callable[[tuple[Real, ...]], Real]  # of the parameters, as arrays or jets


class Data(Protocol):
    """Many samples."""

    def groups(self) -> tuple[Array, Array, Array]:
        """For every group of identical units: its sample, a label, and its number of units."""

    def without_units(self, sample: Array, label: Array) -> Self:
        """For each pair, that sample less one unit of that group."""


class Experiment(Protocol):
    """Its estimands are its parameters, followed by its `functions` of them."""

    @property
    def functions(self) -> Sequence[Function]: ...

    @property
    def linked_functions(self) -> Sequence[Function]:
        """The same on the scales of their links, computed without passing through their values."""

    @property
    def links(self) -> Sequence[Link]:
        """One for each estimand."""

    @property
    def unsigned(self) -> Sequence[int]:
        """The places of the parameters that cannot be negative."""

    @property
    def batch_size(self) -> int:
        """How many samples to hold at once."""

    def to_centre(self, parameters: Array) -> Array:
        """The rows as they would be if the covariate were measured from the design's centre."""

    def from_centre(self, parameters: Array) -> Array:
        """The inverse of `to_centre`."""

    def generate(self, parameters: Array, seeds: Array) -> Data:
        """One sample for each row of both."""

    def fit(
        self, samples: Any, size: int, start: Array | None = None, *, covariance: bool = True
    ) -> Fits:
        """The highest maximum of each sample. A `start` marks them as resamples of that row."""

    def refit(self, samples: Any, start: Array, *, covariance: bool = True) -> Fits:
        """The maximum near each row of `start`, for samples that differ little from its own."""

    def resample(self, parameters: Array, seeds: Array, resamples: int) -> Array:
        """The resamples' estimates that a shortcut finds, as (parent, parameter, resample).

        NaN where there is none, and inf for those that it leaves unfinished.
        """

    def finish_resamples(self, samples: Any, parents: Array) -> Array:
        """The estimates of resamples that the shortcut left, each with a row of its parent's."""

    def expected_information(self, parameters: Array) -> Array: ...

    def deviance(self, samples: Any, estimate: Array, linked: Array) -> Array:
        """Of each estimand's profile likelihood, at its column of `linked`, on its link's scale."""

    def profile_bounds(self, samples: Any, estimate: Array, cutoffs: Array) -> tuple[Array, Array]:
        """Where each estimand's deviance reaches its column of `cutoffs`."""
