"""Two studies, the one within the other, whose stores have several small chunks."""

import contextlib

import numpy as np
import pytest
import studies

import simstudy
from simstudy.execution.scheduling import tasks
from simstudy.execution.store import chunking

SMALL_SPEC = {"grid": {"n": [25, 15]}, "replications": 10}
LARGE_SPEC = {"grid": {"n": [10, 15, 25], "tau": [12, 20]}, "replications": 14}
SMALL, LARGE = studies.study(**SMALL_SPEC), studies.study(**LARGE_SPEC)


def small_chunks(_study):
    return chunking.ChunkShape(4, 8)


@contextlib.contextmanager
def computed():
    """The cell and index of each replication that this process computes."""
    compute, found = tasks._compute, []

    def spy(task, job, start, stop):
        corner = task.chunk.block * task.chunk.shape.replications
        found.extend((job.cell, corner + index) for index in range(start, stop))
        return compute(task, job, start, stop)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tasks, "_compute", spy)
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
