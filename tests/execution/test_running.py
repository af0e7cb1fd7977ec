import json
import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
import studies
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from studies import assert_same_bits, run, study

import simstudy
from simstudy.execution.launchers import clusters
from simstudy.execution.results import dataset
from simstudy.execution.scheduling import tasks
from simstudy.execution.store import chunking, manifest

GRID = {"distribution": ["weibull", "lognormal"], "n": [10, 25], "tau": [12, 20]}
TOP = {"intervals": ["wald", "bca"], "resamples": 40, "replications": 21}


@pytest.fixture(scope="module")
def expected():
    return run(study(GRID, **TOP), workers=1)


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(manifest, "chunk_shape", lambda _: chunking.ChunkShape(3, 8))


def test_the_dataset(expected):
    assert expected["estimate"].dims == (*GRID, "replication", "parameter")
    assert expected["lower"].dims == (*GRID, "replication", "method", "parameter")
    assert expected["truth"].sel(parameter="sigma").values.tolist() == [[[0.8] * 2] * 2] * 2
    assert (expected["estimate"].notnull().all("parameter") == (expected["status"] == 0)).all()


@pytest.mark.parametrize("workers", [1, 2])
def test_workers_and_task_sizes_change_no_bit(expected, small_chunks, workers):
    assert_same_bits(run(study(GRID, **TOP), workers=workers), expected)


def test_a_reordered_grid_changes_no_bit(expected):
    grid = {name: levels[::-1] for name, levels in reversed(GRID.items())}
    assert_same_bits(run(study(grid, **TOP | {"intervals": ["bca", "wald"]})), expected)


def test_tasks_that_run_out_of_time_go_on_later(expected, monkeypatch):
    monkeypatch.setattr(tasks, "_LONGEST_TASK", 0)
    monkeypatch.setattr(tasks, "_LONGEST_PIECE", 1e-3)
    assert_same_bits(run(study(GRID, **TOP)), expected)


@pytest.mark.parametrize("stored", [True, False])
def test_a_users_process_cluster(expected, small_chunks, tmp_path, stored):
    with clusters.embedded(2, clusters.Demand(2, 1e9)) as client:
        results = run(study(GRID, **TOP), tmp_path / "s" if stored else None, client=client)
    assert_same_bits(results, expected)


def test_a_script_needs_no_main_guard_for_worker_processes(tmp_path):
    script = tmp_path / "script.py"
    spec = studies.spec({"n": [10, 20]}, replications=100_000)
    script.write_text(
        "import simstudy, simstudy.execution.launchers.clusters as clusters\n"
        "clusters._WORTH_PROCESSES = 0\n"
        f"print(int((simstudy.run(simstudy.Study(**{spec}), workers=2).status >= 0).sum()))"
    )
    assert subprocess.check_output([sys.executable, script], timeout=120).split() == [b"200000"]


@pytest.mark.parametrize("seconds", [0, 1e9], ids=["threads", "processes"])
def test_the_embedded_cluster_listens_on_loopback_only(seconds):
    with clusters.embedded(2, clusters.Demand(2, seconds)):
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [socket for process in processes for socket in process.net_connections()]
    assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}


def test_plain_xarray_reads_the_store(expected, small_chunks, tmp_path):
    run(study(GRID, **TOP), tmp_path / "s")
    flat = xr.open_zarr(tmp_path / "s").load()
    for cell in range(8):
        one = flat.isel(cell=cell)
        same = expected.sel({name: one[name].item() for name in GRID})
        for name in ("estimate", "status", "upper"):
            np.testing.assert_array_equal(one[name], same[name])
    (entry,) = json.loads(flat.attrs["simstudy_manifest"])["history"]
    assert simstudy.Study(**entry["spec"]) == study(GRID, **TOP)
    assert entry["versions"]["numpy"] == np.__version__


def test_a_large_store_is_indexed_like_a_loaded_one(expected, small_chunks, tmp_path, monkeypatch):
    run(study(GRID, **TOP), tmp_path / "s")
    monkeypatch.setattr(dataset, "_LOADED_AT_ONCE", 0)

    def index(size):
        whole = st.integers(-size, size - 1)
        return whole | st.slices(size) | st.lists(whole, min_size=1, max_size=4)

    @given(st.fixed_dictionaries({}, optional={dim: index(n) for dim, n in expected.sizes.items()}))
    def check(key):
        if all(expected.isel(key).sizes.values()):
            xr.testing.assert_equal(
                simstudy.open_results(tmp_path / "s").isel(key), expected.isel(key)
            )

    check()


def test_linked_list_valued_and_mixed_settings():
    grid = {
        "design": [{"n": 15, "tau": 20}, {"n": 30, "tau": np.inf}],
        "stresses": [[0, 1], [0.5, 1]],
        "distribution": ["exponential", "weibull"],
    }
    results = run(study(grid, {"k": None, "stress_range": None, "change_times": [4]}))
    assert results["n"].dims == ("design",)
    assert list(results["stresses"].values) == ["[0.0, 1.0]", "[0.5, 1.0]"]
    assert results["estimate"].sel(distribution="exponential", parameter="sigma").isnull().all()
    assert list(simstudy.summarize(results).columns[:5]) == [
        "n",
        "tau",
        "stresses",
        "distribution",
        "parameter",
    ]


def test_one_exponential_cell_without_intervals():
    results = run(study(fixed={"distribution": "exponential", "sigma": None}, intervals=[]))
    assert dict(results.sizes) == {"replication": 20, "parameter": 2, "other_parameter": 2}


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.slow
def test_ctrl_c_keeps_finished_work_and_the_command_resumes(tmp_path, workers):
    # Few units fail, so this is quick, yet looks long enough to be worth worker processes.
    top = {"intervals": ["percentile"], "resamples": 1000, "replications": 100}
    grid = {"n": list(range(400, 410)), "tau": [0.6]}
    store, spec = tmp_path / "s", studies.write_spec(tmp_path / "spec.toml", grid, **top)
    # A background test run would otherwise pass on its habit of ignoring Ctrl-C.
    restore = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    process = studies.start(
        "run",
        spec,
        "--out",
        store,
        "--workers",
        workers,
        preexec_fn=restore,
        start_new_session=True,
    )
    studies.wait_until(lambda: studies.records(store))
    os.killpg(process.pid, signal.SIGINT)
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert "resume" in errors
    assert "Traceback" not in errors
    left = int((simstudy.open_results(store)["status"] == -1).sum())
    assert 0 < left < 1000

    errors = studies.start("run", spec, "--out", store).communicate()[1]
    assert f"already has {1000 - left:,} of" in errors
    assert f"{left:,} replications: 100%" in errors
    assert_same_bits(simstudy.open_results(store), run(study(grid, **top)))
