"""Performance measures and their Monte Carlo standard errors, on plain arrays.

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


class Measure(NamedTuple):
    value: Floats
    mcse: Floats
    n: NDArray[np.int64]


def exact(value: Floats) -> Measure:
    return Measure(value, np.full(value.shape, np.nan), np.full(value.shape, NO_COUNT))


def finite(sample: Floats) -> Floats:
    return np.where(np.isfinite(sample), sample, np.nan)


@np.errstate(all="ignore")
def mean(sample: Floats) -> Measure:
    """The mean, with error s / sqrt(n) (Morris, White & Crowther 2019, Table 6)."""
    centre, deviations, n = _centred(sample, ~np.isnan(sample))
    return Measure(centre, np.sqrt(_dot(deviations, deviations) / _degrees(n) / n), n)


@np.errstate(all="ignore")
def share(hits: Flags, counted: Flags) -> Measure:
    """A proportion, with the binomial error (Morris, White & Crowther 2019, Table 6)."""
    n = counted.sum(axis=-1)
    value = (hits & counted).sum(axis=-1) / n
    return Measure(value, np.sqrt(value * (1 - value) / n), n)


@np.errstate(all="ignore")
def median(sample: Floats) -> Measure:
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
    return Measure((at((n + 1) // 2) + at(n // 2 + 1)) / 2, inverse_density / (2 * np.sqrt(n)), n)


@np.errstate(all="ignore")
def covariance(first: Floats, second: Floats) -> Measure:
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
    return Measure(value, np.sqrt(np.maximum(spread, 0) / n), n)


@np.errstate(all="ignore")
def of_estimates(estimates: Floats, truth: Floats) -> dict[str, Measure]:
    """Measures of a point estimator. The RMSE's error is the MSE's, by the delta method.

    An infinite estimate counts for the median, and is not averaged.
    """
    middle, estimates = median(estimates), finite(estimates)
    average = mean(estimates)
    n = average.n
    bias = average.value - truth
    scale = np.where(truth == 0, np.nan, truth)
    mse = mean((estimates - truth[..., None]) ** 2)
    rmse = np.sqrt(mse.value)
    return {
        "mean": average,
        "median": middle,
        "bias": Measure(bias, average.mcse, n),
        "relative_bias": Measure(bias / scale, average.mcse / np.abs(scale), n),
        "variance": covariance(estimates, estimates),
        "mse": mse,
        "rmse": Measure(rmse, mse.mcse / np.where(rmse == 0, 1, 2 * rmse), n),
    }


def wrong_sign(estimates: Floats, truth: Floats, null: float) -> Measure:
    """The share of the estimates that lie on the other side of `null` from the truth."""
    opposite = np.sign(estimates - null) * np.sign(truth - null)[..., None] < 0
    return share(opposite, ~np.isnan(estimates))


@np.errstate(all="ignore")
def of_intervals(lower: Floats, upper: Floats, truth: Floats) -> dict[str, Measure]:
    """Measures of an interval. An infinite bound counts for coverage and is not averaged."""
    exists = ~(np.isnan(lower) | np.isnan(upper))
    target = truth[..., None]
    return {
        "coverage": share((lower <= target) & (target <= upper), exists),
        "width": mean(finite(upper - lower)),
        "lower": mean(np.where(exists & np.isfinite(lower), lower, np.nan)),
        "upper": mean(np.where(exists & np.isfinite(upper), upper, np.nan)),
    }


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
