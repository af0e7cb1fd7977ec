"""Cut a study into chunks that take seconds to compute and are few enough to store."""

import math
from typing import NamedTuple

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
    together = study.parsed.model.neighbours
    cost *= together
    is_trial = grid.size * replications <= 1_000_000
    length = max(replications, 1000 if is_trial else 100)
    longest = min(_MOST_REPLICATIONS, max(1.0, 2 * _SECONDS / cost))
    length = math.ceil(length / math.ceil(length / longest))
    cells = min(_SECONDS / (cost * length + SECONDS_PER_CELL), _MOST_REPLICATIONS / length)
    return ChunkShape(max(1, int(cells)) * together, length)
