"""A real Grid Engine with three nodes, each in a network namespace of its own."""

from pathlib import Path

import held
import on_nodes
import pytest
import sites
import studies
from on_nodes import RUN

pytestmark = pytest.mark.slow
ONE_JOB_A_NODE = 'directives = ["-pe smp 2"]'


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with sites.started(sites.GridEngine, "gridengine-nodes.sh") as site:
        yield site


def test_the_recipe_runs_a_life_test(site):
    studies.write_spec(Path("spec.toml"), on_nodes.LIFE_GRID, **on_nodes.LIFE_TOP)
    recipe = (sites.RECIPES / "sge.toml").read_text()
    Path("cluster.toml").write_text(recipe.replace("# interface", "interface"))
    site.run("simstudy", "run", *RUN, "--cluster", "cluster.toml")
    on_nodes.assert_bits_of_a_local_run()
    site.wait_for(lambda: not site.jobs())


def test_jobs_outlive_a_killed_node_and_a_cut_one(site):
    on_nodes.check_jobs_outlive_a_killed_node_and_a_cut_one(site, "sge", ONE_JOB_A_NODE)


@pytest.mark.parametrize("number", on_nodes.SIGNALS, ids=lambda number: number.name)
def test_a_signal_leaves_no_job(site, number):
    lines = ONE_JOB_A_NODE, 'queue = "all.q@node1"'
    on_nodes.check_a_signal_leaves_no_job(site, "sge", number, *lines)


def test_an_array(site):
    held.write_spec(Path.cwd())
    on_nodes.release()
    site.run("qsub", "-sync", "y", sites.RECIPES / "array.qsub", *RUN)
    assert len(list(Path().glob("tally-*"))) > 1
    on_nodes.assert_bits_of_a_local_run()


@pytest.mark.parametrize(
    ("directive", "reason"),
    [("-l h_rt=99:00:00", "no queue offers"), ("-wd /absent", "can't chdir to /absent")],
)
def test_a_job_that_can_never_start_ends_the_run_with_the_reason(site, directive, reason):
    held.write_spec(Path.cwd())
    lines = f'directives = ["{directive}"]', 'skip_directives = ["-cwd", "-l h_rt", "-e", "-o"]'
    code, messages = on_nodes.ending(on_nodes.start_with_jobs(site, "sge", *lines, jobs=1))
    assert code == 1
    assert "can never start" in messages
    assert reason in messages
    assert not site.jobs()
