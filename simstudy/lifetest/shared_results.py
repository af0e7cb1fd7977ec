"""Results that were computed along with another cell's, and wait for their own cell's turn.

Bayes estimators with one prior are in cells of their own, but have one posterior. The first of
them to run applies the others' losses too. A cell that runs in another process, or whose results
are no longer here, computes that posterior again, and gets the same numbers.
"""

import math
import threading
from collections import OrderedDict
from collections.abc import Hashable, Mapping

from simstudy.study.functions import ESTIMATOR
from simstudy.study.grid import Grid
from simstudy.study.model import Results

_MOST_BATCHES, _MOST_NEIGHBOURS = 256, 64

_waiting: OrderedDict[Hashable, Results] = OrderedDict()
_lock = threading.Lock()


def who_shares(
    grid: Grid, tables: Mapping[str, Mapping[str, object]]
) -> tuple[tuple[str, ...], int]:
    """The estimators that have another's prior, and the span of cells in which they all come."""
    work = {
        name: [tables[name].get(key) for key in ("prior", "computation", "effective_draws")]
        for name in grid.values(ESTIMATOR)
        if "prior" in tables.get(name, {})
    }
    names = tuple(name for name, own in work.items() if list(work.values()).count(own) > 1)
    if not names:
        return (), 1
    place = next(i for i, factor in enumerate(grid.factors) if ESTIMATOR in factor.settings)
    span = math.prod(grid.shape[place:])
    return (names, span) if span <= _MOST_NEIGHBOURS else ((), 1)


def leave(key: Hashable, results: Results) -> None:
    with _lock:
        _waiting[key] = results
        while len(_waiting) > _MOST_BATCHES:
            _waiting.popitem(last=False)


def collect(key: Hashable) -> Results | None:
    with _lock:
        return _waiting.pop(key, None)
