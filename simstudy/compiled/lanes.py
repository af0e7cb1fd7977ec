"""Move arrays between a row for each sample and the blocks of lanes that kernels work on."""

import numpy as np

from simstudy.arrays import Array


def to_lanes(rows: Array, width: int) -> Array:
    """(samples, ...) as (blocks, ..., width); the last sample fills any spare lanes."""
    if spare := -len(rows) % width:
        rows = np.concatenate([rows, rows[[-1] * spare]])
    blocks = rows.reshape(len(rows) // width, width, *rows.shape[1:])
    return np.ascontiguousarray(np.moveaxis(blocks, 1, -1))


def from_lanes(blocks: Array, samples: int) -> Array:
    return np.moveaxis(blocks, -1, 1).reshape(-1, *blocks.shape[1:-1])[:samples]
