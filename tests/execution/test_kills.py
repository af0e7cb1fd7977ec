"""SIGKILL at seeded moments, and runs that race. A moment is the n-th change to the store.

tests/faults kills a whole run at each of its calls. Here the victims are also parts of a cluster.
"""

import multiprocessing
import os
import random
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import studies
from stores import LARGE, LARGE_SPEC, SMALL, computed, finished
from studies import assert_same_bits

import simstudy
from simstudy.errors import InputError
from simstudy.execution.results.survey import survey
from simstudy.execution.store import Store, chunking, manifest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs fork and SIGKILL")

FORKS = multiprocessing.get_context("forkserver" if os.name == "posix" else None)
PATIENCE = 300  # seconds, enough to compile the kernels on a busy machine
PLANNED = 6 * 14
CHANGES_PER_CHUNK = 8 * 2  # at least: files x changes for each


def one_moment_in_each(chunks, seed):
    draw = random.Random(seed)
    return [nth * CHANGES_PER_CHUNK + draw.randrange(CHANGES_PER_CHUNK) for nth in range(chunks)]


@pytest.fixture
def fork(monkeypatch):
    """Starts a function of doomed.py in a process of its own."""
    here = Path(__file__).parent
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, [here, here.parent, *sys.path])))
    FORKS.set_forkserver_preload(["doomed"])
    processes = []

    def start(function, *arguments):
        code = f"import doomed; doomed.{function}(*arguments)"
        processes.append(FORKS.Process(target=exec, args=(code, {"arguments": arguments})))
        processes[-1].start()
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.join()


def answer(fork, function, *arguments):
    ours, theirs = FORKS.Pipe()
    process = fork(function, *arguments, theirs)
    theirs.close()
    assert ours.poll(PATIENCE)
    return process, ours.recv()


def ending(process):
    process.join(PATIENCE)
    return process.exitcode


def assert_resumes(store, run, expected):
    """A rerun computes just what the store lacks. Returns how much it had."""
    has_manifest = (store / ".zattrs").exists()
    kept = finished(store, expected) if has_manifest else 0
    with computed() as again:
        assert_same_bits(run(LARGE, store), expected)
    assert len(again) == PLANNED - kept
    found = survey(Store.open(store))
    assert (found.finished, found.damage, found.failures) == (PLANNED, [], {})
    assert not [*store.rglob("*.partial"), *store.rglob("*.claim")]
    studies.assert_plain_xarray_agrees(store, expected)
    return kept


def test_a_run_that_is_killed_again_and_again_gets_there(fork, run, expected, tmp_path):
    Store.prepare(tmp_path / "s", LARGE)
    kept = [0]
    for _ in range(3):
        assert ending(fork("run_until", 25, LARGE, tmp_path / "s")) == -signal.SIGKILL
        kept.append(finished(tmp_path / "s", expected))
        assert kept[-1] > kept[-2]
    assert_resumes(tmp_path / "s", run, expected)


@pytest.mark.parametrize("moment", one_moment_in_each(4, seed=2))
def test_the_command_outlives_a_killed_worker(fork, cli, expected, tmp_path, moment):
    _, address = answer(fork, "scheduler")
    first = fork("worker", address, tmp_path, moment)
    relief = threading.Thread(target=lambda: ending(first) and fork("worker", address, tmp_path))
    relief.start()
    spec, store = studies.write_spec(tmp_path / "spec.toml", **LARGE_SPEC), tmp_path / "store"
    assert cli("run", spec, "--out", store, "--scheduler", address).returncode == 0
    relief.join()
    assert first.exitcode == -signal.SIGKILL
    assert_same_bits(simstudy.open_results(store), expected)
    assert cli("status", store).returncode == 0


