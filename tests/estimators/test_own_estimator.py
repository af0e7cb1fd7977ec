"""A user's function beside the built-in estimators, and the differences between estimators."""

import numpy as np
import pandas as pd
import pytest
from comparing import WEIBULL, WEIBULL_PRIOR, bayes, replicate, study_of
from matplotlib.figure import Figure
from studies import run

import simstudy
from simstudy import analysis
from simstudy.analysis.summaries import batches

EXPONENTIAL = {"distribution": "exponential", "alpha": 0.3, "n": 6}
MEAN = {"mean": {"function": "mean"}}


def plain_mle(data):
    failures = (data["event"] * data["count"]).sum()
    if not failures:
        raise ValueError("no unit failed")
    return np.log((data["time"] * data["count"]).sum() / failures), failures**-0.5


def test_it_sees_the_samples_that_the_others_see(caplog):
    study = simstudy.Study(
        model="single-sample",
        replications=100,
        estimators={"mine": plain_mle},
        estimands=MEAN,
        fixed=EXPONENTIAL | {"tau": 0.5},
    )
    results = run(study)
    mle, mine = (results.sel(estimator=name) for name in ("mle", "mine"))
    np.testing.assert_allclose(mine["estimate"], mle["estimate"], rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(mine["upper"][..., 0], mle["upper"][..., 0], rtol=1e-7)
    failed = (mine["status"] == 7).values
    assert failed.any() and (failed == (mle["status"] == 1)).all()
    assert set(mine["error_message"].values[failed]) == {"ValueError: no unit failed"}
    assert f"{failed.sum()} replications ended in an error" in caplog.text


def test_it_gets_the_table_of_a_replay_and_what_else_it_asks_for():
    seen = []

    def spy(data, n, tuning, level, rng):
        seen.append((data, n, tuning, level, rng.random()))
        return {"beta": (0.0, -level, level)}

    lives = WEIBULL | {"beta": -1.0, "stresses": [0, 1], "n": 9, "tau": 2, "tuning": 3}
    study = study_of(spy, lives, "step-stress", intervals=["own"], level=[0.8, 0.9])
    results = replicate(study, 2)
    assert [each[1:4] for each in seen] == [(9, 3, 0.8), (9, 3, 0.9)] * 2
    assert seen[0][4] == seen[1][4] != seen[2][4]
    shown = simstudy.replay(
        study_of("mle", {k: v for k, v in lives.items() if k != "tuning"}, "step-stress"), 1
    ).data
    pd.testing.assert_frame_equal(seen[2][0], shown)
    assert seen[2][0].attrs["steps"] == shown.attrs["steps"]
    assert results["upper"][0, :, 0, 1].tolist() == [0.8, 0.9]
    assert np.isnan(results["estimate"][:, [0, 2]]).all()


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ({"shape": 1.0}, "shape is not one of alpha, sigma"),
        ([1.0, 2.0, 3.0], "3 values are given for alpha, sigma"),
        ({"alpha": np.nan}, "the estimate of alpha is nan"),
        (None, "None stands where a number should"),
    ],
)
def test_an_unusable_return_is_recorded(returned, message):
    results = replicate(study_of(lambda data: returned, WEIBULL | {"n": 6, "m": 4}), 1)
    assert results["status"][0] == 7 and message in results["error_message"][0].decode()


def test_a_store_notices_an_edit(tmp_path):
    def study(function):
        return study_of(function, EXPONENTIAL | {"m": 4}, replications=5)

    run(study(lambda data: 1.0), tmp_path / "store.zarr")
    with pytest.raises(simstudy.InputError, match="was edited"):
        run(study(lambda data: 2.0), tmp_path / "store.zarr")


@pytest.fixture(scope="module")
def compared():
    return run(
        simstudy.Study(
            model="single-sample",
            replications=150,
            intervals=["wald", "hpd"],
            estimators={"b<i>": bayes(WEIBULL_PRIOR)},
            grid={"n": [5, 12], "estimator": ["mle", "ls", "b<i>"], "tau": [0.6, 2.0]},
            fixed=WEIBULL,
        )
    )


@pytest.mark.parametrize("at_once", [10**6, 150, 600])
@pytest.mark.parametrize("reference", [None, "LS"])
def test_differences_are_paired(compared, reference, at_once, monkeypatch):
    monkeypatch.setattr(batches, "REPLICATIONS_PER_BATCH", at_once)
    summary = simstudy.summarize(compared, reference=reference)
    errors = (compared["estimate"] - compared["truth"]).sel(parameter="sigma")
    for statistic, power in (("bias_difference", 1), ("mse_difference", 2)):
        differences = errors**power - errors.sel(estimator="ls" if reference else "mle") ** power
        rows = summary[(summary["statistic"] == statistic) & (summary["parameter"] == "sigma")]
        count = differences.count("replication")
        mcse = differences.std("replication", ddof=1) / np.sqrt(count)
        np.testing.assert_allclose(rows["value"], differences.mean("replication").values.ravel())
        np.testing.assert_allclose(rows["mcse"], mcse.values.ravel())
        assert rows["count"].tolist() == count.values.ravel().tolist()
    with pytest.raises(simstudy.InputError, match="the estimators are mle, ls"):
        simstudy.summarize(compared, reference="mps")


def test_tables_put_estimators_side_by_side(compared, tmp_path):
    summary = simstudy.summarize(compared)
    given = summary[summary["statistic"] == "coverage"][["estimator", "method"]]
    assert set(given.itertuples(index=False, name=None)) == {("mle", "wald"), ("b<i>", "hpd")}
    analysis.write_tables(summary, analysis.default_layout(summary), tmp_path)
    tables = list(map(pd.read_csv, sorted(tmp_path.glob("table-*.csv"))))
    side_by_side = tables[0].query("statistic == 'MSE'")
    differences = next(table for table in tables if "ls MSE difference" in table)
    last = summary.query("n == 12 and tau == 2 and parameter == 'sigma'").set_index(
        ["estimator", "statistic"]
    )
    assert side_by_side["ls Value"].iloc[-1] == pytest.approx(last["value"]["ls", "mse"], rel=1e-3)
    assert differences["ls MCSE"].iloc[-1] == pytest.approx(
        last["mcse"]["ls", "mse_difference"], rel=1e-3
    )


def test_plots_and_the_report_compare_them(compared, tmp_path):
    where = {"tau": 2.0, "parameter": "sigma"}
    ax = simstudy.plots.measure(compared, "mse_difference", x="n", where=where, ax=Figure())
    assert len(ax.containers) == 3
    ax = simstudy.plots.measure(
        compared, "coverage", x="n", by=["estimator", "method"], where=where, ax=Figure()
    )
    assert len(ax.containers) == 2
    page = simstudy.report(compared, tmp_path / "report.html").read_text()
    assert "MSE difference" in page and "b&lt;i&gt;" in page and "b<i>" not in page


def test_the_report_takes_an_estimator_with_no_interval(tmp_path):
    results = run(
        simstudy.Study(
            model="single-sample",
            replications=20,
            grid={"estimator": ["wls", "mle"], "n": [8, 12]},
            fixed=WEIBULL | {"m": 6},
        )
    )
    assert "wald" in simstudy.report(results, tmp_path / "report.html").read_text()


def test_no_estimand_is_computed_from_impossible_parameters():
    study = study_of(lambda data: [0.0, -1.0], WEIBULL | {"n": 6, "m": 4}, estimands=MEAN)
    np.testing.assert_array_equal(replicate(study, 1)["estimate"], [[0.0, -1.0, np.nan]])
