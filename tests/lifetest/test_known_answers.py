"""Results that theory gives exactly. Unless a test says otherwise, lives are exponential.

W is the total time on test and D the number of failures, so that the estimate of the mean is W / D.
"""

import math

import numpy as np
import pytest
from life_tests import draw, scenario, seeds
from scipy import linalg, optimize, special, stats

import simstudy
from simstudy.lifetest.data_frames import sample_table

N, M, K, T, SCHEME = 10, 5, 2, 0.6, (2, 0, 1, 0, 2)
GAMMA = np.cumsum(np.array(SCHEME[::-1]) + 1)[::-1]
TESTS = 100_000
EXPONENTIAL = {"distribution": "exponential", "alpha": 0.0, "n": N}
MEAN = {"mean": {"function": "mean"}}
FIXED, ADAPTIVE = {"scheme": SCHEME}, {"scheme": SCHEME, "withdraw_until": T}
BINOMIAL = {"m": M, "scheme": "binomial", "removal_probability": 0.3}
HYBRIDS = [
    {"m": M, "tau": T},
    {"m": M, "min_time": T},
    FIXED | {"tau": T, "min_failures": K},
    FIXED | {"min_time": T, "tau": 1.0, "min_failures": K, "withdraw_until": 0.3},
]


def replicated(settings, tests=TESTS, model="single-sample", **spec):
    parsed = simstudy.Study(model=model, **{"estimands": MEAN} | spec, fixed=settings).parsed
    return parsed.model.replicate(parsed.grid[0], parsed.options, seeds(tests))


def fitted(model, settings, count=4, **spec):
    """The tables of some samples, with their estimates by name."""
    cell = scenario(simstudy.Study(model=model, fixed=settings, **spec))
    samples = draw(cell.test, cell.parameters, count)
    estimates = cell.fitted.fit(samples, count).estimate
    for i in range(count):
        yield (
            sample_table(cell, samples, i),
            dict(zip(cell.fitted.names, estimates[i], strict=False)),
        )


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) < 4.5 * np.std(values) / math.sqrt(len(values))


@pytest.mark.parametrize("rule", [FIXED, ADAPTIVE, BINOMIAL])
def test_twice_the_time_on_test_is_chi_squared(rule):
    results = replicated(EXPONENTIAL | rule)
    mean, lower, upper = (
        results["estimate"][:, -1],
        results["lower"][:, 0, -1],
        results["upper"][:, 0, -1],
    )
    assert stats.kstest(2 * M * mean, stats.chi2(2 * M).cdf).pvalue > 1e-5
    assert_mean(1 / mean, 1.25)
    assert_mean((lower < 1) & (upper > 1), 0.868145)


@pytest.mark.parametrize(("rule", "expected"), [(FIXED, 0.992857), (BINOMIAL, 1.283011)])
def test_the_mean_duration(rule, expected):
    assert_mean(replicated(EXPONENTIAL | rule)["test_duration"], expected)


@pytest.mark.parametrize(
    "rule", [*HYBRIDS, BINOMIAL | {"tau": T}, ADAPTIVE | {"first_failure_of": 3}]
)
def test_the_mean_time_on_test_is_the_mean_number_of_failures(rule):
    results = replicated(EXPONENTIAL | rule)
    failures = results["failures_seen"]
    time_on_test = np.where(failures > 0, results["estimate"][:, -1] * failures, N * T)
    assert_mean(time_on_test - failures, 0.0)


@pytest.mark.parametrize(
    ("rule", "failures", "none", "estimate"),
    [(HYBRIDS[0], 4.111576, 0.002479, 1.201610), (HYBRIDS[1], 5.400308, 0.0, 1.035486)],
)
def test_hybrid_censoring(rule, failures, none, estimate):
    results = replicated(EXPONENTIAL | rule)
    assert_mean(results["failures_seen"], failures)
    assert_mean(results["estimate"][results["status"] == 0, -1], estimate)
    assert stats.binomtest(int((results["status"] == 1).sum()), TESTS, none).pvalue > 1e-5
    (plan,) = simstudy.plan(simstudy.Study(model="single-sample", fixed=EXPONENTIAL | rule))
    assert plan.expected_failures[0] == pytest.approx(failures, abs=1e-6)
    assert plan.se["alpha"] == pytest.approx(failures**-0.5, abs=1e-6)


