"""Try a few replications, to learn what the user's analysis returns and what it costs."""

import itertools
import logging
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from simstudy.custom.procedure import Procedure, names_in
from simstudy.settings import Setting
from simstudy.study.calls import FAILURES
from simstudy.study.functions import ESTIMATOR
from simstudy.study.grid import Cell, Grid
from simstudy.study.returned import Returned, check
from simstudy.study.streams import replication_seeds

_CELLS_SEEN = 1000
_ANALYSES_TRIED = 32
_TRIES = 20
_log = logging.getLogger(__name__)


@dataclass
class Trial:
    parameters: dict[str, None] = field(default_factory=dict)  # an ordered set
    fields: set[str] = field(default_factory=set)
    with_bounds: list[Cell] = field(default_factory=list)
    seconds: float = 0.0  # of the slowest replication


def try_out(
    procedure: Procedure, grid: Grid, settings: Mapping[str, Setting], level: float
) -> Trial:
    """Each way of analysing is tried until it works once. Failures are for the run to record."""

    def attempt(cell: Cell, index: int) -> Returned:
        (seeds,) = replication_seeds(0, cell, settings, index, index + 1)
        names = names_in(procedure.truth(cell))
        found = procedure.analyse(procedure.generate(cell, seeds), cell, seeds, level, names)
        check(found, dict.fromkeys(found["estimate"], 0))
        return found

    trial, repeats = Trial(), True
    for cells in _by_analysis(grid, settings):
        # Later cells tend to have the larger samples, which cost more and fail less.
        for index, cell in zip(range(_TRIES), itertools.cycle(_last_first(cells))):
            try:
                first = attempt(cell, index)
                began = time.perf_counter()  # imports and compilation are now behind
                repeats &= attempt(cell, index) == first
            except FAILURES:
                continue
            trial.seconds = max(trial.seconds, time.perf_counter() - began)
            trial.parameters |= dict.fromkeys(first["estimate"])
            trial.fields |= set(first)
            if "lower" in first:
                trial.with_bounds.append(cell)
            break
    if not repeats:
        _log.warning(
            "One replication gave two different results, so this study cannot be reproduced or"
            " replayed. Draw every random number from the rng argument (SciPy: random_state=rng)."
        )
    return trial


def _by_analysis(grid: Grid, settings: Mapping[str, Setting]) -> Iterator[list[Cell]]:
    names = [name for name in grid.varying if not settings[name].affects_data]
    groups: dict[tuple[Any, ...], list[Cell]] = {}
    for index in grid.sample(_CELLS_SEEN):
        cell = grid[index]
        groups.setdefault(tuple(cell[name] for name in names), []).append(cell)
    # Every estimator gets a turn before any gets a second.
    turns: dict[Any, list[list[Cell]]] = {}
    for cells in groups.values():
        turns.setdefault(cells[0].get(ESTIMATOR), []).append(cells)
    ordered = filter(None, itertools.chain(*itertools.zip_longest(*turns.values())))
    return itertools.islice(ordered, max(_ANALYSES_TRIED, len(turns)))


def _last_first(cells: list[Cell]) -> list[Cell]:
    return cells[::-1][:: max(1, len(cells) // _TRIES)]
