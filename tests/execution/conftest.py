import pytest
import studies
from stores import LARGE, small_chunks

from simstudy.execution.launchers import clusters
from simstudy.execution.store import manifest


@pytest.fixture(scope="module")
def client():
    with pytest.MonkeyPatch.context() as patch, clusters.embedded(1, clusters.Demand(1, 0)) as one:
        patch.setattr(manifest, "chunk_shape", small_chunks)
        yield one


@pytest.fixture(scope="module")
def run(client):
    """Runs in this process, with small chunks, on a cluster that is started only once."""
    return lambda study, store=None, **options: studies.run(study, store, client=client, **options)


@pytest.fixture(scope="module")
def expected(run):
    return run(LARGE)
