"""Plans, censoring rules and estimands, from the spec to the summary."""

import numpy as np
import oracle
import pytest
from life_tests import composed, draw
from scipy import integrate, optimize, stats
from studies import run, study
from test_compositions import DISTRIBUTIONS

import simstudy
from simstudy import InputError
from simstudy.inference import delta

LIFE = {"distribution": "exponential", "alpha": 0.5, "beta": 2.0}
TWO = {"stresses": [0, -0.5]}


def records_of(model, count=20, **settings):
    test, truth = composed(model, **LIFE | settings)
    samples = draw(test, truth, count)
    return [samples.records(i) for i in range(count)]


@pytest.mark.parametrize(
    ("rounding", "withdrawn"), [("round", [2, 4]), ("floor", [2, 4]), ("ceil", [3, 4])]
)
def test_a_proportion_for_each_step(rounding, withdrawn):
    settings = {"stresses": [0, 1, 2], "tau": 3, "n": 10, "pi": [0.25, 0.5], "alpha": 90}
    (records,) = records_of("step-stress", 1, **settings, rounding=rounding)
    assert records.units.tolist() == [*withdrawn, 10 - sum(withdrawn)]


def test_fixed_counts_are_capped_by_the_survivors():
    settings = {"stresses": [0, 0.1, 0.2], "tau": 3, "n": 8, "withdrawals": [1, 4]}
    capped = 0
    for records in records_of("step-stress", **settings):
        left = records.units[(records.step == 2) | ((records.step == 1) & ~records.failed)].sum()
        assert records.units[(records.step == 1) & ~records.failed].sum() == min(left, 4)
        capped += left < 4
    assert capped


@pytest.mark.parametrize(
    ("scheme", "removed"),
    [
        ("first", [6, 0, 0, 0]),
        ("middle", [0, 0, 6, 0]),
        ("last", [0, 0, 0, 6]),
        ([1, 0, 3, 2],) * 2,
    ],
)
def test_a_scheme_withdraws_at_its_failures_across_steps(scheme, removed):
    for r in records_of("step-stress", **TWO, change_times=[0.4], n=10, m=4, scheme=scheme):
        time = r.time + 0.4 * r.step
        assert [r.units[~r.failed & (time == t)].sum() for t in time[r.failed]] == removed


