"""Two studies, the one within the other, whose stores have several small chunks."""

import contextlib

import numpy as np
import pytest
import studies

import simstudy
from simstudy.execution.scheduling.computing import Computer
from simstudy.execution.store import chunking

SMALL_SPEC = {"grid": {"n": [25, 15]}, "replications": 10}
LARGE_SPEC = {"grid": {"n": [10, 15, 25], "tau": [12, 20]}, "replications": 14}
SMALL, LARGE = studies.study(**SMALL_SPEC), studies.study(**LARGE_SPEC)


def small_chunks(_study):
    return chunking.ChunkShape(4, 8)


@contextlib.contextmanager
def computed():
    """The cell, index and intervals of each replication that this process computes."""
    replicate, found = Computer.replicate, []

    def spy(self, place, options, start, *others):
        results = replicate(self, place, options, start, *others)
        indices = range(start, start + len(results["status"]))
        found.extend((self._cells[place], index, options.intervals) for index in indices)
        return results

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Computer, "replicate", spy)
        yield found


def finished(store, expected):
    """How many replications the store has, all of which must be right."""
    results = simstudy.open_results(store)
    same = expected.sel({name: results[name] for name in ("n", "tau", "replication")})
    done = results["status"] != -1
    for name, variable in results.data_vars.items():
        if "replication" in variable.dims:
            np.testing.assert_array_equal(variable.where(done), same[name].where(done), name)
    return int(done.sum())
