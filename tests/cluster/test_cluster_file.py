"""Cluster files and the job scripts that they give, without a scheduler."""

import dataclasses
import shlex
import sys

import dask
import pytest
import studies
from sites import RECIPES

from simstudy import InputError
from simstudy.execution.launchers import job_scripts, network
from simstudy.execution.launchers.cluster_file import ClusterFile, read_cluster_file

pytest.importorskip("dask_jobqueue")

LEAST = {"kind": '"slurm"', "walltime": '"1:00:00"', "max_jobs": "2"}


def written(folder, **changes):
    entries = {key: value for key, value in (LEAST | changes).items() if value is not None}
    path = folder / "cluster.toml"
    path.write_text("".join(f"{key} = {value}\n" for key, value in entries.items()))
    return path


def script_of(file):
    return job_scripts.job_script(file, "tcp://127.0.0.1:1", "job0").splitlines()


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
        ({"resource_spec": '"nodes=1"'}, "for PBS and SGE"),
        ({"kind": '"pbs"', "resource_spec": '"a=1; b"'}, "resource_spec = "),
        ({"memory": '"1 GB"', "directives": '["--mem-per-cpu=1G"]'}, "only one"),
        ({"scheduler_interface": '"eth0"'}, "needs interface"),
        ({"tls": '"no"'}, "true or false"),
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
    ("kind", "changes", "present", "absent"),
    [
        ("slurm", {"skip_directives": '["--mem", "-n"]'}, "-J simstudy-worker", ("--mem", "-n")),
        ("slurm", {"directives": '["--mem-per-cpu=1G"]'}, "--mem-per-cpu=1G", "--mem="),
        ("pbs", {"resource_spec": '"nodes=1:ppn=4"'}, "-l nodes=1:ppn=4", "-l select"),
        ("sge", {"resource_spec": '"h_vmem=2G"'}, "-l h_vmem=2G", "-l select"),
        ("sge", {"directives": '["-S /bin/zsh"]'}, "-S /bin/zsh", "-S /bin/bash"),
        ("lsf", {"cores": 16}, "-M 16384MB", "-M 17"),
    ],
)
def test_a_sites_own_way_to_ask_for_resources(tmp_path, kind, changes, present, absent):
    script = script_of(read_cluster_file(written(tmp_path, kind=f'"{kind}"', **changes)))
    directives = [line.partition(" ")[2] for line in script if line.startswith("#")]
    assert present in directives
    assert not any(line.startswith(absent) for line in directives)


def test_a_directive_that_is_not_there_cannot_be_skipped(tmp_path):
    with pytest.raises(InputError, match=r"--memory.*They are .*--mem=1G"):
        script_of(read_cluster_file(written(tmp_path, skip_directives='["--memory"]')))


def test_dasks_own_configuration_cannot_change_what_a_job_asks_for(caplog):
    file = read_cluster_file(RECIPES / "pbs.toml")
    usual = script_of(file)
    theirs = {"resource-spec": "select=1:ncpus=36", "interface": "ib0", "job-extra": ["-V"]}
    with dask.config.set({f"jobqueue.pbs.{key}": value for key, value in theirs.items()}):
        assert script_of(file) == usual
        job_scripts.check_job_script(file)
    assert "ignored: interface, job-extra, resource-spec" in caplog.text
    with dask.config.set({"jobqueue.pbs.account": "usual"}):
        assert "#PBS -A usual" in script_of(file)
        assert "#PBS -A usual" not in script_of(dataclasses.replace(file, account="other"))


@pytest.mark.parametrize(("room", "message"), [(1, "Ask for fewer cores"), (5, "keeps to 2 jobs")])
def test_too_few_open_files_for_the_workers(cli, tmp_path, monkeypatch, room, message):
    monkeypatch.setenv("PATH", str(tmp_path))
    for name in ("sbatch", "scancel", "squeue"):
        stand_in(tmp_path, name)
    monkeypatch.setattr(network, "make_room_for_workers", lambda: room)
    spec, file = studies.write_spec(tmp_path / "s.toml"), written(tmp_path, cores=2, max_jobs=9)
    assert message in cli("run", spec, "--out", "store", "--cluster", file).stderr
