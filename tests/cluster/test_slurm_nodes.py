"""A real Slurm with three nodes, each in a network namespace of its own."""

import signal
from pathlib import Path

import held
import on_nodes
import pytest
import sites
import studies
from on_nodes import NODES, RUN, SOON

import simstudy

pytestmark = pytest.mark.slow
ONE_JOB_A_NODE = 'directives = ["--exclusive"]'
MPI = ["--nodes=3", "--ntasks=6", "--no-requeue"]  # the scheduler and the client are on node1


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with sites.started(sites.Slurm, "slurm-nodes.sh") as site:
        yield site


def output():
    return "".join(path.read_text() for path in sorted(Path().glob("slurm-*.out")))


def test_jobs_outlive_a_killed_node_and_a_cut_one(slurm):
    on_nodes.check_jobs_outlive_a_killed_node_and_a_cut_one(slurm, "slurm", ONE_JOB_A_NODE)


@pytest.mark.parametrize("number", on_nodes.SIGNALS, ids=lambda number: number.name)
def test_a_signal_leaves_no_job(slurm, number):
    one_node = 'directives = ["--exclusive", "--nodelist=node1"]'
    on_nodes.check_a_signal_leaves_no_job(slurm, "slurm", number, one_node)


def test_a_life_test_from_a_login_node_whose_interface_has_another_name(slurm):
    slurm.run("ip", "address", "add", "10.77.0.253/32", "dev", "ib0", "label", "ib0:login")
    studies.write_spec(Path("spec.toml"), on_nodes.LIFE_GRID, **on_nodes.LIFE_TOP)
    lines = ONE_JOB_A_NODE, 'scheduler_interface = "ib0:login"'
    run = on_nodes.start_with_jobs(slurm, "slurm", *lines, jobs=2)
    code, messages = on_nodes.ending(run)
    assert code == 0, messages
    assert "tls://10.77.0.253" in "".join(p.read_text() for p in Path().glob("simstudy-logs/*"))
    on_nodes.assert_bits_of_a_local_run()
    slurm.wait_for(lambda: not slurm.jobs())


def test_without_tls_a_stranger_is_answered_and_the_user_is_warned(slurm):
    held.write_spec(Path.cwd())
    run = on_nodes.start_with_jobs(slurm, "slurm", options=["--no-tls"], jobs=1)
    on_nodes.wait_until_held(slurm, 1, lambda: run.poll() is not None)
    assert on_nodes.answers_to_a_stranger(slurm) == (3, 3)
    sites.send(run, signal.SIGTERM)
    assert "TLS is off" in on_nodes.ending(run)[1]


def start_mpi(slurm):
    """Dask's processes note their addresses, to tell those from MPI's own."""
    Path("probe.py").write_text(
        "import pathlib\n"
        "def dask_setup(server):\n"
        "    pathlib.Path('at-' + server.address.removeprefix('tls://')).touch()\n"
    )
    probe = {f"DASK_DISTRIBUTED__{r}__PRELOAD": "['probe.py']" for r in ("SCHEDULER", "WORKER")}
    return slurm.submit("mpi.sbatch", *RUN, "--interface", "ib0", options=MPI, **SOON, **probe)


@pytest.mark.parametrize(("harm", "remedy"), [("kill", "boot"), ("cut", "join")])
def test_mpi_resumes_after_a_node_is_lost(slurm, harm, remedy):
    held.write_spec(Path.cwd())
    start_mpi(slurm)
    assert on_nodes.wait_until_held(slurm, 2, lambda: not slurm.jobs()) == ["node2", "node3"]
    addresses = [path.name.removeprefix("at-") for path in Path().glob("at-10.77.0.*")]
    assert (len(addresses), on_nodes.answers_from(slurm, addresses)) == (5, 0)
    slurm.run("node", harm, "node3")
    slurm.wait_for(lambda: not slurm.jobs("--states=RUNNING"))
    slurm.run("node", remedy, "node3")
    slurm.wait_for(lambda: not slurm.jobs())
    assert (simstudy.open_results("my store")["status"] == -1).any()

    on_nodes.release()
    assert slurm.exit_codes(start_mpi(slurm)) == ["0:0"], output()
    on_nodes.assert_bits_of_a_local_run()


def test_an_array_outlives_a_killed_node_and_a_cut_one(slurm):
    """Slurm runs the lost shards again, the second while its first run is still alive."""
    held.write_spec(Path.cwd())
    array = slurm.submit("array.sbatch", *RUN, "--workers", 1, options=["--exclusive"])
    assert on_nodes.wait_until_held(slurm, 3, lambda: not slurm.jobs()) == list(NODES)
    slurm.run("node", "kill", "node1")
    slurm.run("node", "cut", "node2")
    slurm.wait_for(lambda: len(slurm.jobs("--states=PENDING")) == 2)
    on_nodes.release()
    for job in slurm.jobs("--states=PENDING"):  # a requeued job otherwise waits two minutes
        slurm.run("scontrol", "update", f"JobId={job}", "StartTime=now")
    assert slurm.exit_codes(array) == ["0:0"] * 3, output()
    on_nodes.assert_bits_of_a_local_run()
