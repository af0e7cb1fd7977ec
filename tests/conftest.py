import logging
import os
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

from simstudy.cli import main
from simstudy.execution.launchers import local_processes
from simstudy.lifetest.models.model import LifeModel

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _failed_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _failed_if_skipped((yield))


def _failed_if_skipped(report):
    """CI installs all that the tests need, so a skip there means that evidence is missing."""
    if report.skipped and os.environ.get("SIMSTUDY_NO_SKIPS"):
        _, _, reason = report.longrepr
        report.outcome, report.longrepr = "failed", f"No test may skip here. {reason}"
    return report


@pytest.fixture(scope="session")
def datasets():
    """Published life-test data, which this project has no licence to carry."""
    folder = Path(__file__).parents[2] / "shared" / "datasets"
    if not folder.is_dir():
        pytest.skip("the published data sets in ../shared/datasets are absent")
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


@pytest.fixture
def uncompiled(monkeypatch):
    """The same kernels run on NumPy. For a small test that is quicker than compiling its model."""
    monkeypatch.setattr(LifeModel, "compiled", False)


@pytest.fixture(autouse=True)
def _logging_as_in_a_library():
    """The command gives the logger a stream that pytest closes after the test."""
    yield
    log = logging.getLogger("simstudy")
    log.handlers, log.propagate = [], True
