"""One writer at a time without locks, and a file system that fails or shows an old state."""

import errno
import os
import shutil
import socket
import threading
import time
from pathlib import Path

import pytest
import studies
from stores import LARGE, SMALL, computed
from studies import assert_same_bits, contents

import simstudy
from simstudy import IncompleteError, waiting
from simstudy.execution.scheduling import tasks
from simstudy.execution.scheduling.task_queue import Shard, TaskQueue
from simstudy.execution.store import Store, claims, files, manifest, processors
from simstudy.fingerprint import fingerprint
from simstudy.study import objects


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "ledger").mkdir()
    return tmp_path


def add(folder, letter, meanwhile=lambda: None):
    """Append a letter to a file, by reading it and writing it again."""

    def change(claim):
        text = files.read(folder / "text") or b""
        meanwhile()
        claim.publish({"text": text + letter})

    claims.exclusively(folder, "text", change)


def test_no_writer_loses_anothers_change(folder):
    def write(letter):
        for _ in range(20):
            add(folder, letter, lambda: time.sleep(0.001))

    threads = [threading.Thread(target=write, args=(bytes([n]),)) for n in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted((folder / "text").read_bytes()) == sorted(bytes(range(8)) * 20)
    assert not list((folder / "ledger").iterdir())


def test_a_writer_that_wakes_after_its_claim_was_taken_over_starts_again(folder, monkeypatch):
    monkeypatch.setattr(claims, "_PATIENCE", 0.05)
    rivals = [lambda: add(folder, b"b")]
    add(folder, b"a", lambda: rivals and rivals.pop()())
    assert (folder / "text").read_bytes() == b"ba"


def test_a_writer_that_is_always_overtaken_gives_up_and_says_why(folder, monkeypatch):
    monkeypatch.setattr(claims, "_PATIENCE", 0.001)
    with pytest.raises(IncompleteError, match="over 6 times"):
        add(folder, b"a", lambda: add(folder, b"b"))
    assert (folder / "text").read_bytes() == b"b" * 6


def test_the_claim_of_a_writer_killed_on_another_node_is_taken_over(folder, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(socket, "gethostname", lambda: "node1")
        claims.Claim(folder, "text").acquire(1, trusts_process_ids=True)
    monkeypatch.setattr(claims, "_PATIENCE", 0.2)
    add(folder, b"a")
    assert (folder / "text").read_bytes() == b"a"


def test_a_file_system_without_hard_links(run, expected, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "no links here")

    monkeypatch.setattr(os, "link", refuse)
    assert_same_bits(run(LARGE, tmp_path / "s"), expected)


def believe_absent(monkeypatch, path, looks):
    """As NFS does of a file that was absent when this machine last asked."""
    read, left = Path.read_bytes, [looks]

    def stale(asked):
        if asked == path and left[0]:
            left[0] -= 1
            raise FileNotFoundError(errno.ENOENT, "remembered")
        return read(asked)

    monkeypatch.setattr(Path, "read_bytes", stale)
    return left


def test_a_writer_that_remembers_no_record_keeps_a_rivals_work(run, tmp_path, monkeypatch):
    whole, part = (studies.study({"n": sizes}, replications=8) for sizes in ([10, 15], [10]))
    late = TaskQueue(part, Store.prepare(tmp_path, whole), Shard()).take()
    run(studies.study({"n": [15]}, replications=8), tmp_path)
    left = believe_absent(monkeypatch, tmp_path / "ledger/0.0", 4)
    assert tasks.perform(late).counts == [8, 8, 0, 0]
    assert left == [0]
    assert_same_bits(simstudy.open_results(tmp_path), run(whole))


def test_a_creator_that_remembers_an_empty_folder_keeps_a_rivals_store(run, tmp_path, monkeypatch):
    run(SMALL, tmp_path)
    before, names_in, looks = contents(tmp_path), files.names_in, iter(range(4))

    def stale(folder):
        return set() if folder == tmp_path and next(looks, None) is not None else names_in(folder)

    monkeypatch.setattr(files, "names_in", stale)
    with pytest.raises(simstudy.InputError, match="seed"):
        run(studies.study(seed=2), tmp_path)
    assert contents(tmp_path) == before


def test_results_are_returned_only_when_this_machine_sees_them(
    run, expected, tmp_path, monkeypatch
):
    perform = tasks.perform

    def unseen_afterwards(task):
        outcome = perform(task)
        believe_absent(monkeypatch, tmp_path / "ledger" / task.chunk.name, 5)
        return outcome

    monkeypatch.setattr(tasks, "perform", unseen_afterwards)
    assert_same_bits(run(LARGE, tmp_path), expected)


@pytest.mark.parametrize(
    ("name", "message"), [("ledger/0.0", "still does not see"), ("se/0.0.0", "is missing")]
)
def test_what_vanishes_during_a_run_ends_it_and_is_not_written_over(
    run, tmp_path, monkeypatch, name, message
):
    monkeypatch.setattr(files, "_LONGEST_STALENESS", 0.1)
    run(SMALL, tmp_path)
    task = TaskQueue(LARGE, Store.prepare(tmp_path, LARGE), Shard()).take()
    (tmp_path / name).unlink()
    before = contents(tmp_path)
    with pytest.raises(IncompleteError, match=message):
        tasks.perform(task)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("command", ["status", "summary"])
@pytest.mark.parametrize("name", [".zattrs", "ledger/0.0", "estimate/0.0.0"])
def test_a_reader_does_not_call_a_failed_read_damage(
    cli, run, tmp_path, monkeypatch, command, name
):
    def failing(path, read=Path.read_bytes):
        if path == tmp_path / name:
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return read(path)

    run(SMALL, tmp_path)
    monkeypatch.setattr(files, "_RETRY_PAUSES", (0, 0))
    monkeypatch.setattr(Path, "read_bytes", failing)
    result = cli(command, tmp_path)
    assert result.returncode == 1
    assert f"Cannot read {tmp_path / name}: Input/output error" in result.stderr
    assert "damage" not in result.stdout + result.stderr


def test_a_task_that_is_sent_again_starts_from_what_was_saved(tmp_path, client):
    task = TaskQueue(SMALL, Store.prepare(tmp_path, SMALL), Shard()).take()
    first = tasks.perform(task)
    with computed() as again:
        assert tasks.perform(task).counts == first.counts
    assert not again


def test_a_long_wait_is_told_of(caplog):
    caplog.set_level("WARNING")  # a running cluster silences the handler
    with waiting.told_if_slow("Waiting for nothing", 0.01):
        studies.wait_until(lambda: caplog.text)
    assert "Waiting for nothing (0:00:0" in caplog.text


def test_versions_are_those_that_computed(run, tmp_path, monkeypatch):
    def numpy_of(results):
        return results.attrs["versions"].partition('"numpy": "')[2].partition('"')[0]

    with monkeypatch.context() as patch:
        patch.setattr(manifest.metadata, "version", lambda _: "0.1")
        run(SMALL, tmp_path)
    before = contents(tmp_path)
    assert numpy_of(run(SMALL, tmp_path)) == "0.1"
    assert contents(tmp_path) == before
    reordered = studies.study({"n": [15, 25]}, replications=10)
    assert numpy_of(run(reordered, tmp_path)) == "0.1"
    assert numpy_of(run(LARGE, tmp_path)) == manifest.metadata.version("numpy")


def test_a_mixture_of_processors_is_told_of(cli, run, tmp_path, monkeypatch, caplog):
    caplog.set_level("WARNING")
    assert run(SMALL, tmp_path).attrs["processors"] == processors.this_processor()
    assert "processor" not in caplog.text
    monkeypatch.setattr(tasks, "this_processor", lambda: "aarch64")
    assert "aarch64" in run(LARGE, tmp_path).attrs["processors"]
    for text in (caplog.text, cli("status", tmp_path).stdout):
        assert "Several kinds of processor" in text


def test_what_release_0_1_left_when_it_was_killed_does_no_harm(run, expected, tmp_path):
    (tmp_path / "ledger").mkdir()
    for name in ("ledger/simstudy.lock", ".zattrs.partial"):
        (tmp_path / name).touch()
    assert_same_bits(run(LARGE, tmp_path), expected)


def test_a_store_of_release_0_1_resumes(tmp_path):
    old = Path(__file__).parent / "format-1" / "store"
    store = shutil.copytree(old, tmp_path / "store")
    lost = sorted(studies.records(store))[-1]
    lost.rename(lost.with_name(lost.name + ".partial"))  # as if killed just before that rename
    study = simstudy.Study(**Store.open(store).manifest.spec_dict)
    with computed() as again:
        results = studies.run(study, store)
    assert again
    then = simstudy.open_results(old)
    assert (results["status"] == then["status"]).all()
    assert abs(results["estimate"] - then["estimate"]).max() < 1e-6


def test_a_store_with_the_fingerprints_of_release_0_1_resumes(run, tmp_path, monkeypatch):
    def study(replications):
        def generate(rng, n, scale=2.0):
            return rng.normal(n, scale)

        functions = {"generate": generate, "analyse": lambda data: data}
        return simstudy.Study(**functions, grid={"n": [3]}, replications=replications)

    with monkeypatch.context() as patch:
        patch.setattr(
            objects, "fingerprint", lambda of, **_: fingerprint(of, as_first_released=True)
        )
        run(study(2), tmp_path)
    assert (run(study(4), tmp_path)["status"] == 0).sum() == 4


def test_a_folder_that_a_rival_makes_just_before_this_run_does_is_no_error(tmp_path, monkeypatch):
    store, mkdir, is_dir = tmp_path / "store", Path.mkdir, Path.is_dir

    def after_a_rival(path, *arguments, **options):
        if path == store:
            mkdir(store, exist_ok=True)
        mkdir(path, *arguments, **options)

    monkeypatch.setattr(Path, "mkdir", after_a_rival)
    # This machine has just seen that there was no such folder, and remembers it.
    monkeypatch.setattr(Path, "is_dir", lambda path: path != store and is_dir(path))
    assert Store.prepare(store, studies.study()).manifest == Store.open(store).manifest