def test_a_cell_that_kills_its_worker_is_recorded(fork, cli, run, tmp_path):
    scheduler, address = answer(fork, "scheduler")

    def nanny():
        while scheduler.is_alive() and ending(fork("worker_that_dies_of", 10, address, tmp_path)):
            pass

    threading.Thread(target=nanny, daemon=True).start()
    spec = studies.write_spec(tmp_path / "spec.toml", {"n": [10, 15]}, replications=8)
    assert cli("run", spec, "--out", tmp_path / "store", "--scheduler", address).returncode == 1
    found = survey(Store.open(tmp_path / "store"))
    assert "KilledWorker" in found.failures["n = 10"]
    assert (list(found.failures), found.complete_cells) == (["n = 10"], 1)
    study = simstudy.Study.from_toml(spec)
    assert_same_bits(run(study, tmp_path / "store"), run(study))


@pytest.mark.parametrize("moment", one_moment_in_each(2, seed=3))
def test_the_command_resumes_after_a_killed_scheduler(fork, cli, run, expected, tmp_path, moment):
    scheduler, address = answer(fork, "scheduler")
    worker = fork("worker", address, tmp_path, moment, scheduler.pid)
    spec, store = studies.write_spec(tmp_path / "spec.toml", **LARGE_SPEC), tmp_path / "store"
    stopped = cli("run", spec, "--out", store, "--scheduler", address)
    assert ending(scheduler) == -signal.SIGKILL
    assert stopped.returncode == 1
    assert "run the same command again" in stopped.stderr
    worker.kill()
    worker.join()
    assert_resumes(store, run, expected)


def test_the_real_command_resumes_after_its_process_group_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(manifest, "chunk_shape", chunking.chunk_shape)  # the usual one
    grid, top = {"n": [20, 21, 22]}, {"replications": 60_000}
    store, spec = tmp_path / "s", studies.write_spec(tmp_path / "spec.toml", grid, **top)
    command = [*studies.COMMAND, "run", spec, "--out", store, "--workers", "1"]
    with subprocess.Popen(command, start_new_session=True) as process:
        studies.wait_until(lambda: studies.records(store))
        os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == -signal.SIGKILL
    subprocess.run(command, check=True, timeout=PATIENCE)
    assert_same_bits(simstudy.open_results(store), studies.run(studies.study(grid, **top)))


@pytest.mark.parametrize("rivals", [[LARGE] * 3, [SMALL, LARGE, SMALL]], ids=["same", "growing"])
def test_rival_runs_cannot_corrupt_a_store(fork, run, expected, tmp_path, rivals):
    barrier = FORKS.Barrier(len(rivals))
    processes = [fork("run", study, tmp_path / "s", barrier) for study in rivals]
    assert [ending(process) for process in processes] == [0] * len(rivals)
    assert assert_resumes(tmp_path / "s", run, expected) == PLANNED


def test_of_two_rivals_that_contradict_each_other_one_is_refused(fork, run, tmp_path):
    rivals = [studies.study(**LARGE_SPEC, seed=seed) for seed in (1, 2)]
    barrier = FORKS.Barrier(2)
    endings = [*map(ending, [fork("run", study, tmp_path / "s", barrier) for study in rivals])]
    assert sorted(endings) == [0, 1]
    assert_same_bits(simstudy.open_results(tmp_path / "s"), run(rivals[endings.index(0)]))
    with pytest.raises(InputError, match="seed"):
        run(rivals[endings.index(1)], tmp_path / "s")


def test_killing_a_run_with_a_target_moves_no_stop(fork, run, tmp_path):
    target = {"bias": {"relative": 0.22}, "min_replications": 10}
    study = studies.study({"n": [10, 25]}, precision=target)
    _, changes = answer(fork, "list_changes", study, tmp_path / "unbroken")
    expected = simstudy.open_results(tmp_path / "unbroken")
    renames = [(i, name) for i, (event, name) in enumerate(changes) if event == "os.rename"]
    second_look = [i for i, name in renames if name == "ledger/0.1"][1]
    first_stop = next(i for i, name in renames if "stops" in name)
    for moment in (second_look, first_stop):
        store = tmp_path / str(moment)
        assert ending(fork("run_until", moment, study, store)) == -signal.SIGKILL
        kept = survey(Store.open(store)).finished
        with computed() as again:
            assert run(study, store).equals(expected)
        assert kept > 0
        assert len(again) == expected["planned_replications"].sum() - kept
