"""Random streams. A replication's depends only on the seed, its cell's settings and its index."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.settings import Setting
from simstudy.study.grid import Cell

_SEED_WORDS = 3  # as many as the kernels' generator is seeded with


def replication_seeds(
    seed: int, cell: Cell, settings: Mapping[str, Setting], start: int, stop: int
) -> NDArray[np.uint64]:
    """A row of random words for each replication from `start` to before `stop`.

    They are Philox's output at the replication's index, under a key hashed from the seed and the
    settings. Settings at their defaults are left out, so that adding one changes no stream.
    """
    identity = {
        name: _canonical(_one_spelling(value, settings.get(name)))
        for name, value in cell.items()
        if name not in settings or (settings[name].affects_data and value != settings[name].default)
    }
    digest = hashlib.sha256(json.dumps([seed, identity], sort_keys=True).encode()).digest()
    philox = np.random.Philox(key=int.from_bytes(digest[:16], "little"), counter=start)
    return np.ascontiguousarray(philox.random_raw((stop - start, 4))[:, :_SEED_WORDS])


def _one_spelling(value: Any, setting: Setting | None) -> Any:
    return setting.in_stream(value) if setting and setting.in_stream else value


def _canonical(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_canonical(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
