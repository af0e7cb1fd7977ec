"""Cut a study into chunks that take seconds to compute and are few enough to store."""

import math
from typing import NamedTuple

import numpy as np

from simstudy.study.grid import Grid
from simstudy.study.precision import reference_cells
from simstudy.study.spec import Study

_SECONDS = 2.0
SECONDS_PER_CELL = 0.001
_MOST_REPLICATIONS = 100_000
_CELLS_COSTED = 1000


class ChunkShape(NamedTuple):
    cells: int
    replications: int

    def blocks(self, count: int) -> int:
        """How many hold a cell's first `count` replications."""
        return -(-int(count) // self.replications)


def chunk_shape(study: Study) -> ChunkShape:
    """The shape is fixed when a store is made, so a small trial gets room to grow."""
    grid, replications = study.parsed.grid, study.replications
    if study.parsed.precision:
        replications = study.parsed.precision.guess(study.parsed.options.levels)
    cost = max(
        study.parsed.model.cost(grid[i], study.parsed.options) for i in grid.sample(_CELLS_COSTED)
    )
    together, block = study.parsed.model.neighbours, study.parsed.model.block
    if study.parsed.precision and study.parsed.precision.is_paired:
        together = math.lcm(together, _span_of_pairs(grid))
    cost *= together
    is_trial = grid.size * replications <= 1_000_000
    length = max(replications, 1000 if is_trial else 100)
    longest = min(_MOST_REPLICATIONS, max(1.0, 2 * _SECONDS / cost))
    length = math.ceil(length / math.ceil(length / longest))
    length = block * math.ceil(length / block)
    cells = min(_SECONDS / (cost * length + SECONDS_PER_CELL), _MOST_REPLICATIONS / length)
    return ChunkShape(max(1, int(cells)) * together, length)


def _span_of_pairs(grid: Grid) -> int:
    """The fewest cells to a chunk with which none is parted from its reference."""
    cells, references = np.arange(grid.size), reference_cells(grid)
    spans = range(int((cells - references).max()) + 1, grid.size + 1)
    return next(span for span in spans if (cells // span == references // span).all())
