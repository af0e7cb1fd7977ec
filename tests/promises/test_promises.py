"""What release 0.1.0 (commit bc0ab93) offered, drew and stored, as `record_release` recorded it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import studies
import xarray as xr
from record_release import STORES, record
from released_interface import interface

import simstudy
from simstudy.execution.store import manifest

RELEASE = Path(__file__).parent / "0.1.0"
REPLICATIONS = [json.loads(line) for line in (RELEASE / "replications.jsonl").open()]


def recorded(name):
    return xr.Dataset.from_dict(json.loads((RELEASE / f"{name}.json").read_text()))


def test_no_function_argument_flag_or_key_has_gone():
    released = json.loads((RELEASE / "interface.json").read_text())
    assert "simstudy run --shard" in released
    assert set(released) - set(interface()) == set()


@pytest.mark.parametrize("then", REPLICATIONS, ids=range(len(REPLICATIONS)))
def test_a_spec_draws_the_same_sample_and_gives_the_same_estimates(then):
    now = record(then["spec"])
    assert (now["rows"], now["failures"]) == (then["rows"], then["failures"])
    assert now["time_on_test"] == pytest.approx(then["time_on_test"], rel=1e-12)
    for name, values in then["results"].items():
        np.testing.assert_allclose(now["results"][name], values, 1e-6, 1e-7, err_msg=name)


@pytest.mark.parametrize("name", STORES)
def test_a_store_keeps_its_results_and_its_summary(cli, name):
    before = studies.contents(RELEASE / name)
    results = simstudy.open_results(RELEASE / name)
    xr.testing.assert_equal(results, recorded(name))
    assert "complete" in cli("status", RELEASE / name).stdout
    then = pd.read_csv(RELEASE / f"{name}.csv").fillna({"parameter": "", "statistic": ""})
    now = simstudy.summarize(results)
    now = now[now["statistic"].isin(then["statistic"])]  # later releases have more measures
    np.testing.assert_allclose(now[["value", "mcse"]], then[["value", "mcse"]], rtol=1e-12)
    assert studies.contents(RELEASE / name) == before


def test_the_owner_is_told_what_may_change_and_the_advice_works(cli, caplog, tmp_path):
    store = shutil.copytree(RELEASE / "ridge", tmp_path / "old")
    old = simstudy.open_results(store)
    refused = int((old["status"] == 2).sum())
    assert refused > 0
    spec = tmp_path / "spec.toml"
    simstudy.Study(**json.loads(old.attrs["spec"])).to_toml(spec)
    texts = [caplog.text, cli("status", store).stdout, cli("summary", store).stderr]
    texts.append(cli("run", spec, "--out", store, "--replications", 32).stderr)
    for text in texts:
        assert f"Replications with status 2 ({refused}," in text
        assert "Profile bounds" in text and "into a new store" in text
        assert "bootstrap" not in text
    grown = simstudy.open_results(store)
    xr.testing.assert_equal(grown.isel(replication=slice(30)), old)
    assert "not_converged" in grown["status"].attrs["flag_meanings"]

    assert cli("run", spec, "--out", tmp_path / "new").returncode == 0
    assert "0.1.0" not in cli("status", tmp_path / "new").stdout
    assert (simstudy.open_results(tmp_path / "new")["status"] == 2).sum() == 0


def test_tables_and_reports_that_are_passed_on_carry_the_caveat(cli, tmp_path):
    cli("tables", RELEASE / "ridge", "--out", tmp_path)
    assert "corrections since then may change" in (tmp_path / "tables.md").read_text()
    page = simstudy.report(RELEASE / "ridge", tmp_path / "report.html")
    assert "Profile bounds may be too narrow" in Path(page).read_text()


def test_a_target_keeps_its_stops_until_it_is_run_again(cli, tmp_path):
    store = shutil.copytree(RELEASE / "target", tmp_path / "store")
    for note in store.glob("ledger/stops-*"):
        note.unlink()
    old = simstudy.open_results(store)
    xr.testing.assert_equal(old, recorded("target"))
    assert "run the spec into this store again" in cli("status", store).stdout

    study = simstudy.Study(**STORES["target"])
    new, fresh = studies.run(study, store), studies.run(study)
    assert (new["planned_replications"] > old["planned_replications"]).any()
    xr.testing.assert_equal(new["planned_replications"], fresh["planned_replications"])
    kept = new["estimate"].reindex_like(old).where(old["status"] >= 0)
    xr.testing.assert_equal(kept, old["estimate"])
    assert "run the spec into this store again" not in cli("status", store).stdout


EXPONENTIAL = {"distribution": "exponential", "alpha": 0.3, "n": 30, "tau": 2.0}
GENERALIZED = EXPONENTIAL | {"distribution": "generalized-exponential", "lambda": 1.0}


@pytest.mark.parametrize(
    ("spec", "finding"),
    [
        ({"fixed": EXPONENTIAL}, None),
        ({"fixed": EXPONENTIAL, "intervals": ["percentile"]}, "left out of a bootstrap"),
        ({"fixed": GENERALIZED | {"estimator": "bias-corrected"}}, "bias-corrected rate"),
        (
            {"fixed": EXPONENTIAL, "estimands": {"R": {"function": "reliability", "time": 1}}},
            "reliability near 0 or 1",
        ),
        (
            {
                "fixed": GENERALIZED | {"fit_distribution": "exponential"},
                "estimands": {"S": {"function": "scale"}},
            },
            "true value of a scale",
        ),
    ],
)
def test_the_notice_follows_the_spec(cli, monkeypatch, tmp_path, spec, finding):
    monkeypatch.setattr(manifest, "__version__", "0.1.0")
    study = simstudy.Study(model="single-sample", replications=2, resamples=40, **spec)
    studies.run(study, tmp_path)
    status = cli("status", tmp_path).stdout
    assert finding in status if finding else "corrections" not in status
