"""Monte Carlo errors that hold even if they decided where a cell stopped.

A sample that has not yet met the long tail of its distribution has both a low value and a low
error, and it is the one that a target stops first. The textbook error is then too small.
"""

import numpy as np

from simstudy.measures.monte_carlo import NORMAL_975, Floats, Measured, mean

# These apply to s, the skewness of a mean. The first term of the Edgeworth expansion of the
# studentized mean, s (2 z^2 + 1) / 6, moves its 97.5% point by a share 0.74 s. The samples that
# mislead also understate s, so about twice that is taken. A slight skewness is let pass.
_HARMLESS_SKEWNESS = 0.05
_WIDENING = 1.5
# Terms more skewed than this have a tail of which a sample has seen only the start, and the
# widening then grows with the root of their skewness. This was set by simulation.
_HEAVY_TAIL = 9.0


@np.errstate(all="ignore")
def with_added_trials(share: Measured) -> Measured:
    """The error with two hits and two misses added (Agresti & Coull), so that 0 and 1 have one."""
    shrunk = (share.value * share.n + 2) / (share.n + 4)
    return share._replace(mcse=np.sqrt(shrunk * (1 - shrunk) / share.n))


@np.errstate(all="ignore")
def widened_for_median(median: Measured) -> Measured:
    # The median's error rests on 1.96 sqrt(n) gaps between neighbours, so is itself this rough.
    roughness = (NORMAL_975 * np.sqrt(median.n)) ** -0.5
    return median._replace(mcse=median.mcse * (1 + roughness / 2))


@np.errstate(all="ignore")
def widened_for_skewness(found: Measured, terms: Floats) -> Measured:
    """For a measure that is the mean of those terms, or a function of that mean."""
    deviations = np.nan_to_num(terms - mean(terms).value[..., None])
    deviations /= np.abs(deviations).max(axis=-1, keepdims=True)  # so that no cube overflows
    squares = deviations * deviations
    skewness = np.abs((squares * deviations).sum(axis=-1)) / squares.sum(axis=-1) ** 1.5
    of_terms = skewness * np.sqrt((~np.isnan(terms)).sum(axis=-1))
    widening = _WIDENING * np.sqrt(np.fmax(of_terms / _HEAVY_TAIL, 1.0))
    factor = 1 + widening * np.fmax(skewness - _HARMLESS_SKEWNESS, 0.0)
    return found._replace(mcse=found.mcse * factor)


@np.errstate(all="ignore")
def with_added_disagreements(difference: Measured) -> Measured:
    """For paired proportions: as if the two had once disagreed each way, so that 0 has an error."""
    return difference._replace(mcse=np.sqrt(difference.mcse**2 + 2 / difference.n**2))
