"""A user's code gives what a plain loop would, wherever it runs and however it ends."""

import decimal
import os
import random
import signal
import time
import warnings

import distributed
import numpy as np
import psutil
import pytest
import studies
from scipy.stats import norm

import simstudy
from simstudy import InputError, Study
from simstudy.execution.scheduling import tasks
from simstudy.execution.store import chunking, manifest
from simstudy.study.streams import replication_seeds


class StalledWarning(UserWarning):
    pass


def uniform(rng, n=1):
    return rng.random()


def draws(study, function=uniform):
    """By a plain loop over the cells and their streams."""
    settings = study.parsed.model.settings
    return np.squeeze(
        [
            [
                function(np.random.default_rng(seeds), **cell)
                for seeds in replication_seeds(study.seed, cell, settings, 0, study.replications)
            ]
            for cell in study.cells
        ]
    )


def from_global_generators(rng, n):
    np.random.seed(seed := int(rng.integers(2**32)))
    random.seed(seed)
    time.sleep(0.001)  # during which another thread would reseed them
    return norm.rvs() + random.random()


def touchy(x):
    if x < 0.2:
        warnings.warn("stalled", StalledWarning, stacklevel=1)
    if x > 0.8:
        return np.log(np.float64(0))
    return x


@pytest.mark.parametrize("place", ["one worker", "two", "threads", "processes"])
def test_results_equal_a_plain_loops(place, monkeypatch):
    monkeypatch.setattr(manifest, "chunk_shape", lambda _: chunking.ChunkShape(1, 20))
    spec = {"generate": from_global_generators, "grid": {"n": [1, 2]}, "replications": 40}
    with warnings.catch_warnings(), np.errstate(divide="raise"):
        warnings.simplefilter("error", StalledWarning)
        study = Study(**spec, analyse=touchy)
        if place in ("one worker", "two"):
            results = studies.run(study, workers=1 + (place == "two"))
        else:
            options = {"n_workers": 1, "threads_per_worker": 3, "dashboard_address": "127.0.0.1:0"}
            options |= {"processes": place == "processes", "host": "127.0.0.1", "protocol": "tcp"}
            with distributed.Client(**options, set_as_default=False) as client:
                results = studies.run(study, client=client)
    x = draws(study, from_global_generators)
    np.testing.assert_array_equal(
        results["estimate"][..., 0], np.where(abs(x - 0.5) > 0.3, np.nan, x)
    )
    messages = results["error_message"].values
    assert set(messages[x < 0.2]) == {"StalledWarning: stalled"}
    assert set(messages[x > 0.8]) == {"FloatingPointError: divide by zero encountered in log"}


def test_warnings_are_counted_by_cell_and_message(run, cli, tmp_path):
    def analyse(x):
        for text in ["ignored", *["low <b>"] * 2 * int(x < 0.5), *["lower"] * int(x < 0.2)]:
            warnings.warn(text, StalledWarning, stacklevel=1)
        warnings.simplefilter("ignore")  # neither of these may reach the next replication
        np.seterr(all="raise")
        return x

    def generate(rng, n):
        return rng.random() + 0 * np.exp(-np.float64(1000))

    with warnings.catch_warnings():
        warnings.simplefilter("once")
        warnings.filterwarnings("ignore", "ignored")
        study = Study(generate=generate, analyse=analyse, grid={"n": [1, 2]}, replications=30)
        results = run(study, tmp_path / "s")
    x, low = draws(study), "StalledWarning: low <b>"
    expected = np.select([x < 0.2, x < 0.5], [f"{low}\nStalledWarning: lower", low], "")
    np.testing.assert_array_equal(results["warning_message"], expected)
    assert (results["status"] == 0).all()
    assert f"{(x < 0.5).sum()} x {low} (as in" in cli("status", tmp_path / "s").stdout
    page = simstudy.report(results, tmp_path / "r.html").read_text()
    assert f'<td>{(x[1] < 0.5).sum()}</td><td class="t">StalledWarning: low &lt;b&gt;' in page


