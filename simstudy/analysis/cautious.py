"""The measures of `measures`, with errors that hold even if they decided where a cell stopped.

A sample that has not yet met the long tail of its distribution has both a low value and a low
error, and it is the one that a target stops first. The textbook error is then too small.
"""

import numpy as np

from simstudy.analysis import measures
from simstudy.analysis.measures import Flags, Floats, Measure

# These apply to s, the skewness of a mean. The first term of the Edgeworth expansion of the
# studentized mean, s (2 z^2 + 1) / 6, moves its 97.5% point by a share 0.74 s. The samples that
# mislead also understate s, so about twice that is taken. A slight skewness is let pass.
_HARMLESS_SKEWNESS = 0.05
_WIDENING = 1.5
# Terms more skewed than this have a tail of which a sample has seen only the start, and the
# widening then grows with the root of their skewness. This was set by simulation.
_HEAVY_TAIL = 9.0


def of_estimates(estimates: Floats, truth: Floats) -> dict[str, Measure]:
    found = measures.of_estimates(estimates, truth)
    estimates = measures.finite(estimates)
    with np.errstate(all="ignore"):
        of_mean = _widening(estimates)
        of_variance = _widening((estimates - found["mean"].value[..., None]) ** 2)
        of_mse = _widening((estimates - truth[..., None]) ** 2)
        # The median's error rests on 1.96 sqrt(n) gaps between neighbours, so is itself this rough.
        roughness = (measures.NORMAL_975 * np.sqrt(found["median"].n)) ** -0.5
    factors = {
        "mean": of_mean,
        "median": 1 + roughness / 2,
        "bias": of_mean,
        "relative_bias": of_mean,
        "variance": of_variance,
        "mse": of_mse,
        "rmse": of_mse,
    }
    return {name: _widened(measure, factors[name]) for name, measure in found.items()}


@np.errstate(all="ignore")
def of_intervals(lower: Floats, upper: Floats, truth: Floats) -> dict[str, Measure]:
    found = measures.of_intervals(lower, upper, truth)
    found["coverage"] = with_added_trials(found["coverage"])
    found["width"] = _widened(found["width"], _widening(measures.finite(upper - lower)))
    return found


def share(hits: Flags, counted: Flags) -> Measure:
    return with_added_trials(measures.share(hits, counted))


@np.errstate(all="ignore")
def with_added_trials(share: Measure) -> Measure:
    """The error with two hits and two misses added (Agresti & Coull), so that 0 and 1 have one."""
    shrunk = (share.value * share.n + 2) / (share.n + 4)
    return share._replace(mcse=np.sqrt(shrunk * (1 - shrunk) / share.n))


def _widened(measure: Measure, factor: Floats) -> Measure:
    return measure._replace(mcse=measure.mcse * factor)


def _widening(terms: Floats) -> Floats:
    """The factor for the error of their mean."""
    deviations = np.nan_to_num(terms - measures.mean(terms).value[..., None])
    deviations /= np.abs(deviations).max(axis=-1, keepdims=True)  # so that no cube overflows
    squares = deviations * deviations
    skewness = np.abs((squares * deviations).sum(axis=-1)) / squares.sum(axis=-1) ** 1.5
    of_terms = skewness * np.sqrt((~np.isnan(terms)).sum(axis=-1))
    widening = _WIDENING * np.sqrt(np.fmax(of_terms / _HEAVY_TAIL, 1.0))
    factor: Floats = 1 + widening * np.fmax(skewness - _HARMLESS_SKEWNESS, 0.0)
    return factor
