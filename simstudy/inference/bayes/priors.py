"""The families of prior distributions. Their densities need no normalising constant."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.bayes.ranges import Range


class Tails(NamedTuple):
    """How fast a density falls. Each is infinite if it falls faster than the form allows for."""

    near_zero: float  # a, in x ** (a - 1)
    far_out: float  # b, in |x| ** (-b - 1)
    rate: float  # r, in exp(-r |x|)


@dataclass(frozen=True)
class PriorFamily(ABC):
    support: ClassVar[Range] = Range(0.0)

    @abstractmethod
    def log_density(self, value: Array, z: Array, scale: Range) -> Array:
        """At the value, which is z on that free scale."""

    @property
    @abstractmethod
    def tails(self) -> Tails: ...

    @property
    def typical(self) -> float:
        """A value in the midst of its mass; NaN if it has none."""
        return math.nan


@dataclass(frozen=True)
class Gamma(PriorFamily):
    shape: float
    rate: float

    def log_density(self, value: Array, z: Array, scale: Range) -> Array:
        return (self.shape - 1) * scale.log_value(z) - self.rate * value

    @property
    def tails(self) -> Tails:
        return Tails(self.shape, math.inf if self.rate else -self.shape, self.rate)

    @property
    def typical(self) -> float:
        return self.shape / self.rate if self.rate else math.nan


@dataclass(frozen=True)
class InverseGamma(PriorFamily):
    shape: float
    scale: float

    def log_density(self, value: Array, z: Array, scale: Range) -> Array:
        return -(self.shape + 1) * scale.log_value(z) - self.scale / value

    @property
    def tails(self) -> Tails:
        return Tails(math.inf if self.scale else -self.shape, self.shape, 0.0)

    @property
    def typical(self) -> float:
        return self.scale / self.shape if self.shape else math.nan


@dataclass(frozen=True)
class Normal(PriorFamily):
    support = Range()

    mean: float
    sd: float

    def log_density(self, value: Array, z: Array, scale: Range) -> Array:
        return -0.5 * np.square((value - self.mean) / self.sd)

    @property
    def tails(self) -> Tails:
        return Tails(1.0, math.inf, math.inf)

    @property
    def typical(self) -> float:
        return self.mean


@dataclass(frozen=True)
class Lognormal(PriorFamily):
    meanlog: float
    sdlog: float

    def log_density(self, value: Array, z: Array, scale: Range) -> Array:
        log_value = scale.log_value(z)
        return -0.5 * np.square((log_value - self.meanlog) / self.sdlog) - log_value

    @property
    def tails(self) -> Tails:
        return Tails(math.inf, math.inf, 0.0)

    @property
    def typical(self) -> float:
        return float(np.exp(self.meanlog))


@dataclass(frozen=True)
class Beta(PriorFamily):
    support = Range(0.0, 1.0)

    a: float
    b: float

    def log_density(self, value: Array, z: Array, scale: Range) -> Array:
        return (self.a - 1) * scale.log_value(z) + (self.b - 1) * scale.log_complement(z)

    @property
    def tails(self) -> Tails:
        return Tails(self.a, math.inf, math.inf)

    @property
    def typical(self) -> float:
        return self.a / (self.a + self.b)


@dataclass(frozen=True)
class Flat(PriorFamily):
    """Between two bounds, it is the uniform distribution."""

    support = Range()

    def log_density(self, value: Array, z: Array, scale: Range) -> Array:
        return np.zeros_like(z)

    @property
    def tails(self) -> Tails:
        return Tails(1.0, -1.0, 0.0)


def _beta_by_moments(mean: float, sd: float) -> Beta:
    size = mean * (1 - mean) / sd**2 - 1
    return Beta(mean * size, (1 - mean) * size)


def _lognormal_by_moments(mean: float, sd: float) -> Lognormal:
    variance = math.log1p((sd / mean) ** 2)
    return Lognormal(math.log(mean) - variance / 2, math.sqrt(variance))


# For each name, the sets of numbers by which a spec may give the family.
FAMILIES: Mapping[str, Mapping[tuple[str, ...], Callable[..., PriorFamily]]] = {
    "gamma": {
        ("shape", "rate"): Gamma,
        ("shape", "scale"): lambda shape, scale: Gamma(shape, 1 / scale),
        ("shape", "mean"): lambda shape, mean: Gamma(shape, shape / mean),
        ("mean", "sd"): lambda mean, sd: Gamma((mean / sd) ** 2, mean / sd**2),
    },
    "inverse-gamma": {
        ("shape", "scale"): InverseGamma,
        ("shape", "mean"): lambda shape, mean: InverseGamma(shape, mean * (shape - 1)),
        ("mean", "sd"): lambda mean, sd: InverseGamma(
            (mean / sd) ** 2 + 2, mean * ((mean / sd) ** 2 + 1)
        ),
    },
    "normal": {("mean", "sd"): Normal},
    "lognormal": {
        ("meanlog", "sdlog"): Lognormal,
        ("median", "sdlog"): lambda median, sdlog: Lognormal(math.log(median), sdlog),
        ("mean", "sd"): _lognormal_by_moments,
    },
    "beta": {("a", "b"): Beta, ("mean", "sd"): _beta_by_moments},
    "uniform": {(): Flat},
    "flat": {(): Flat},
    "log-flat": {(): lambda: Gamma(0.0, 0.0)},
}


@dataclass(frozen=True)
class Prior:
    """Of one parameter. The parameters are independent beforehand."""

    family: PriorFamily
    range: Range  # what the family, the parameter and the user's bounds all allow

    def log_density(self, z: Array, value: Array | None = None) -> Array:
        """Of the parameter itself. Its `value` may be given, if that is at hand."""
        return self.family.log_density(
            self.range.finite_value(z) if value is None else value, z, self.range
        )

    @property
    @np.errstate(all="ignore")
    def typical(self) -> float:
        """On the free scale; NaN if no value is typical."""
        z = float(self.range.free(np.array(self.family.typical)))
        if math.isfinite(z):
            return z
        return 0.0 if self.range.has_lower and self.range.has_upper else math.nan

    @property
    def improper_ends(self) -> list[int]:
        """Those toward which it has infinite mass: -1 for the lower, and 1 for the upper."""
        tails, ends = self.family.tails, []
        if (self.range.lower == 0 and tails.near_zero <= 0) or (
            not self.range.has_lower and tails.far_out <= 0
        ):
            ends.append(-1)
        if not self.range.has_upper and tails.far_out <= 0:
            ends.append(1)
        return ends
