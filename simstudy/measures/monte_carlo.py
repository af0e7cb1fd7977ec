"""The statistics that measures are made of, each with its Monte Carlo standard error.

Replications run along the last axis and NaN marks one to leave out. No error assumes normality.
A measure or error that has too few replications is NaN.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

NO_COUNT = -1
NORMAL_975 = 1.959963984540054


class Measured(NamedTuple):
    """A value, its Monte Carlo standard error, and the replications behind it."""

    value: Floats
    mcse: Floats
    n: NDArray[np.int64]


def exact(value: Floats) -> Measured:
    return Measured(value, np.full(value.shape, np.nan), np.full(value.shape, NO_COUNT))


def finite(sample: Floats) -> Floats:
    return np.where(np.isfinite(sample), sample, np.nan)


@np.errstate(all="ignore")
def mean(sample: Floats) -> Measured:
    """The mean, with error s / sqrt(n) (Morris, White & Crowther 2019, Table 6)."""
    centre, deviations, n = _centred(sample, ~np.isnan(sample))
    return Measured(centre, np.sqrt(_dot(deviations, deviations) / _degrees(n) / n), n)


@np.errstate(all="ignore")
def share(hits: Flags, counted: Flags) -> Measured:
    """A proportion, with the binomial error (Morris, White & Crowther 2019, Table 6)."""
    n = counted.sum(axis=-1)
    value = (hits & counted).sum(axis=-1) / n
    return Measured(value, np.sqrt(value * (1 - value) / n), n)


@np.errstate(all="ignore")
def median(sample: Floats) -> Measured:
    """The median, with error 1 / (2 f sqrt(n)) at density f.

    f comes from the order statistics that bound a distribution-free 95% interval (McKean &
    Schrader 1984), divided by their true distance in rank so that small samples are served too.
    """
    ordered = np.sort(sample, axis=-1)  # NaN sorts last
    n = (~np.isnan(sample)).sum(axis=-1)

    def at(rank: NDArray[np.int64]) -> Floats:
        return np.take_along_axis(ordered, np.maximum(rank - 1, 0)[..., None], axis=-1)[..., 0]

    low = np.maximum(np.rint((n + 1 - NORMAL_975 * np.sqrt(n)) / 2), 1).astype(np.int64)
    high = n + 1 - low
    inverse_density = (at(high) - at(low)) * (n + 1) / (high - low)
    return Measured((at((n + 1) // 2) + at(n // 2 + 1)) / 2, inverse_density / (2 * np.sqrt(n)), n)


@np.errstate(all="ignore")
def covariance(first: Floats, second: Floats) -> Measured:
    """The unbiased covariance over complete pairs; the variance when both are one sample.

    Its error is the exact variance of the k-statistic k11, with sample moments put in (Kendall &
    Stuart, The Advanced Theory of Statistics, volume 1, chapter 13).
    """
    paired = ~(np.isnan(first) | np.isnan(second))
    _, x, n = _centred(first, paired)
    y = x if second is first else _centred(second, paired)[1]
    degrees = _degrees(n)
    products = x * y
    value = products.sum(axis=-1) / degrees
    variances = _dot(x, x) * _dot(y, y) / degrees**2
    spread = _dot(products, products) / n + (variances - (n - 2) * value**2) / degrees
    return Measured(value, np.sqrt(np.maximum(spread, 0) / n), n)


@np.errstate(all="ignore")
def root(square: Measured) -> Measured:
    """The square root of a measure, with its error by the delta method."""
    value = np.sqrt(square.value)
    return Measured(value, square.mcse / np.where(value == 0, 1, 2 * value), square.n)


@np.errstate(all="ignore")
def relative_influence(terms: Floats) -> Floats:
    """What each term adds to the logarithm of their mean; zero where there is no term.

    Added up for each replication over the means in a ratio, these give the ratio's error however
    the means are correlated, and whichever replications each of them lacks.
    """
    centre, deviations, n = _centred(terms, ~np.isnan(terms))
    return np.asarray(deviations / (centre * np.sqrt(n * _degrees(n)))[..., None])


def squared_deviations(sample: Floats) -> Floats:
    return (sample - mean(sample).value[..., None]) ** 2


def paired_difference(hits: Flags, others: Flags, counted: Flags) -> Measured:
    """Of two proportions, over the replications that count for both."""
    return mean(np.where(counted, hits.astype(float) - others, np.nan))


def _centred(sample: Floats, used: Flags) -> tuple[Floats, Floats, NDArray[np.int64]]:
    """The mean, the deviations from it (zero where unused), and the count."""
    n = used.sum(axis=-1)
    centre = np.where(used, sample, 0.0).sum(axis=-1) / n
    return centre, np.where(used, sample - centre[..., None], 0.0), n


def _degrees(n: NDArray[np.int64]) -> Floats:
    return np.where(n > 1, n - 1.0, np.nan)


def _dot(x: Floats, y: Floats) -> Floats:
    total: Floats = np.einsum("...i,...i->...", x, y)
    return total
