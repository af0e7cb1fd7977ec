import logging
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

from simstudy.cli import main
from simstudy.execution.launchers import local_processes

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("the reference material in ../shared is absent")
    return folder


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs a command in this process, whose one fork server the kill tests need."""
    monkeypatch.setattr(local_processes, "start_fork_server", lambda *_, **__: None)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return subprocess.CompletedProcess(arguments, stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def _logging_as_in_a_library():
    """The command gives the logger a stream that pytest closes after the test."""
    yield
    log = logging.getLogger("simstudy")
    log.handlers, log.propagate = [], True
