"""How precisely one cell's replications give a measure, as a stopping rule must judge it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.analysis import cautious, measures
from simstudy.analysis.measures import Flags, Floats, Measure
from simstudy.analysis.summary import ESTIMATED, NEED_TRUTH, has_truth


class Attained(NamedTuple):
    """By level, method and parameter; an axis that the measure lacks has length one."""

    value: Floats
    mcse: Floats  # NaN if it cannot be judged
    n: NDArray[np.int64]
    sd: Floats  # of the estimates
    applies: Flags


@np.errstate(all="ignore")
def attained(statistic: str, cell: Mapping[str, NDArray[Any]], *, is_cautious: bool) -> Attained:
    """`cell` has the variables of the results, with replications along the first axis."""
    errors = cautious if is_cautious else measures
    estimated, truth = cell["status"] == ESTIMATED, cell["truth"]
    if statistic == "estimable":
        share = cautious.share(estimated, np.ones_like(estimated))
        return _spread_out(share, np.nan, True)
    estimates = _by_replication(cell["estimate"], estimated)
    applies = ~np.isnan(estimates).all(axis=-1)
    if statistic in NEED_TRUTH:
        applies &= has_truth(statistic, truth)
    if statistic in ("coverage", "width"):
        lower, upper = (_by_replication(cell[side], estimated) for side in ("lower", "upper"))
        found = errors.of_intervals(lower, upper, truth)[statistic]
        if statistic == "coverage" and not is_cautious:
            found = cautious.with_added_trials(found)
        return _spread_out(found, np.nan, applies)
    every = errors.of_estimates(estimates, truth)
    found = every[statistic]
    # Estimates that are all alike, as of a rare event, do not show how much they can vary.
    vary = np.fmax.reduce(estimates, axis=-1) > np.fmin.reduce(estimates, axis=-1)
    found = found._replace(mcse=np.where(vary & (found.mcse > 0), found.mcse, np.nan))
    return _spread_out(found, np.sqrt(every["variance"].value), applies)


def _by_replication(values: Floats, estimated: Flags) -> Floats:
    """Contiguous, so that the order of a sum does not depend on the other axes."""
    return np.ascontiguousarray(np.where(estimated, np.moveaxis(values, 0, -1), np.nan))


def _spread_out(measure: Measure, sd: Any, applies: Any) -> Attained:
    fields: Any = np.broadcast_arrays(*measure, sd, applies, np.empty((1, 1, 1)))[:-1]
    return Attained(*fields)