@pytest.mark.parametrize(
    "lives", [EXPONENTIAL, EXPONENTIAL | {"distribution": "weibull", "sigma": 0.5}]
)
def test_progressive_hybrid_failures_are_a_markov_chain(lives):
    rates = np.append(GAMMA, 0.0)
    law = linalg.expm(T * (np.diag(-rates) + np.diag(GAMMA, 1)))[0]
    assert law @ np.arange(M + 1) == pytest.approx(3.480499, abs=1e-6)
    rule = FIXED | {"tau": T ** lives.get("sigma", 1)}  # so that the cumulative hazard is T
    counts = np.bincount(replicated(lives | rule, 20_000)["failures_seen"])
    assert stats.chisquare(counts, 20_000 * law).pvalue > 1e-5
    assert_mean(replicated(lives | rule | {"min_failures": K}, 20_000)["failures_seen"], 3.527180)


def time_in_steps(time, data, changes):
    """The failures and the time on test before and after one change."""
    is_late, count = time > changes, data["count"].to_numpy()
    failures = [count @ (data["event"] * side) for side in (~is_late, is_late)]
    return np.array(failures), np.array(
        [count @ np.minimum(time, changes), count @ np.maximum(time - changes, 0)]
    )


@pytest.mark.parametrize("change", [{"change_times": [0.5]}, {"change_failures": [8]}])
def test_each_steps_mean_is_its_time_on_test_over_its_failures(uncompiled, change):
    settings = EXPONENTIAL | change | {"stresses": [0, 1], "beta": -1.0, "n": 30, "m": 20, "tau": 2}
    for data, estimate in fitted("step-stress", settings):
        failures, time = time_in_steps(data["time"].to_numpy(), data, data.attrs["steps"]["end"][0])
        means = np.exp(estimate["alpha"] + estimate["beta"] * np.arange(2))
        np.testing.assert_allclose(means, time / failures, rtol=1e-9)
        assert "change_times" in change or failures[0] == 8


def test_khamis_higgins_is_an_exponential_step_test_in_a_power_of_time(uncompiled):
    settings = {"distribution": "weibull", "alpha": 0.0, "sigma": 0.4, "known": ["sigma"], "n": 40}
    settings |= {"acceleration": "hazard", "stresses": [0, 1], "beta": -1.0, "change_times": [0.7]}
    for data, estimate in fitted("step-stress", settings | {"m": 30}):
        failures, time = time_in_steps(data["time"].to_numpy() ** 2.5, data, 0.7**2.5)
        means = np.exp(2.5 * estimate["alpha"] + estimate["beta"] * np.arange(2))
        np.testing.assert_allclose(means, time / failures, rtol=1e-9)


def test_a_ramp_turns_a_weibull_into_another(uncompiled):
    shape, a, c, rates = 1.5, 0.02, 2.0, [0.5, 4.0]
    settings = {"distribution": "weibull", "alpha": -math.log(a), "sigma": 1 / shape, "beta": -c}
    settings |= {"relationship": "power", "rates": rates, "n": 8000, "tau": math.inf}
    ((data, _),) = fitted("ramp-stress", settings, 1)
    for rate, rows in data.groupby("rate"):
        scale = ((c + 1) / (a * rate**c)) ** (1 / (c + 1))
        law = stats.weibull_min(shape * (c + 1), scale=scale)
        assert stats.kstest(rows["time"], law.cdf).pvalue > 1e-5
    with pytest.raises(simstudy.InputError, match=r"cannot tell .*beta and sigma apart"):
        simstudy.Study(model="ramp-stress", fixed=settings | {"rates": [0.5]})


def test_competing_exponentials(uncompiled):
    rates = {"wear": 0.5, "shock": 1.5, "rust": 1.0}
    settings = {"causes": dict.fromkeys(rates, "exponential"), "n": 6000, "m": 4000}
    settings |= {f"alpha_{name}": -math.log(rate) for name, rate in rates.items()}
    ((data, estimate),) = fitted("single-sample", settings, 1)
    failures = data[data["event"] == 1]
    counts, time = failures["cause"].value_counts()[list(rates)], data["time"] @ data["count"]
    np.testing.assert_allclose(np.exp(list(estimate.values())), time / counts, rtol=1e-9)
    assert stats.chisquare(counts, 4000 * np.array(list(rates.values())) / 3).pvalue > 1e-5
    assert stats.kruskal(*(rows["time"] for _, rows in failures.groupby("cause"))).pvalue > 1e-5


