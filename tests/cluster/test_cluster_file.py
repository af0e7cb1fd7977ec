"""Cluster files and the job scripts that they give, without a scheduler."""

import dataclasses
import shlex
import sys

import pytest
import studies
from local_slurm import RECIPES

from simstudy import InputError
from simstudy.execution.launchers import batch_systems
from simstudy.execution.launchers.cluster_file import ClusterFile, read_cluster_file

pytest.importorskip("dask_jobqueue")

LEAST = {"kind": '"slurm"', "walltime": '"1:00:00"', "max_jobs": "2"}


def written(folder, **changes):
    entries = {key: value for key, value in (LEAST | changes).items() if value is not None}
    path = folder / "cluster.toml"
    path.write_text("".join(f"{key} = {value}\n" for key, value in entries.items()))
    return path


def script_of(file):
    job = batch_systems.cluster_class(file.kind).job_cls
    script = job("tcp://127.0.0.1:1", name="job0", **batch_systems.job_options(file)).job_script()
    return script.splitlines()


def option(script, name):
    """The worker's option, of which the last counts."""
    words = shlex.split(script[-1])[::-1]
    return words[words.index(name) - 1]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("kind", "prefix", "directives"),
    [
        ("slurm", "#SBATCH", ["-p long", "-A ours", "-t 26:30:00", "--cpus-per-task=4"]),
        ("pbs", "#PBS", ["-q long", "-A ours", "-l walltime=26:30:00"]),
        ("sge", "#$", ["-q long", "-P ours", "-l h_rt=26:30:00"]),
        ("lsf", "#BSUB", ["-q long", '-P "ours"', "-W 26:30", "-n 4"]),
    ],
)
def test_one_configuration_serves_every_scheduler(tmp_path, kind, prefix, directives):
    path = written(
        tmp_path,
        kind=f'"{kind.upper()}"',
        walltime='"1-02:30:00"',
        cores=4,
        queue='"long"',
        account='"ours"',
        interface='"ib0"',
        directives='["-pe smp 4"]',
        setup='["module load python"]',
    )
    script = script_of(read_cluster_file(path))
    assert {f"{prefix} {line}" for line in [*directives, "-pe smp 4"]} <= set(script)
    assert "module load python" in script
    assert option(script, "--lifetime") == f"{26 * 3600 + 20 * 60}s"
    assert option(script, "--interface") == "ib0"
    assert (option(script, "--nworkers"), option(script, "--nthreads")) == ("4", "1")


def test_the_pbs_recipe():
    file = read_cluster_file(RECIPES / "pbs.toml")
    assert dataclasses.replace(file, kind="slurm") == read_cluster_file(RECIPES / "slurm.toml")
    script = script_of(file)
    assert "#PBS -l select=1:ncpus=2:mem=1908MB" in script
    assert option(script, "--host") == "127.0.0.1"


def test_an_odd_path_to_python_stays_one_word(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/my envs/$(it's)/python")
    assert shlex.split(script_of(ClusterFile("slurm", 60, 1))[-1])[0] == sys.executable


@pytest.mark.parametrize(("walltime", "lifetime"), [(60, 30), (3600, 3240), (86400, 85800)])
def test_workers_retire_before_the_walltime(walltime, lifetime):
    assert ClusterFile("slurm", walltime, 1).lifetime == lifetime


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"wall_time": 1}, "Did you mean walltime"),
        ({"kind": None}, "kind is missing"),
        ({"kind": '"condor"'}, "one of"),
        ({"walltime": '"10:00"'}, "HH:MM:SS"),
        ({"walltime": '"00:00:59"'}, "a minute or more"),
        ({"min_jobs": 3}, "above max_jobs"),
        ({"cores": 0}, "cores = 0"),
        ({"memory": 4}, "4 GB"),
        ({"memory": '"4 gigs"'}, "4 GB"),
        ({"queue": r'"long\n"'}, "queue = "),
        ({"account": '"two words"'}, "account = "),
        ({"interface": '"$(echo lo)"'}, "interface = "),
        ({"logs": '"my logs"'}, "logs = "),
        ({"directives": r'["--qos=long\necho"]'}, "one line"),
        ({"setup": '"module load python"'}, "a list"),
        ({"kind": '"sge"', "cores": 2}, "-pe smp 2"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=rf"cluster\.toml: .*{message}"):
        read_cluster_file(written(tmp_path, **changes))


def stand_in(folder, name, script="exit 1"):
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)


@pytest.mark.parametrize(
    ("lacking", "message"),
    [
        ("sbatch", "needs the command sbatch"),
        ("extra", "cluster extra"),
        ("interface", 'no network interface "absent0"'),
    ],
)
def test_what_is_lacking_is_named_before_any_work(cli, tmp_path, monkeypatch, lacking, message):
    monkeypatch.setenv("PATH", str(tmp_path))
    for name in {"sbatch", "scancel", "squeue"} - {lacking}:
        stand_in(tmp_path, name)
    if lacking == "extra":
        monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    spec, file = studies.write_spec(tmp_path / "s.toml"), written(tmp_path, interface='"absent0"')
    result = cli("run", spec, "--out", "store", "--cluster", file)
    assert result.returncode == 2
    assert message in result.stderr
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize(
    ("kind", "command", "script", "jobs"),
    [
        ("pbs", "qstat", "echo 'Job ID  Username'; echo '12.head  me  workq'", {"12"}),
        ("sge", "qstat", "echo 'job-ID  prior'; echo '     12 0.555 simstudy'", {"12"}),
        ("lsf", "bjobs", "echo 'JOBID USER'; echo '12  me  PEND'", {"12"}),
        ("lsf", "bjobs", "echo 'No unfinished job found' >&2; exit 255", set()),
        ("slurm", "squeue", "echo 'Unable to contact slurm controller' >&2; exit 1", None),
    ],
)
def test_reading_the_queue(tmp_path, monkeypatch, kind, command, script, jobs):
    monkeypatch.setenv("PATH", str(tmp_path))
    stand_in(tmp_path, command, script)
    assert batch_systems.unfinished_jobs(kind) == jobs
