"""The recipes in cluster/, as they are, under a real Slurm."""

import json
from pathlib import Path

import pytest
import sites
import studies
from on_nodes import LIFE_GRID, LIFE_TOP, RUN
from sites import RECIPES

import simstudy


@pytest.fixture(scope="module")
def daemons():
    with sites.started(sites.Slurm, "slurm-local.sh") as slurm:
        yield slurm


@pytest.fixture
def slurm(daemons, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    studies.write_spec(tmp_path / "spec.toml", LIFE_GRID, **LIFE_TOP)
    yield daemons
    daemons.run("scancel", "--partition=debug")


@pytest.fixture(scope="module")
def expected(daemons):
    return studies.run(studies.study(LIFE_GRID, **LIFE_TOP), workers=1)


def output():
    return "".join(path.read_text() for path in sorted(Path().glob("slurm-*.out")))


def assert_finished(expected):
    assert "Traceback" not in output()
    studies.assert_same_bits(simstudy.open_results("my store"), expected)


def test_worker_jobs_are_replaced_after_scancel(expected, slurm):
    driver = slurm.submit("driver.sbatch", *RUN, "--cluster", RECIPES / "slurm.toml")
    slurm.wait_for(lambda: studies.records(Path("my store")) or not slurm.jobs())
    assert slurm.listening_hosts() == {"127.0.0.1"}, output()
    cancelled = slurm.jobs("--name=simstudy-worker")
    slurm.run("scancel", *cancelled)

    assert slurm.exit_codes(driver) == ["0:0"], output()
    assert len(list(Path("simstudy-logs").glob("*.err"))) > len(cancelled)
    assert "Waiting for the queue" in output()
    assert_finished(expected)


def test_a_job_array_on_a_new_store(expected, slurm):
    array = slurm.submit("array.sbatch", *RUN)
    assert slurm.exit_codes(array) == ["0:0"] * 3, output()
    for number in range(3):
        assert f"Shard {number}/3 is done" in output()
    assert "Nothing is left" not in output()
    assert_finished(expected)


def test_mpi(expected, slurm):
    Path("probe.py").write_text(
        "import os, pathlib, numba\n"
        "def dask_setup(worker):\n"
        "    threads = numba.config.NUMBA_NUM_THREADS, os.environ['OPENBLAS_NUM_THREADS']\n"
        "    pathlib.Path(f'threads-{worker.name}').write_text('%s %s' % threads)\n"
    )
    probe = {"DASK_DISTRIBUTED__WORKER__PRELOAD": "['probe.py']", "OPENBLAS_NUM_THREADS": "8"}
    job = slurm.submit("mpi.sbatch", *RUN, **probe)
    slurm.wait_for(lambda: studies.records(Path("my store")) or not slurm.jobs())
    assert slurm.listening_hosts() == {"127.0.0.1"}, output()

    assert slurm.exit_codes(job) == ["0:0"], output()
    assert output().count("The results are in") == 1
    assert [path.read_text() for path in Path().glob("threads-*")] == ["1 1"] * 2
    assert_finished(expected)


@pytest.mark.parametrize(
    ("ranks", "arguments", "message"),
    [
        (3, ["--replications", 0], "replications = 0"),
        (3, ["--interface", "absent0"], 'no network interface "absent0"'),
        (2, [], "3 or more ranks"),
    ],
)
def test_a_refusal_under_mpi_ends_every_rank(slurm, ranks, arguments, message):
    job = slurm.submit("mpi.sbatch", *RUN, *arguments, options=[f"--ntasks={ranks}"])
    assert slurm.exit_codes(job) == ["2:0"], output()
    assert output().count(message) == 1
    assert not Path("my store").exists()


def run_with(slurm, line, *wrapper, **variables):
    recipe = (RECIPES / "slurm.toml").read_text()
    if "--mem-per-cpu" in line:
        recipe = recipe.replace("memory =", "# memory =")
    Path("cluster.toml").write_text(f"{line}\n{recipe}")
    command = [*wrapper, "simstudy", "run", *RUN, "--cluster", "cluster.toml"]
    result = slurm.run(*command, check=False, **variables)
    assert "Traceback" not in result.stderr
    slurm.wait_for(lambda: not slurm.jobs())
    return result


def test_worker_jobs_get_the_settings_of_local_workers(slurm):
    Path("probe.py").write_text(
        "import os, pathlib, dask\n"
        "def dask_setup(worker):\n"
        "    found = [os.environ.get(n) for n in ('MALLOC_TRIM_THRESHOLD_', 'OMP_NUM_THREADS')]\n"
        "    found += [worker._tick_interval, 'profile' in worker.periodic_callbacks]\n"
        "    pathlib.Path(f'settings-{worker.name}').write_text(str(found))\n"
    )
    studies.write_spec(Path("spec.toml"))
    preload = "export DASK_DISTRIBUTED__WORKER__PRELOAD=\"['probe.py']\""
    result = run_with(slurm, f"setup = {json.dumps([preload])}")
    assert result.returncode == 0, result.stderr
    assert {path.read_text() for path in Path().glob("settings-*")} == {"[None, '1', 1, False]"}


def test_sbatch_refuses(slurm):
    result = run_with(slurm, 'queue = "absent"')
    assert result.returncode == 2
    assert "sbatch refused a job" in result.stderr
    assert "invalid partition" in result.stderr


def test_jobs_that_keep_dying_end_the_run_with_their_log(slurm):
    result = run_with(slurm, 'setup = ["echo no such module >&2; exit 1"]')
    assert result.returncode == 1
    assert "Jobs failed to start 3 times" in result.stderr
    assert "no such module" in result.stderr


def test_a_site_with_a_banner_filters_few_open_files_and_no_mem(slurm):
    Path("sbatch").write_text('#!/bin/sh\necho "Welcome to Stampede3"\nexec /usr/bin/sbatch "$@"\n')
    Path("sbatch").chmod(0o755)
    studies.write_spec(Path("spec.toml"))
    shell = ["sh", "-c", 'ulimit -Sn 24; PATH=$PWD:$PATH exec "$@"', "sh"]
    queued = 'directives = ["--begin=now+6", "--mem-per-cpu=500M"]'
    result = run_with(slurm, queued, *shell, SQUEUE_STATES="RUNNING", SCANCEL_STATE="PENDING")
    assert result.returncode == 0, result.stderr
    assert "(PENDING, BeginTime)" in result.stderr
    assert "Trying again" not in result.stderr


def test_a_job_that_can_never_start_ends_the_run_with_the_reason(slurm):
    slurm.run("scontrol", "create", "PartitionName=short", "Nodes=ALL", "MaxTime=5")
    result = run_with(slurm, 'queue = "short"')
    assert result.returncode == 1
    assert "can never start: PENDING, PartitionTimeLimit" in result.stderr


def test_one_shard_of_an_array_can_be_done_again(slurm):
    array = slurm.submit("array.sbatch", *RUN, options=["--array=2"], SHARDS="8")
    assert slurm.exit_codes(array) == ["0:0"], output()
    assert "Shard 2/8 is done" in output()
    assert len(studies.records(Path("my store"))) == 1