@pytest.mark.parametrize(
    ("settings", "sizes"),
    [({"n": 11}, [4, 4, 3]), ({"n": 10, "allocation": [4 / 7, 2 / 7, 1 / 7]}, [6, 3, 1])],
)
def test_units_are_allocated_by_largest_remainder(settings, sizes):
    test, _ = composed("constant-stress", **LIFE, stresses=[1, 2, 3], tau=[3, 2, 1], **settings)
    assert test.schedule.sizes.tolist() == sizes
    assert oracle.plan_of(test).duration.tolist() == [3, 2, 1]


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ("step-stress", TWO | {"tau": 5, "pi": 0.1, "m": 4}, "cannot do both"),
        ("step-stress", TWO | {"m": 4}, "Add change_times"),
        ("step-stress", TWO | {"tau": 5, "pi": 0.1, "withdrawals": 2}, "not both"),
        ("step-stress", TWO | {"tau": 5, "pi": [0.1, 0.2]}, "withdrawn 1 times"),
        ("step-stress", TWO | {"tau": [5, 6]}, "has 1 group"),
        ("step-stress", TWO | {"tau": 5, "allocation": [1, 1]}, "no meaning in a step-stress"),
        ("step-stress", TWO | {"tau": 5, "relationship": "power"}, "above 0"),
        ("constant-stress", TWO | {"tau": 5, "pi": 0.1}, "Add withdrawal_times"),
        ("constant-stress", TWO | {"tau": 5, "allocation": [99, 1]}, "no units"),
        ("constant-stress", TWO | {"m": 6}, "cannot come from 5 units"),
        ("step-stress", TWO | {"m": 3}, "Type-II.*Add change_times"),
        ("partial-constant", {"tau": 5, "acceleration": "hazard"}, "rho.*the place of beta"),
        ("constant-stress", TWO | {"scheme": [1, 1]}, "accounts for 4 units"),
        ("constant-stress", TWO | {"scheme": "first"}, "m is missing"),
        ("partial-constant", {"tau": 5, "beta": -1}, "acceleration factor"),
        ("partial-constant", {"tau": 5, "n1": 3, "n2": 4}, "not both"),
        ("partial-step", {"tau": 5, "acceleration": "hazard"}, "rho is missing"),
        ("single-sample", {"tau": 5, "distribution": "linear-exponential", "a": 0, "b": 0}, "ever"),
        ("single-sample", {"tau": 5, "estimands": {"q": {"function": "quantile"}}}, "probability"),
        ("single-sample", {"tau": 5, "estimands": {"alpha": {"function": "mean"}}}, "name"),
        ("step-stress", TWO | {"tau": 5, "estimands": {"m": {"function": "mean"}}}, "use_stress"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_reason(model, settings, message):
    with pytest.raises(InputError, match=message):
        composed(model, **LIFE | {"n": 10} | settings)


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_estimands_and_their_gradients_against_the_survival_function(name):
    estimands = {
        "quantile": {"function": "quantile", "probability": 0.3},
        "mean": {"function": "mean"},
        "reliability": {"function": "reliability", "time": 0.7},
    }
    settings = DISTRIBUTIONS[name] | {"stresses": [-0.3, 1], "use_stress": -0.3, "beta": -0.6}
    test, truth = composed("step-stress", estimands, distribution=name, n=9, tau=9, **settings)

    def cdf(time):
        return oracle.cdf(name, truth, oracle.plan_of(test), 0, time)

    start = -40 if test.model.distribution.whole_line else 1e-12
    mean = integrate.quad(lambda t: 1 - cdf(t), 0, np.inf)[0] - integrate.quad(cdf, start, 0)[0]
    expected = [optimize.brentq(lambda t: cdf(t) - 0.3, start, 40), mean, 1 - cdf(0.7)]
    size = len(truth)
    np.testing.assert_allclose(
        delta.estimands(test.functions, truth[None])[0, size:], expected, 1e-7
    )
    slopes = oracle.gradient(lambda x: delta.estimands(test.functions, x[None])[0], truth)
    covariance = delta.covariances(test.functions, truth[None], np.eye(size)[None])[0]
    np.testing.assert_allclose(covariance, slopes.T @ slopes, rtol=1e-6, atol=1e-9)


def test_estimates_at_a_bound_are_maxima_and_are_flagged_and_counted():
    fixed = {"distribution": "linear-exponential", "a": 0.2, "b": 0.4, "rho": 2, "n": 20, "m": 6}
    fixed |= {"acceleration": "hazard"}
    spec = simstudy.Study(model="partial-constant", replications=200, fixed=fixed)
    results, (test, truth) = run(spec), composed("partial-constant", **fixed)
    summary = simstudy.summarize(results).set_index(["statistic", "parameter"]).sort_index()
    assert (results["status"] == 0).all()
    for parameter in "ab":
        zero = results["estimate"].sel(parameter=parameter) == 0
        assert (results["at_bound"].sel(parameter=parameter) == zero).all()
        assert summary.loc[("at_bound", parameter), "value"].item() == zero.mean() > 0

    samples = draw(test, truth, 60)
    estimates = test.fit(samples, 60).estimate
    for i in np.flatnonzero((estimates == 0).any(axis=1)):
        records = samples.records(i)
        found = optimize.minimize(
            lambda x, r=records: (
                -oracle.loglik(fixed["distribution"], x, oracle.plan_of(test), r, "hazard")
            ),
            truth,
            bounds=[(1e-12, None)] * 3,
            options={"ftol": 1e-14, "gtol": 1e-9},
        )
        np.testing.assert_allclose(estimates[i], found.x, rtol=1e-4, atol=1e-6)


def test_several_levels_and_an_estimand_in_one_run():
    top = {"intervals": ["wald-log", "percentile"], "resamples": 50}
    top["estimands"] = {"R": {"function": "reliability", "time": 3, "stress": 0}}
    both, alone = (run(study(level=level, **top)) for level in ([0.99, 0.9], 0.99))
    assert both["parameter"].values.tolist() == ["alpha", "beta", "sigma", "R"]
    assert both["truth"].sel(parameter="R") == pytest.approx(np.exp(-((3 / np.e**2) ** 1.25)))
    np.testing.assert_array_equal(both["upper"].sel(level=0.99), alone["upper"])
    assert (both["upper"].sel(level=0.9) < both["upper"].sel(level=0.99)).all()
    assert both["upper"].sel(parameter="R").max() < 1


def test_estimators_and_fitted_distributions_see_the_same_data():
    grid = {"estimator": ["mle", "bias-corrected"], "fit_distribution": ["weibull", "exponential"]}
    results = run(study(grid, {"n": 12, "tau": 30}, resamples=60))
    plain = run(study({}, {"n": 12, "tau": 30}))
    mle = results.sel(estimator="mle", fit_distribution="weibull")
    np.testing.assert_array_equal(mle["estimate"], plain["estimate"])
    np.testing.assert_array_equal(results["se"][0], results["se"][1])
    assert results["estimate"].sel(fit_distribution="exponential", parameter="sigma").isnull().all()


def test_bias_correction_against_its_closed_form_for_a_normal_sample():
    fixed = {"distribution": "lognormal", "alpha": 0, "sigma": 1, "n": 5, "tau": np.inf}
    grid = {"estimator": ["mle", "bias-corrected"]}
    spec = simstudy.Study(model="single-sample", resamples=40, grid=grid, fixed=fixed)
    means = simstudy.summarize(run(spec)).query("statistic == 'mean' and parameter == 'sigma'")
    shrinkage = stats.chi.mean(4) / np.sqrt(5)
    assert (abs(means["value"] - [shrinkage, 1]) < 4 * means["mcse"]).all()


@pytest.mark.parametrize(
    "life",
    [
        {"distribution": "lognormal", "alpha": 1, "sigma": 2},
        {"distribution": "linear-exponential", "a": 0.1, "b": 1},
    ],
)
def test_bias_correction_stays_in_range(life):
    estimands = {"life": {"function": "mean"}, "R": {"function": "reliability", "time": 0.05}}
    fixed = life | {"n": 5, "tau": np.inf, "estimator": "bias-corrected"}
    keys = {"replications": 100, "resamples": 40, "estimands": estimands, "fixed": fixed}
    estimate = run(simstudy.Study(model="single-sample", **keys))["estimate"]
    assert (estimate.drop_sel(parameter="alpha", errors="ignore") >= 0).all()
    assert (estimate.sel(parameter="R") <= 1).all()


def test_a_study_warns_of_too_few_resamples(caplog):
    study(intervals=["percentile"], level=[0.9, 0.99], resamples=100)
    assert "the 99% intervals percentile are too narrow" in caplog.text


def test_a_fitted_parameter_with_no_true_value_has_no_bias_or_coverage():
    fixed = {"fit_distribution": "generalized-exponential"}
    summary = simstudy.summarize(run(study(fixed=fixed)))
    for statistic, parameters in (("mean", "alpha beta lambda"), ("coverage", "beta")):
        assert " ".join(summary[summary["statistic"] == statistic]["parameter"]) == parameters
