"""Tests, comparisons and a user's measures as precision targets."""

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import simstudy
from simstudy import InputError, Study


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
