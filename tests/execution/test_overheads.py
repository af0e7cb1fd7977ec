"""What would take time from the kernels. The time itself is measured in benchmarks/."""

import resource
import subprocess
import sys

import numpy as np
import pytest
import studies

from simstudy.execution.launchers import clusters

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


def test_a_worker_keeps_its_memory_between_batches(used_cluster):
    pages = 1000

    def page_faults():
        def batch():
            before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
            np.ones(pages * resource.getpagesize(), np.uint8)
            return resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before

        return [batch() for _ in range(5)][-1]

    # Memory that went back to the system would be faulted in again, page by page.
    faults = used_cluster.run(page_faults).values()
    assert len(faults) == 2
    assert max(faults) < pages / 10
