"""Tests, comparisons and a user's measures as precision targets."""

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import simstudy
from simstudy import InputError, Study, analysis


def z_test(x):
    mean, se = x.mean(axis=1), 1 / x.shape[1] ** 0.5
    return {
        "estimate": mean,
        "se": np.full(len(x), se),
        "pvalue": 2 * special.ndtr(-abs(mean) / se),
    }


def study(**changes):
    spec = {"generate": lambda rng, size, mu: rng.normal(mu, 1, (size, 4)), "vectorised": 100}
    spec |= {"analyse": {"all": z_test, "half": lambda x: z_test(x[:, :2])}, "truth": lambda mu: mu}
    return Study(**spec | {"grid": {"mu": [0, 1]}, "replications": 20_000} | changes)


def test_rejection_is_the_power_at_each_level(run):
    rows = simstudy.summarize(run(study(level=[0.9, 0.99], precision={"rejection": 0.01})))
    for row in rows.query("statistic == 'rejection'").itertuples():
        shift, z = (
            row.mu * (2 if row.estimator == "all" else 2**0.5),
            special.ndtri(0.5 + row.level / 2),
        )
        assert (
            abs(row.value - special.ndtr(shift - z) - special.ndtr(-shift - z))
            < 4 * row.mcse
            <= 0.04
        )


@pytest.mark.parametrize(
    ("statistic", "mcse", "value"),
    [
        ("relative_precision", 0.015, -0.5),
        ("mse_difference", 0.01, 0.25),
        ("coverage_difference", 0.005, 0.0),
        ("relative_se_error", 0.015, 0.0),
        ("empirical_se", 0.01, 0.5**0.5),
        ("bias_eliminated_coverage", 0.005, 0.95),
        ("quartile", 0.02, special.ndtri(0.75) / 2**0.5),
    ],
)
def test_a_measure_reaches_its_target(run, tmp_path, statistic, mcse, value):
    measures = {
        "quartile": lambda estimate, truth: np.sort(estimate)[3 * len(estimate) // 4] - truth
    }
    results = run(study(precision={statistic: mcse}, measures=measures), tmp_path)
    xr.testing.assert_identical(simstudy.open_results(tmp_path), results)
    rows = simstudy.summarize(results, measures=measures).query("estimator == 'half'")
    rows = rows[rows.statistic == statistic]
    assert rows["mcse"].between(0.7 * mcse, mcse).all()
    assert (abs(rows["value"] - value) < 4 * rows["mcse"]).all()
    counts = results["planned_replications"]
    is_paired = statistic.endswith(("difference", "precision"))
    assert not is_paired or (counts.sel(estimator="all") == counts.sel(estimator="half")).all()


@pytest.mark.parametrize(
    ("analyse", "truth", "parameter"),
    [
        (lambda x: {"pvalue": stats.ttest_1samp(x, 0).pvalue}, None, "pvalue"),
        (lambda x: {"pvalue": stats.ttest_1samp(x, 0).pvalue}, {"mu": 1}, "mu"),
        (lambda x: {"mu": {"pvalue": stats.ttest_1samp(x, 0).pvalue}}, None, "mu"),
        (lambda x: stats.ttest_1samp(x, 0), None, "pvalue"),
    ],
)
def test_a_pvalue_alone(run, analyse, truth, parameter):
    results = run(
        Study(
            generate=lambda rng: rng.normal(1, 1, 5), analyse=analyse, truth=truth, replications=20
        )
    )
    (row,) = simstudy.summarize(results).query("statistic == 'rejection'").itertuples()
    assert (row.parameter, row.count) == (parameter, 20)
    assert 0 < row.value == (results["pvalue"].sel(parameter=parameter) <= 0.05).mean() < 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"analyse": z_test, "precision": {"bias_difference": 0.1}}, "several estimators"),
        ({"analyse": lambda x: x[:, 0], "precision": {"rejection": 0.1}}, "needs p-values"),
        ({"precision": {"mine": 0.1}}, "Unknown key"),
    ],
)
def test_a_target_that_cannot_be_met_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        study(**changes)


@pytest.mark.parametrize(
    "miss",
    [lambda upper, truth: upper < truth, lambda upper, truth: np.mean(upper < truth)],
    ids=["terms", "one number"],
)
def test_a_rare_event_of_ones_own_does_not_stop_before_it_is_seen(run, miss):
    measures, chance = {"miss": miss}, special.ndtr(-3.3)
    results = run(
        study(
            analyse=lambda x: (x[:, 0], x[:, 0] - 3.3, x[:, 0] + 3.3),
            grid={"mu": [0, 1, 2]},
            measures=measures,
            precision={"miss": 0.0005},
        )
    )
    rows = simstudy.summarize(results, measures=measures).query("statistic == 'miss'")
    assert (rows["count"] > 1000).all() and (rows["mcse"] > 0).all()
    assert (abs(rows["value"] - chance) < 4 * rows["mcse"]).all()


@pytest.mark.parametrize(
    ("measure", "meant"),
    [(lambda p: p < 0.01, "pvalue"), (lambda std_err: std_err, "se"), (lambda lo: lo, "lower")],
)
def test_an_argument_that_would_be_taken_for_the_estimates_is_refused(measure, meant):
    with pytest.raises(InputError, match=f"Call that argument {meant}"):
        study(measures={"mine": measure})


def test_a_measure_with_no_value_is_named(run, log):
    results = run(study(analyse=lambda x: x[:, 0], replications=100))
    simstudy.summarize(results, measures={"small": lambda pvalue: pvalue < 0.01})
    assert "The measure small has no value" in log.text


def test_settings_gathered_in_one_argument_get_advice():
    with pytest.raises(InputError, match=r"generate\(rng, n\)"):
        Study(generate=lambda condition: 0, analyse=np.mean, grid={"n": [2]})


def test_columns_are_told_apart_and_an_empty_one_is_named(run, tmp_path, log):
    (tmp_path / "layout.toml").write_text(
        """
        title = "Two tests"
        tables = [{ number = 1, shape = "main" }]
        [shapes.main]
        rows = ["mu"]
        parameters = ["theta"]
        columns = [
          { statistic = "bias", where = { estimator = "all" } },
          { statistic = "bias", where = { estimator = "half" } },
          { statistic = "mean", show = "mcse", where = { estimator = "all" } },
          { statistic = "true_value", show = "mcse", where = { estimator = "all" } },
        ]
        """
    )
    summary = simstudy.summarize(run(study(replications=100)))
    analysis.write_tables(summary, analysis.read_layout(tmp_path / "layout.toml"), tmp_path)
    assert "Bias (all),Bias (half),Mean MCSE," in (tmp_path / "table-01.csv").read_text()
    assert log.text.count("has no number in the column") == 1
