"""Cells that stop at a target: where, and that nothing but the target and the cell decides it."""

import contextlib
import shutil
import tracemalloc

import numpy as np
import pytest
import studies
import xarray as xr
from stores import computed

import simstudy
from simstudy.execution import running
from simstudy.execution.results import dataset
from simstudy.execution.scheduling.computing import Computer
from simstudy.execution.scheduling.task_queue import Shard
from simstudy.execution.store import Store, chunking, chunks, manifest

GRID = {"n": [10, 25, 60], "tau": [12, 20]}
TARGET = {"bias": {"mcse": 0.12, "parameters": ["beta"]}, "min_replications": 12}
CAP = 90


def study(grid=GRID, replications=CAP, **changes):
    return studies.study(grid, replications=replications, precision=TARGET | changes)


@pytest.fixture(scope="module")
def finished(run, tmp_path_factory):
    store = tmp_path_factory.mktemp("precision") / "store"
    return store, run(study(), store)


@pytest.fixture
def store(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "store")


@pytest.fixture
def fresh(finished):
    return finished[1]


def total(results):
    return int(results["planned_replications"].sum())


def test_cells_stop_at_the_target_with_the_bits_of_a_fixed_count(run, fresh):
    counts, met = fresh["planned_replications"], fresh["unmet_target"] == ""
    assert len(np.unique(counts)) > 2
    assert 0 < met.sum() < met.size
    assert (met | (counts == CAP)).all()
    beta = fresh["estimate"].sel(parameter="beta")
    mcse = beta.std("replication", ddof=1) / np.sqrt(beta.count("replication"))
    np.testing.assert_array_equal(mcse <= 0.12, met)
    fixed, kept = run(studies.study(GRID, replications=CAP)), fresh["replication"] < counts
    assert ((fresh["status"] == -1) == ~kept).all()
    for name in ("estimate", "se", "lower", "upper"):
        xr.testing.assert_equal(fresh[name], fixed[name].where(kept))


def test_chunks_workers_and_the_grid_do_not_move_a_stop(run, fresh, monkeypatch):
    monkeypatch.setattr(manifest, "chunk_shape", lambda _: chunking.ChunkShape(1, 37))
    xr.testing.assert_equal(studies.run(study(), workers=2), fresh)
    other = run(study({"distribution": ["exponential", "weibull"], "n": [60]}))
    ours, theirs = other.sel(distribution="weibull", n=60), fresh.sel(n=60, tau=20)
    assert ours["planned_replications"].item() == theirs["planned_replications"].item()


@pytest.mark.parametrize("shards", [2, 7])
def test_shards_share_the_work_and_reach_the_same_stops(client, fresh, tmp_path, shards):
    with computed() as done:
        for number in range(shards):
            launcher, shard = lambda _: contextlib.nullcontext(client), Shard(number, shards)
            running.complete(study(), tmp_path, launcher, shard=shard, progress=False)
    assert len(done) == total(fresh)
    xr.testing.assert_equal(simstudy.open_results(tmp_path), fresh)


def test_an_interrupted_run_is_partial_and_resumes(run, cli, fresh, tmp_path, monkeypatch):
    replicate = Computer.replicate

    def failing(self, place, options, start, *others):
        if start >= 3 * Store.open(tmp_path).manifest.chunk.replications:
            raise RuntimeError("cut off")
        return replicate(self, place, options, start, *others)

    with monkeypatch.context() as patch:
        patch.setattr(Computer, "replicate", failing)
        with pytest.raises(simstudy.IncompleteError, match="cut off"):
            run(study(), tmp_path)
    had = int((simstudy.open_results(tmp_path)["status"] >= 0).sum())
    assert f"{had} of at least" in cli("status", tmp_path).stdout
    assert f"Partial results: {had} of at least" in cli("summary", tmp_path).stdout
    with computed() as done:
        xr.testing.assert_equal(run(study(), tmp_path), fresh)
    assert len(done) == total(fresh) - had


@pytest.mark.parametrize("lost", ["ledger/stops-*", "ledger/0.1", "estimate/0.2.0"])
def test_what_is_lost_is_worked_out_again(run, store, fresh, lost):
    for path in [*store.glob(lost), *store.glob("ledger/stops-*.0")]:
        path.write_bytes(b"spoiled")
    if "stops" in lost:
        xr.testing.assert_equal(simstudy.open_results(store), fresh)
    xr.testing.assert_equal(run(study(), store), fresh)


