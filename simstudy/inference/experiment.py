"""What the intervals need from a model."""

from typing import Any, Protocol, Self

from simstudy.inference.fits import Array, Fits


class Data(Protocol):
    """Many samples."""

    def groups(self) -> tuple[Array, Array, Array]:
        """For every group of identical units: its sample, a label, and its number of units."""

    def without_units(self, sample: Array, label: Array) -> Self:
        """For each pair, that sample less one unit of that group."""


class Experiment(Protocol):
    @property
    def positive(self) -> Array:
        """Which parameters must be above zero."""

    @property
    def batch_size(self) -> int:
        """How many samples to hold at once."""

    def generate(self, parameters: Array, seeds: Array) -> Data:
        """One sample for each row of both."""

    def fit(self, samples: Any, size: int, start: Array | None = None) -> Fits: ...

    def expected_information(self, parameters: Array) -> Array: ...
