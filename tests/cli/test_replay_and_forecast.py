import io
import re

import numpy as np
import pandas as pd
import pytest
import studies

import simstudy
from simstudy.execution.scheduling import pilot
from simstudy.execution.scheduling.pilot import forecast_text

GRID = {"distribution": ["weibull", "exponential"], "design": [{"n": 9, "k": 2}, {"n": 30, "k": 3}]}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "s"
    studies.run(studies.study(GRID, intervals=["wald", "bca"], resamples=30), path)
    return path


@pytest.mark.parametrize("replication", [0, 13, 19])
def test_a_replay_has_the_stored_bits(store, replication):
    stored = simstudy.open_results(store).sel(distribution="weibull", design=1)
    _, data, results = simstudy.replay(store, replication, distribution="Weibull", n=30.0)
    for name in results:
        np.testing.assert_array_equal(results[name], stored[name][replication])
    assert data["count"].sum() == 30


def test_the_replayed_data_give_the_estimate(cli, store):
    cell = ["distribution=exponential", "k=2", "--replication", 4]
    data = pd.read_csv(io.StringIO(cli("replay", store, *cell, "--format", "csv").stdout))
    failures = data["event"].groupby(data["time"] > 10).sum().values
    on_test = [data["count"] @ (data["time"] - start).clip(0, 10) for start in (0, 10)]
    beta = np.diff(np.log(on_test / failures)).item() / 0.9
    printed = re.search(r"^beta +(\S+)", cli("replay", store, *cell).stdout, re.M)[1]
    assert float(printed) == pytest.approx(beta, abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["k=2"], "Give distribution"),
        (["k=2", "n=30", "distribution=weibull"], "together"),
        (["n=31"], "has [9, 30]"),
        (["size=3"], "Unknown key"),
        (["20"], "NAME=VALUE"),
        (["--replication", 20], "0 to 19"),
    ],
)
def test_a_replay_needs_one_replication_of_one_cell(cli, store, arguments, message):
    refusal = cli("replay", store, "--replication", 0, *arguments)
    assert refusal.returncode == 2
    assert message in refusal.stderr


def test_a_forecast_counts_what_is_missing_and_writes_nothing(store, tmp_path):
    larger = studies.study(GRID, intervals=["wald", "bca"], resamples=30, replications=50)
    before = studies.contents(store)
    assert "120 still to compute" in forecast_text(larger, store)
    assert studies.contents(store) == before

    text = forecast_text(larger, tmp_path / "new")
    assert not (tmp_path / "new").exists()
    assert "200 still to compute" in text
    assert float(re.search(r"core-hours: +(\S+)", text)[1]) > 0
    results = studies.run(larger, tmp_path / "new")
    assert f"{sum(v.nbytes for v in results.values()) / 1000:.1f} kB" in text
    assert re.search(r"tasks: +(\d+)", text)[1] == str(len(studies.records(tmp_path / "new")))


@pytest.mark.parametrize(
    ("hours", "text"), [(0, "0"), (7e-6, "0.000007"), (1.234, "1.23"), (12_345, "12300")]
)
def test_core_hours_have_no_exponent(monkeypatch, tmp_path, hours, text):
    monkeypatch.setattr(pilot, "_core_seconds", lambda *_: hours * 3600)
    assert f"core-hours:   {text} (" in forecast_text(studies.study(), tmp_path / "new")


def test_a_replay_shows_intervals_only_if_it_has_some():
    analyse = {"bare": lambda data: 1.0, "full": lambda data: (1.0, 0.5)}
    study = simstudy.Study(generate=lambda rng: rng.random(3), analyse=analyse)
    bare, full = (repr(simstudy.replay(study, 0, estimator=name)) for name in analyse)
    assert "estimate" in bare.split() and "lower" in full
    assert "lower" not in bare and "Empty" not in bare
