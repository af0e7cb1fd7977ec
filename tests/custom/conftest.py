import pytest
import studies

from simstudy.execution.launchers import clusters


@pytest.fixture(scope="module")
def client():
    with clusters.embedded(1, clusters.Demand(1, 0)) as one:
        yield one


@pytest.fixture
def run(client):
    return lambda study, store=None, **options: studies.run(study, store, client=client, **options)


@pytest.fixture
def log(client, caplog):
    caplog.set_level("WARNING")  # the cluster silences the handler that pytest lends to Dask
    return caplog
