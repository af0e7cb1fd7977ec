"""Shards, and the options that say where workers are."""

import os
import re
import sys
from collections import Counter

import pytest
import studies
from hypothesis import given
from hypothesis import strategies as st
from sites import RECIPES

import simstudy
from simstudy.execution.launchers import clusters
from simstudy.execution.scheduling.task_queue import Shard
from simstudy.execution.store import chunking, manifest


@given(st.integers(1, 20), st.integers(1, 6), st.integers(1, 30))
def test_shards_share_the_chunks_evenly_and_keep_groups_whole(groups, blocks, total):
    owners = {}
    for group in range(groups):
        for block in range(blocks):
            shards = [n for n in range(total) if Shard(n, total).owns(group, block, groups, blocks)]
            (owners[group, block],) = shards
    shares = [Counter(owners.values())[number] for number in range(total)]
    assert max(shares) - min(shares) <= (blocks if groups >= total else 1)
    if groups >= total:
        assert all(owner == owners[group, 0] for (group, _), owner in owners.items())


@pytest.mark.parametrize("total", [2, 7])
def test_each_shard_succeeds_and_together_they_finish(cli, tmp_path, monkeypatch, total):
    monkeypatch.setattr(manifest, "chunk_shape", lambda _: chunking.ChunkShape(1, 10))
    grid, store = {"n": [10, 20]}, tmp_path / "store"
    spec = studies.write_spec(tmp_path / "spec.toml", grid)
    for number in range(total):
        assert cli("run", spec, "--out", store, "--shard", f"{number}/{total}").returncode == 0
        if number == 0:
            done = int((simstudy.open_results(store)["status"] != -1).sum())
            assert done == (20 if total == 2 else 10)
    studies.assert_same_bits(simstudy.open_results(store), studies.run(studies.study(grid)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *((f"--shard={text}", "I from 0 to N - 1") for text in ("4/4", "-1/4", "0/0", "1", "/4")),
        ("--workers 2 --cluster c.toml", "--workers and --cluster"),
        ("--scheduler tcp://127.0.0.1:1 --cluster c.toml", "--scheduler and --cluster"),
        ("--interface lo", "--interface is for --mpi"),
        ("--mpi", "mpi extra"),
    ],
)
def test_bad_options_are_refused_before_any_work(cli, tmp_path, monkeypatch, options, message):
    monkeypatch.setitem(sys.modules, "dask_mpi", None)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    spec = studies.write_spec(tmp_path / "spec.toml")
    result = cli("run", spec, "--out", tmp_path / "store", *options.split())
    assert result.returncode == 2
    assert message in result.stderr
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize(
    ("variables", "cpus"),
    [
        ({}, 64),
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "16"}, 4),
        ({"SLURM_CPUS_ON_NODE": "128"}, 64),
        ({"NSLOTS": "3", "NCPUS": ""}, 3),
    ],
)
def test_default_workers_respect_the_allocation(monkeypatch, variables, cpus):
    monkeypatch.setattr(os, "environ", variables)
    monkeypatch.setattr(clusters, "CPU_COUNT", 64)
    assert clusters.usable_cpus() == cpus


def test_a_dry_run_starts_no_launcher_and_makes_no_store(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(manifest, "chunk_shape", lambda _: chunking.ChunkShape(1, 10))
    spec = studies.write_spec(tmp_path / "spec.toml", {"n": [10, 20]})
    command = ("run", spec, "--out", tmp_path / "store", "--dry-run")
    for options, replications, tasks in [
        (["--cluster", RECIPES / "pbs.toml"], 40, 4),
        (["--shard", "1/2"], 20, 2),
        (["--replications", 30], 60, 6),
    ]:
        result = cli(*command, *options)
        assert result.returncode == 0
        figures = dict(re.findall(r"^([\w-]+): +(\S+)", result.stdout, re.MULTILINE))
        counts = [int(figures[name]) for name in ("cells", "replications", "tasks")]
        assert counts == [2, replications, tasks]
        assert float(figures["core-hours"]) > 0
    assert list(tmp_path.iterdir()) == [spec]


def test_a_dry_run_finds_what_would_stop_the_run(cli, tmp_path, monkeypatch):
    spec = studies.write_spec(tmp_path / "spec.toml", {"n": [10]})
    command = ("run", spec, "--out", tmp_path / "store", "--dry-run")
    result = cli(*command, "--cluster", tmp_path / "absent.toml")
    assert result.returncode == 2
    assert "absent.toml" in result.stderr

    monkeypatch.setattr(type(studies.study().parsed.model), "replicate", lambda *_: 1 / 0)
    result = cli(*command)
    assert result.returncode == 2
    assert "n = 10: ZeroDivisionError" in result.stderr
