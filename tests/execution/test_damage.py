"""Failing tasks, and files that go missing or bad."""

import errno
import os
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
import studies
from stores import LARGE, LARGE_SPEC, SMALL, computed, finished
from studies import assert_same_bits, contents

import simstudy
from simstudy.errors import IncompleteError, InputError
from simstudy.execution.results.survey import survey
from simstudy.execution.store import Store
from simstudy.execution.store.chunks import Piece

HARMS = {
    "removed": lambda path: path.unlink(),
    "emptied": lambda path: path.write_bytes(b""),
    "cut short": lambda path: os.truncate(path, path.stat().st_size // 2),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "other JSON": lambda path: path.write_text('{"metadata": [1], "counts": 2}'),
}


@pytest.fixture(scope="module")
def whole(run, tmp_path_factory):
    path = tmp_path_factory.mktemp("whole")
    run(LARGE, path)
    return path


@pytest.fixture
def store(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "store")


def fail(patch, when):
    model = type(LARGE.parsed.model)
    replicate = model.replicate

    def failing(self, cell, *arguments):
        if when(cell):
            raise ZeroDivisionError("no luck")
        return replicate(self, cell, *arguments)

    patch.setattr(model, "replicate", failing)


def test_a_cell_that_keeps_failing_is_recorded_and_tried_alone(cli, run, expected, tmp_path):
    store, named = tmp_path / "s", "n = 15, tau = 12.0: ZeroDivisionError: no luck"
    run(SMALL, store)  # so that the store's order of cells is not the grid's
    with pytest.MonkeyPatch.context() as patch:
        fail(patch, lambda cell: (cell["n"], cell["tau"]) == (15, 12))
        with pytest.raises(IncompleteError, match=named):
            run(LARGE, store)
    assert finished(store, expected) == 5 * 14
    status = cli("status", store)
    assert status.returncode == 1
    assert [line for line in status.stdout.splitlines() if "failed" in line] == [
        f"failed:       {named}"
    ]
    assert "5 of 6 done" in status.stdout

    for style in ("text", "csv"):
        assert "Partial results: 70 of 84" in cli("summary", store, "--format", style).stderr

    with computed() as again:
        assert_same_bits(run(LARGE, store), expected)
    assert [(cell["n"], cell["tau"]) for cell, *_ in again] == [(15, 12)] * 14
    assert cli("status", store).returncode == 0
    assert "Partial" not in cli("summary", store).stderr


def test_a_passing_failure_is_tried_again(run, expected, monkeypatch):
    mishaps = iter([True, True, False, True])
    fail(monkeypatch, lambda _: next(mishaps, False))
    assert_same_bits(run(LARGE), expected)


def test_a_rival_cannot_undo_or_fail_what_is_done(store, expected):
    chunk = Store.open(store).chunk(0, 0)
    rounded = {name: chunk.read(name, chunk.record())[0] + 1 for name in chunk.schema.variables}
    assert chunk.commit([Piece(0, 0, rounded)], {1: "MemoryError"}) == [8] * 4
    assert_same_bits(simstudy.open_results(store), expected)
    assert not survey(Store.open(store)).failures


def test_a_disk_too_full_for_the_folder(run, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "mkdir", refuse)
    with pytest.raises(IncompleteError, match="No space left"):
        run(SMALL, tmp_path / "s")


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("name", ["estimate/0.1.0", "status/0.1", "truth/0.0.0", "ledger/0.1"])
def test_a_bad_chunk_is_named_and_alone_computed_again(cli, run, store, whole, name, harm):
    HARMS[harm](store / name)
    status = cli("status", store)
    if (name, harm) == ("ledger/0.1", "removed"):  # just as if the run had been killed
        assert "60 of 84" in status.stdout
    else:
        assert status.returncode == 1
        assert f"{name} is {'missing' if harm == 'removed' else 'damaged'}" in status.stdout
        summary = cli("summary", store)
        assert (summary.returncode, summary.stdout) == (1, "")
        assert name in summary.stderr
    with computed() as again:
        run(LARGE, store)
    assert len(again) == 4 * (8 if "/0.0" in name else 6)
    assert sorted_contents(store) == sorted_contents(whole)


def sorted_contents(folder):
    return sorted((path.relative_to(folder), data) for path, data in contents(folder).items())


@pytest.mark.parametrize("harm", ["removed", "cut short", "other JSON"])
def test_bad_metadata_is_named_and_written_again(run, store, whole, expected, harm):
    names = [".zattrs", ".zmetadata", ".zgroup", "se/.zarray", "n/0", "ledger/layout"]
    for name in [*names, "ledger/identity"]:
        HARMS[harm](store / name)
        assert [found.split()[0] for found in survey(Store.open(store)).damage] == [name]
        assert_same_bits(simstudy.open_results(store), expected)
        with computed() as again:
            run(LARGE, store)
        assert not again
        assert sorted_contents(store) == sorted_contents(whole)


def test_no_flipped_bit_changes_a_result_unnoticed(store, expected):
    draw, noticed = random.Random(1), 0
    files = sorted((path, data) for path, data in contents(store).items() if data)
    results = [(path, data) for path, data in files if "." in path.name[1:]]
    for path, data in draw.choices(results, k=100) + draw.choices(files, k=30):
        flipped = np.frombuffer(data, np.uint8).copy()
        flipped[draw.randrange(len(data))] ^= 1 << draw.randrange(8)
        path.write_bytes(flipped)
        if damage := survey(Store.open(store)).damage:
            assert [found.split()[0] for found in damage] == [path.relative_to(store).as_posix()]
            noticed += 1
        else:  # the bit was in a chunk's unused corner
            assert_same_bits(simstudy.open_results(store), expected)
        path.write_bytes(data)
    assert noticed > 65


@pytest.mark.parametrize("folder", ["estimate", "ledger", "n"])
def test_a_lost_folder_is_made_again(cli, run, store, whole, folder):
    shutil.rmtree(store / folder)
    assert cli("status", store).returncode == 1
    run(LARGE, store)
    assert sorted_contents(store) == sorted_contents(whole)


def test_chunks_copied_in_from_another_store_are_not_believed(run, store, expected, tmp_path):
    run(studies.study(**LARGE_SPEC, seed=2), tmp_path / "other")
    for path in (tmp_path / "other").glob("*/0.1*"):
        shutil.copy(path, store / path.parent.name)
    assert survey(Store.open(store)).damage == ["ledger/0.1 is damaged"]
    assert_same_bits(run(LARGE, store), expected)


def test_a_task_that_outlives_its_store_writes_nothing(run, store):
    chunk = Store.open(store).chunk(0, 0)
    shutil.rmtree(store)
    with pytest.raises(IncompleteError, match="removed or replaced"):
        chunk.commit([], {})
    assert not store.exists()
    run(studies.study(**LARGE_SPEC, seed=2), store)
    before = contents(store)
    with pytest.raises(IncompleteError, match="removed or replaced"):
        chunk.commit([], {})
    assert contents(store) == before


def test_a_store_with_no_copy_of_its_manifest_is_left_alone(run, store):
    for name in (".zattrs", ".zmetadata"):
        HARMS["cut short"](store / name)
    before = contents(store)
    for attempt in (lambda: run(LARGE, store), lambda: simstudy.open_results(store)):
        with pytest.raises(InputError, match="both missing or damaged"):
            attempt()
    assert contents(store) == before
