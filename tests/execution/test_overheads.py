"""What would take time from the kernels. The time itself is measured in benchmarks/."""

import os
import subprocess
import sys

import dask
import pytest
import studies

from simstudy.execution import clusters

FOR_ANALYSIS = {"pandas", "xarray", "matplotlib"}


def test_the_run_command_imports_nothing_for_analysis(tmp_path):
    spec = studies.write_spec(tmp_path / "spec.toml", intervals=["wald", "bca"], resamples=20)
    script = (
        "import atexit, sys, simstudy.cli;"
        f"atexit.register(lambda: print({FOR_ANALYSIS} & set(sys.modules))); simstudy.cli.main()"
    )
    command = [sys.executable, "-c", script, "run", spec, "--out", tmp_path / "store"]
    assert subprocess.check_output(command, text=True, timeout=300) == "set()\n"


@pytest.fixture(scope="module")
def used_cluster():
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MALLOC_TRIM_THRESHOLD_", raising=False)  # which another test's nanny may set
        with clusters.embedded(2, clusters.Demand(2, 1e9)) as client:
            studies.run(studies.study(), client=client)
            yield client


def test_a_worker_imports_nothing_for_analysis(used_cluster):
    loaded = used_cluster.run(eval, "set(__import__('sys').modules)").values()
    modules = set().union(*loaded)
    assert "simstudy.lifetest.model" in modules
    assert not modules & (FOR_ANALYSIS | {"zarr"})


def test_a_worker_keeps_its_memory_and_is_seldom_woken(used_cluster):
    def settings():
        tick = dask.config.get("distributed.admin.tick.interval")
        return os.environ.get("MALLOC_TRIM_THRESHOLD_"), os.environ["OMP_NUM_THREADS"], tick

    assert list(used_cluster.run(settings).values()) == [(None, "1", "1s")] * 2
