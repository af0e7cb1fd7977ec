"""Workers that someone else started, on loopback."""

import contextlib
import logging
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import pytest
import studies

import simstudy
from simstudy.execution import running
from simstudy.execution.launchers import clusters
from simstudy.execution.results.survey import survey
from simstudy.execution.scheduling import dispatch, tasks, worker_checks
from simstudy.execution.scheduling.computing import Computer
from simstudy.execution.store import Store, chunking, manifest

HOST = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
OLD = "__version__ = '0.0.1'"
ABSENT = "raise ModuleNotFoundError(\"No module named 'simstudy'\")"


@pytest.fixture
def client():
    with (
        distributed.LocalCluster(n_workers=0, silence_logs=logging.CRITICAL, **HOST) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextlib.contextmanager
def worker(client, folder, package=None):
    """Python looks in its working folder first, so a `package` there hides the real simstudy."""
    folder.mkdir(exist_ok=True)
    if package:
        (folder / "simstudy").mkdir()
        for name in ("__init__.py", "_version.py"):
            (folder / "simstudy" / name).write_text(package)
    command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address]
    options = [f"--{name.replace('_', '-')}={value}" for name, value in HOST.items()]
    with subprocess.Popen([*command, *options, "--no-nanny", "--no-dashboard"], cwd=folder) as one:
        try:
            yield
        finally:
            one.kill()


def assert_nothing_recorded(store):
    found = survey(Store.open(store))
    assert (found.finished, found.failures) == (0, {})


def test_another_version_is_reported_before_work_starts(cli, client, tmp_path):
    spec = studies.write_spec(tmp_path / "spec.toml")
    with worker(client, tmp_path / "node", OLD):
        client.wait_for_workers(1, timeout=120)
        result = cli("run", spec, "--out", tmp_path / "s", "--scheduler", client.scheduler.address)
    assert result.returncode == 2
    assert "has simstudy 0.0.1" in result.stderr
    assert client.cluster.scheduler.n_tasks == 0
    assert_nothing_recorded(tmp_path / "s")


def test_another_python_is_refused(client, tmp_path, monkeypatch):
    monkeypatch.setattr(worker_checks, "_VERSIONS", (simstudy.__version__, (3, 99)))
    with worker(client, tmp_path / "node"):
        client.wait_for_workers(1, timeout=120)
        with pytest.raises(simstudy.InputError, match=r"has Python 3\.1.* the client has 3\.99"):
            studies.run(studies.study(), tmp_path / "s", client=client)
    assert_nothing_recorded(tmp_path / "s")


def test_a_late_worker_without_simstudy_ends_the_run_and_fails_no_cell(client, tmp_path, caplog):
    caplog.set_level(logging.INFO, "simstudy")
    with ThreadPoolExecutor() as pool, clusters.existing(client.scheduler.address) as own:
        run = pool.submit(studies.run, studies.study(), tmp_path / "s", client=own)
        studies.wait_until(lambda: client.cluster.scheduler.tasks)
        studies.wait_until(lambda: "Waiting for workers" in caplog.text)
        with worker(client, tmp_path / "node", ABSENT):
            error = run.exception(timeout=120)
    assert isinstance(error, simstudy.InputError)
    assert "cannot import simstudy" in str(error)
    assert_nothing_recorded(tmp_path / "s")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_nodes_own_copy_of_the_store_does_not_pass(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store = Path("/proc/self/cwd/s")  # a different folder for each process
    Store.prepare(store, studies.study())
    shutil.copytree("s", "node/s")
    with worker(client, tmp_path / "node"):
        client.wait_for_workers(1, timeout=120)
        with pytest.raises(simstudy.InputError, match="cannot see the store"):
            studies.run(studies.study(), store, client=client)
    assert_nothing_recorded("s")
    assert_nothing_recorded("node/s")


def test_tasks_that_come_back_unfinished_do_not_hide_the_work_left(tmp_path, monkeypatch):
    monkeypatch.setattr(manifest, "chunk_shape", lambda _: chunking.ChunkShape(2, 20))
    monkeypatch.setattr(tasks, "_LONGEST_TASK", -1)  # so each chunk takes a task for each cell
    monkeypatch.setattr(dispatch, "_SMALLEST_WINDOW", 1)
    monkeypatch.setattr(dispatch, "_TASKS_PER_THREAD", 1)
    unsent = []

    def launcher(demand):
        def compute(*arguments, compute=Computer.replicate):
            unsent.append(demand.unsent())
            return compute(*arguments)

        monkeypatch.setattr(Computer, "replicate", compute)
        return clusters.embedded(1, demand)

    study = studies.study({"n": list(range(10, 16))})
    running.complete(study, tmp_path / "s", launcher, progress=False)
    assert unsent == [2, 2, 1, 1, 0, 0]


def test_workers_on_a_cold_cache_compile_each_kernel_once(tmp_path, monkeypatch):
    def note_compilations():
        from simstudy.compiled import cache

        def write(path, result, write=cache._write):
            (tmp_path / f"compiled {path.name} {os.getpid()}").touch()
            write(path, result)

        cache._write = write

    def has_loaded_kernels():
        from simstudy.compiled import cache

        return cache.package_digest.cache_info().currsize > 0

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(manifest, "chunk_shape", lambda _: chunking.ChunkShape(1, 20))
    with clusters.embedded(2, clusters.Demand(2, 1e9)) as client:
        client.run(note_compilations)
        studies.run(studies.study({"n": [10, 20, 30, 40]}), tmp_path / "s", client=client)
        assert list(client.run(has_loaded_kernels).values()) == [True, True]
    kernels = [path.name.split()[1] for path in tmp_path.glob("compiled *")]
    assert len(kernels) == len(set(kernels)) > 0