def test_inspection_at_equal_intervals(uncompiled):
    looks = 0.25 * np.arange(1, 6)
    for data, estimate in fitted(
        "single-sample", EXPONENTIAL | {"n": 50, "inspection_times": looks, "pi": 0.2}
    ):
        at_risk = sum(data["count"] @ (data["time"] >= look) for look in looks)
        rate = -math.log1p(-(data["count"] @ data["event"]) / at_risk) / 0.25
        assert math.exp(-estimate["alpha"]) == pytest.approx(rate, rel=1e-9)


def test_one_shot_weibull_data_are_a_complementary_log_log_regression(uncompiled):
    settings = {"distribution": "weibull", "alpha": 0.5, "sigma": 0.6, "beta": -1.0, "n": 180}
    settings |= {"stresses": [0, 0.5, 1], "inspection_times": [0.4, 0.8, 1.5], "one_shot": True}
    for data, estimate in fitted("constant-stress", settings, 2):
        assert (data.groupby(["stress", "time"])["count"].sum() == 20).all()
        design = np.column_stack([np.ones(len(data)), data["stress"], np.log(data["time"])])

        def score(coefficients, data=data, design=design):
            hazard = np.exp(design @ coefficients)
            return design.T @ (
                data["count"] * np.where(data["event"], 1 / special.exprel(hazard), -hazard)
            )

        expected = optimize.fsolve(score, np.zeros(3), xtol=1e-12)
        found = np.array([-estimate["alpha"], -estimate["beta"], 1.0]) / estimate["sigma"]
        np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_left_truncation_leaves_the_time_on_test_since_entry(uncompiled):
    settings = EXPONENTIAL | {
        "n": 40,
        "entry_times": [0, 1, 2],
        "entry_shares": [2, 1, 1],
        "tau": [1, 2, 4],
    }
    for data, estimate in fitted("single-sample", settings):
        assert data.groupby("entry")["count"].sum().tolist() == [20, 10, 10]
        mean = data["count"] @ (data["time"] - data["entry"]) / (data["count"] @ data["event"])
        assert math.exp(estimate["alpha"]) == pytest.approx(mean, rel=1e-9)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"distribution": "exponential", "alpha_1": 1.0, "alpha_2": -0.5}, special.expit(1.5)),
        (
            {"distribution": "normal", "mu_1": 30.0, "mu_2": 24.0, "sigma_1": 0.03, "sigma_2": 4.0},
            stats.norm.cdf(6 / math.hypot(0.03, 4)),
        ),
        (
            {
                "distribution": "lognormal",
                "alpha_1": 0.0,
                "alpha_2": 2.0,
                "sigma_1": 0.5,
                "sigma_2": 0.01,
            },
            stats.norm.cdf(-2 / math.hypot(0.5, 0.01)),
        ),
        ({"distribution": "kumaraswamy", "shared": ["a"], "a": 2.0, "b_1": 1.0, "b_2": 3.0}, 0.75),
    ],
)
def test_the_stress_strength_reliability(settings, expected):
    study = simstudy.Study(
        model="two-sample",
        estimands={"R": {"function": "stress-strength"}},
        fixed=settings | {"n": 20, "tau": math.inf},
    )
    assert scenario(study).truth["R"] == pytest.approx(expected, rel=1e-9)


def test_a_known_parameter_leaves_the_samples_as_they_were(uncompiled):
    """With sigma known, the estimate of alpha is that of the exponential t**(1 / sigma)."""
    settings = {"distribution": "weibull", "alpha": 1.0, "sigma": 0.5, "n": N, "m": M}
    (free, _), (data, estimate) = (
        next(fitted("single-sample", settings | {"known": k})) for k in ([], "sigma")
    )
    assert free.equals(data)
    assert estimate == {
        "alpha": pytest.approx(0.5 * math.log(data["count"] @ data["time"] ** 2 / M))
    }
    (plan,) = simstudy.plan(
        simstudy.Study(model="single-sample", fixed=settings | {"known": "sigma"})
    )
    assert plan.se["alpha"] == pytest.approx(0.5 / math.sqrt(M), rel=1e-6)
