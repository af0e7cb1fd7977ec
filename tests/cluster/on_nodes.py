"""What the tests of Slurm and of Grid Engine on three nodes have in common."""

import signal
import sys
from pathlib import Path

import held
import sites
import studies

import simstudy

NODES = ("node1", "node2", "node3")
RUN = ("spec.toml", "--out", "my store")
# Dask's default of 30 s for noticing a silent peer would only make the tests slower.
SOON = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "12s"}
SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
# Few units fail, so this is quick, yet looks costly enough for a task for each cell.
LIFE_GRID = {"n": list(range(400, 408)), "tau": [0.6]}
LIFE_TOP = {"intervals": ["percentile"], "resamples": 1000, "replications": 60}


def start_with_jobs(site, kind, *lines, options=(), jobs=3):
    settings = [f'kind = "{kind}"', 'walltime = "00:10:00"', 'interface = "ib0"', *lines]
    settings += [f"min_jobs = {jobs}", f"max_jobs = {jobs}"]
    Path("cluster.toml").write_text("\n".join(settings))
    return site.start("simstudy", "run", *RUN, "--cluster", "cluster.toml", *options, **SOON)


def wait_until_held(site, count, has_ended):
    """Returns the nodes on which work is under way. Some work has been saved by then."""
    site.wait_for(lambda: len(list(Path().glob("held-*"))) >= count or has_ended())
    assert not has_ended()
    assert studies.records(Path("my store"))
    return sorted(path.name.removeprefix("held-") for path in Path().glob("held-*"))


def release():
    Path("hold").unlink()


def ending(process):
    messages = process.communicate(timeout=240)[1]
    assert "Traceback" not in messages
    return process.returncode, messages


def assert_bits_of_a_local_run():
    expected = studies.run(simstudy.Study.from_toml("spec.toml"), workers=1)
    studies.assert_same_bits(simstudy.open_results("my store"), expected)


def answers_to_a_stranger(site):
    """Of the addresses beyond loopback at which the run listens: how many, and how many answer."""
    listeners = set().union(*(site.listeners(node) for node in (None, *NODES)))
    exposed = sorted(each for each in listeners if not each.startswith("127.0.0.1:"))
    assert all(each.startswith("10.77.0.") for each in exposed)
    return len(exposed), answers_from(site, exposed)


def answers_from(site, addresses):
    return int(site.run(sys.executable, Path(__file__).with_name("stranger.py"), *addresses).stdout)


def check_jobs_outlive_a_killed_node_and_a_cut_one(site, kind, *lines):
    held.write_spec(Path.cwd())
    run = start_with_jobs(site, kind, *lines)
    assert wait_until_held(site, 3, lambda: run.poll() is not None) == list(NODES)
    assert answers_to_a_stranger(site) == (7, 0)  # the scheduler, three nannies and three workers
    (key,) = Path("my store").glob("ledger/run-keys-*/*")
    assert not (key.stat().st_mode | key.parent.stat().st_mode) & 0o077

    site.run("node", "kill", "node1")
    site.run("node", "cut", "node2")  # it still sees the store, and goes on writing to it
    release()
    code, messages = ending(run)
    assert code == 0, messages
    assert_bits_of_a_local_run()
    assert not list(Path("my store").glob("ledger/run-*"))
    site.run("node", "boot", "node1")
    site.run("node", "join", "node2")
    site.wait_for(lambda: not site.jobs())


def check_a_signal_leaves_no_job(site, kind, number, *lines):
    """One job runs, on the one node that it may use, and the other is queued."""
    held.write_spec(Path.cwd())
    run = start_with_jobs(site, kind, *lines, jobs=2)
    wait_until_held(site, 1, lambda: run.poll() is not None)
    assert len(site.jobs()) == 2
    sites.send(run, number)
    if number == signal.SIGHUP:  # a closing terminal sends it, and so does its shell
        sites.send(run, number)
    code, messages = ending(run)
    assert (code, "Interrupted" in messages) == (1, True), messages
    site.wait_for(lambda: not site.jobs())
    assert len(list(Path().glob("held-*"))) == 1
    # Had the queued job been left, it would have started by now, and made a log.
    assert len(list(Path("simstudy-logs").glob("*.o*"))) == 1
    assert not list(Path("my store").glob("ledger/run-*"))