@pytest.mark.parametrize(
    "larger",
    [
        study(bias=TARGET["bias"] | {"mcse": 0.09}),
        study(replications=CAP + 30),
        study(GRID | {"n": [10, 25, 40, 60]}),
        studies.study(GRID, replications=40),
    ],
    ids=["tighter", "higher cap", "more cells", "fixed count"],
)
def test_growth_computes_only_what_is_missing_and_loses_nothing(run, store, fresh, larger):
    expected = run(larger)
    with computed() as done:
        xr.testing.assert_equal(run(larger, store), expected)
    wanted = (expected["status"] >= 0).sum("replication")
    had = fresh["planned_replications"].reindex_like(wanted, fill_value=0)
    assert 0 < len(done) == (wanted - had).clip(0).sum()
    xr.testing.assert_equal(simstudy.open_results(store), expected)
    with computed() as done:
        xr.testing.assert_equal(run(study(), store), fresh)
    assert not done


def test_a_target_on_a_fixed_count_keeps_the_surplus(run, cli, fresh, tmp_path):
    fixed = run(studies.study(GRID, replications=100), tmp_path)
    with computed() as done:
        xr.testing.assert_equal(run(study(), tmp_path), fresh)
        assert f"also kept:    {600 - total(fresh)} " in cli("status", tmp_path).stdout
        xr.testing.assert_equal(run(studies.study(GRID, replications=100), tmp_path), fixed)
    assert not done


def test_commands_name_the_cap_and_do_not_say_partial(cli, store, fresh, tmp_path):
    spec = tmp_path / "spec.toml"
    study().to_toml(spec)
    counts, why = fresh["planned_replications"], fresh["unmet_target"].sel(n=10, tau=12).item()
    assert why.startswith("the MCSE of bias for beta is")
    for command in (("run", spec, "--out"), ("status",), ("summary",), ("summary", "--format=csv")):
        answer = cli(*command, store)
        text = answer.stdout + answer.stderr
        assert answer.returncode == 0
        assert "partial" not in text.lower()
        assert any("n = 10" in line and why in line for line in text.splitlines())
    cli("tables", store, "--out", tmp_path)
    assert f"per cell: {counts.min().item()} to {CAP}" in (tmp_path / "tables.md").read_text()
    past = cli("replay", store, "--replication", CAP - 1, "n=60", "tau=20")
    assert f"stopped after {counts.sel(n=60, tau=20).item()} " in past.stderr
    forecast = cli("run", spec, "--out", tmp_path / "new", "--dry-run", "--replications", 50).stdout
    assert "from 72 replications to 300 at the cap" in forecast


def test_summaries_count_each_cells_own_replications(fresh):
    summary = simstudy.summarize(fresh)
    estimable = summary[summary["statistic"] == "estimable"]
    assert estimable["count"].tolist() == fresh["planned_replications"].values.ravel().tolist()
    for part in (fresh, fresh.isel(replication=slice(5, None, 2)), fresh.sel(n=60, tau=20)):
        about = simstudy.summarize(part).attrs
        assert about["planned"] == about["finished"] == (part["status"] >= 0).sum()


def test_plain_xarray_reads_the_store(store, fresh):
    flat = xr.open_zarr(store, chunks=None)
    same = fresh.sel(n=flat["n"].variable, tau=flat["tau"].variable)
    np.testing.assert_array_equal(flat["estimate"], same["estimate"])


def test_results_without_a_store_need_no_padding(run, fresh, monkeypatch):
    monkeypatch.setattr(dataset, "_LOADED_AT_ONCE", 0)
    held = run(study())
    assert not held["estimate"].variable._in_memory
    some = {"n": [2, 0], "replication": [80, 3, 20], "parameter": -1}
    xr.testing.assert_equal(held.isel(some), fresh.isel(some))
    xr.testing.assert_equal(held, fresh)


def test_a_large_cap_costs_a_reader_nothing(run, cli, tmp_path, monkeypatch):
    results = run(study({"n": [60, 80]}, replications=2_000_000), tmp_path)
    record, blocks = chunks.Chunk.record, set()
    monkeypatch.setattr(chunks.Chunk, "record", lambda c: blocks.add(c.block) or record(c))
    tracemalloc.start()
    simstudy.summarize(simstudy.open_results(tmp_path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "complete" in cli("status", tmp_path).stdout
    assert peak < 2_000_000
    assert max(blocks) == (results.sizes["replication"] - 1) // 8
