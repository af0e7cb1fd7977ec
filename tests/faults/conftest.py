import pytest
import victims


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    if obstacle := victims.obstacle():
        pytest.skip(obstacle)
    with victims.started(tmp_path_factory.mktemp("library")) as release:
        yield release