def fatal(x):
    if x < 0.06:
        while True:
            pass
    if x > 0.94:
        os.kill(os.getpid(), signal.SIGSEGV if x > 0.97 else signal.SIGKILL)
    return x


def test_a_hang_or_a_crash_fails_only_its_own_replication(run):
    study = Study(generate=uniform, analyse=fatal, replications=30, timeout=0.5)
    results, x = run(study), draws(study)
    expected = np.select([x < 0.06, x > 0.94], [5, 6])
    assert set(expected) == {0, 5, 6}
    np.testing.assert_array_equal(results["status"], expected)
    np.testing.assert_array_equal(results["estimate"][expected == 0, 0], x[expected == 0])
    for status, text in ((5, "analyse took longer than the timeout"), (6, "analyse crashed")):
        index = int(np.argmax(expected == status))
        assert results["error_message"].values[index].startswith(text)
        again = simstudy.replay(study, index)
        assert (again.data, again.results["status"]) == (x[index], status)


def test_a_process_that_is_killed_from_outside_fails_nothing(run, tmp_path):
    def analyse(x):
        if x == victim and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return x

    victim = draws(Study(generate=uniform, analyse=float, replications=9))[4]
    assert (run(Study(generate=uniform, analyse=analyse, replications=9))["status"] == 0).all()
    assert (tmp_path / "killed").exists()


def test_a_slow_replication_is_named_and_those_before_it_are_saved(run, log, tmp_path, monkeypatch):
    def analyse(x):
        while x == slow and not list(tmp_path.glob("ledger/0.0")):
            time.sleep(0.05)
        time.sleep(0.5 * (x == slow))
        return x

    monkeypatch.setattr(tasks, "_LEAST_PATIENCE", 0.3)
    x = draws(Study(generate=uniform, analyse=float, replications=9))
    slow = x[4]
    results = run(Study(generate=uniform, analyse=analyse, replications=9), tmp_path)
    np.testing.assert_array_equal(results["estimate"][:, 0], x)
    assert "Replication 4 has run for" in log.text


def test_an_interrupt_ends_a_run_that_hangs(tmp_path):
    (tmp_path / "stuck.py").write_text(
        "import os, pathlib\ndef generate(rng): return rng.random()\ndef analyse(x):\n"
        f"    if x < 0.02: pathlib.Path({str(tmp_path / 'pid')!r}).write_text(str(os.getpid()))\n"
        "    while x < 0.02: pass\n    return x\n"
    )
    (tmp_path / "s.toml").write_text('generate = "stuck:generate"\nanalyse = "stuck:analyse"\n')
    command = studies.start("run", tmp_path / "s.toml", "--out", tmp_path / "store")
    studies.wait_until(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
    command.terminate()
    assert "Finished work is kept" in command.communicate(timeout=60)[1]
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


def test_code_that_needs_this_process_runs_in_it(run, log, monkeypatch):
    monkeypatch.setattr(decimal, "set_up_by_a_script", 3.0, raising=False)
    spec = {"generate": uniform, "analyse": lambda x: getattr(decimal, "set_up_by_a_script", 0) * x}
    study = Study(**spec, replications=9)
    assert "other results in a new process" in log.text
    np.testing.assert_array_equal(run(study)["estimate"][:, 0], 3 * draws(study))
    with pytest.raises(InputError, match="timeout needs a new one"):
        Study(**spec, timeout=1)


def test_printing_shows_and_the_callers_generator_is_left_alone(run, capsys):
    np.random.seed(5)
    expected = np.random.random(2)[1]
    np.random.seed(5)
    np.random.random()
    study = Study(
        generate=from_global_generators,
        analyse=lambda x: print("é") or x,
        fixed={"n": 1},
        replications=3,
    )
    assert np.random.random() == expected
    capsys.readouterr()
    run(study)
    assert capsys.readouterr().out == "é\n" * 3
