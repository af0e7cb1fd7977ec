"""What the estimators and intervals need from a model."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple, Protocol, Self, TypeVar

from simstudy.arrays import Array
from simstudy.compiled import Real
from simstudy.inference.fits import Fits
from simstudy.inference.links import Link
from simstudy.inference.parameters import Parameter

OfParameters = Callable[[tuple[Real, ...]], Real]  # a function of them, as arrays or as jets


class Data(Protocol):
    """Many samples."""

    def identical_units(self) -> tuple[Array, Array, Array]:
        """For every set of identical units: its sample, a label, and its number of units."""

    def without_units(self, sample: Array, label: Array) -> Self:
        """For each pair, that sample less one unit of the set with that label."""


Samples = TypeVar("Samples", bound=Data)


class QuickResamples(NamedTuple):
    """What a shortcut found for the resamples of some parents."""

    estimate: Array  # (parent, parameter, resample); NaN where it has none
    is_unfinished: Array  # (parent, resample): whether a slower search may yet find one


class Distance(Enum):
    """What a fit may minimise, in place of minus the log-likelihood."""

    SPACINGS = auto()  # minus the logarithm of their product
    SQUARES = auto()
    WEIGHTED_SQUARES = auto()


class Likelihoods(Protocol):
    """Those of some samples, at any parameters. These come as (row, parameter, point)."""

    def at(self, rows: Array, parameters: Array) -> Array:
        """The log-likelihood of each row's sample, as (row, point)."""

    def linked_function(self, place: int, parameters: Array) -> Array:
        """One of the model's `linked_functions`, as (row, point)."""

    @property
    def rough_estimates(self) -> Array:
        """For each sample, a point that needs no fit, and one beside it for each parameter."""

    @property
    def reach(self) -> float:
        """How far the logarithm of a parameter may move before rounding spoils the formulas."""


class Estimands(Protocol):
    """What a model estimates: its parameters, followed by its `functions` of them."""

    @property
    def parameters(self) -> Sequence[Parameter]: ...

    @property
    def functions(self) -> Sequence[OfParameters]: ...

    @property
    def linked_functions(self) -> Sequence[OfParameters]:
        """The same on the scales of their links, computed without passing through their values."""

    @property
    def links(self) -> Sequence[Link]:
        """One for each estimand."""


class Experiment(Estimands, Protocol[Samples]):
    """A model together with the way that its data are collected."""

    @property
    def batch_size(self) -> int:
        """How many samples to hold at once."""

    def to_centre(self, parameters: Array) -> Array:
        """The rows as they would be if the covariates were measured from the design's centre."""

    def from_centre(self, parameters: Array) -> Array:
        """The inverse of `to_centre`."""

    def generate(self, parameters: Array, seeds: Array) -> Samples:
        """One sample for each row of both."""

    def fit(
        self, samples: Samples, size: int, start: Array | None = None, *, covariance: bool = True
    ) -> Fits:
        """The highest maximum of each sample. A `start` marks them as resamples of that row."""

    def refit(self, samples: Samples, start: Array, *, covariance: bool = True) -> Fits:
        """The maximum near each row of `start`, for samples that differ little from its own."""

    def resample(self, parameters: Array, seeds: Array, resamples: int) -> QuickResamples:
        """Generate and fit the resamples of each row, as far as a shortcut can."""

    def fit_without_units(
        self, samples: Samples, sample: Array, label: Array, starts: Array
    ) -> tuple[Array, Array]:
        """A quick try at each sample less one unit: the estimates, and which still need `refit`.

        The pairs of `sample` and `label` are all that `identical_units` lists for those samples,
        in the order of the samples.
        """

    def finish_resamples(self, samples: Samples, parents: Array) -> Array:
        """The estimates of resamples that the shortcut left, each with a row of its parent's."""

    def minimising(self, distance: Distance) -> "Experiment[Samples]":
        """The same experiment, with fits that minimise that distance."""

    def likelihoods(self, samples: Samples, size: int) -> Likelihoods: ...

    def expected_information(self, parameters: Array) -> Array: ...

    def exact_bounds(self, samples: Samples, estimate: Array, level: float) -> tuple[Array, Array]:
        """From a pivot. They are NaN for an estimand that has none."""

    def deviance(self, samples: Samples, estimate: Array, linked: Array) -> Array:
        """Of each estimand's profile likelihood, at its column of `linked`, on its link's scale."""

    def profile_bounds(
        self, samples: Samples, estimate: Array, cutoffs: Array
    ) -> tuple[Array, Array]:
        """Where each estimand's deviance reaches its column of `cutoffs`."""
