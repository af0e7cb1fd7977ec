"""Find where a few replications carry most of a mean squared error."""

from typing import NamedTuple

import numpy as np

from simstudy.analysis.measures import Floats

_MOST = 0.5
# "A few" is 1% of the replications or this many, whichever is more.
_FEW = 3
# In a short run one replication often carries half by chance, so a finding must be this unlikely
# under normal errors. A study of a million cells then seldom has a false one.
_CHANCE = 1e-9


class Outliers(NamedTuple):
    replications: int  # the fewest that carry most of the MSE
    total: int
    share: float  # of the MSE


@np.errstate(all="ignore")
def dominating(estimates: Floats, truth: Floats) -> dict[tuple[int, ...], Outliers]:
    """By place along the other axes. Replications run along the last; NaN marks one to skip."""
    errors = estimates - truth[..., None]
    used = np.isfinite(errors)
    sizes = np.where(used, np.abs(errors), 0.0)
    squares = (sizes / sizes.max(axis=-1, keepdims=True)) ** 2  # scaled, so that none overflows
    shares, counts = squares / squares.sum(axis=-1, keepdims=True), used.sum(axis=-1)
    few = np.maximum(_FEW, counts // 100)
    # By the Cauchy-Schwarz inequality no others can qualify, which spares sorting nearly all.
    possible = few * np.einsum("...i,...i->...", shares, shares) > _MOST**2
    found = {}
    for place in map(tuple, np.argwhere(possible).tolist()):
        if outliers := _fewest(shares[place], int(counts[place]), int(few[place])):
            found[place] = outliers
    return found


def _fewest(shares: Floats, n: int, few: int) -> Outliers | None:
    from scipy import special  # late, since most summaries never come here

    k = np.arange(1, min(few, (n - 1) // 2) + 1)
    largest = np.sort(shares)[::-1][: len(k)].cumsum().clip(max=1)
    # Any k given normal errors carry a Beta(k/2, (n - k)/2) share. Bonferroni's inequality bounds
    # the chance for the largest k, as in Cochran's test of the largest variance.
    log_choices = np.log((n + 1 - k) / k).cumsum()
    log_chance = log_choices + np.log(special.betainc((n - k) / 2, k / 2, 1 - largest))
    qualifying = np.flatnonzero((largest > _MOST) & (log_chance < np.log(_CHANCE)))
    if not len(qualifying):
        return None
    return Outliers(int(k[qualifying[0]]), n, float(largest[qualifying[0]]))
