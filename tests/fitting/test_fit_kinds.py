"""Each kind of real data, against a Weibull likelihood that is written here with SciPy."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from small_tests import CONSTANT, STEPS, quick

import simstudy
from simstudy import InputError
from simstudy.fitting.nonparametric import plotting_positions


def lives(seed, location, size=60):
    return np.exp(location) * np.random.default_rng(seed).weibull(2, size)


def censored(life, end, **columns):
    return pd.DataFrame(
        {"time": np.minimum(life, end), "event": (life <= end).astype(int), **columns}
    )


def loglik(data, scale, sigma, age=lambda t: t, speed=lambda t: 1.0):
    """`age` takes the test's clock to exposure, and `speed` is its derivative."""
    law, time = stats.weibull_min(1 / sigma, scale=scale), data["time"].to_numpy(float)
    failing = law.logpdf(age(time)) + np.log(speed(time))
    if "last_inspected" in data:
        since = data["last_inspected"].to_numpy(float)
        with np.errstate(all="ignore"):
            failing = np.where(
                since == time, failing, np.log(law.sf(age(since)) - law.sf(age(time)))
            )
    terms = np.where(data["event"], failing, law.logsf(age(time)))
    if "entry" in data:
        terms -= law.logsf(age(data["entry"].to_numpy(float)))
    return float(np.sum(data.get("count", 1) * terms))


def maximum(function, start):
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 20_000}
    found = optimize.minimize(lambda x: -function(x), start, method="Nelder-Mead", options=options)
    return found.x, -found.fun


def agrees(fitted, function):
    estimate, highest = maximum(function, fitted.estimate.to_numpy() * 1.02)
    np.testing.assert_allclose(fitted.estimate, estimate, 1e-5)
    assert fitted.loglik == pytest.approx(highest, abs=1e-7)


def inspected(life, every, end, **columns):
    data = censored(np.ceil(life / every) * every, end, **columns)
    return data.assign(last_inspected=np.where(data["event"], data["time"] - every, np.nan))


def partly_inspected():
    data = inspected(lives(2, 3), 5, 30)
    exact = censored(lives(3, 3), 30)
    return pd.concat([data, exact.assign(last_inspected=exact["time"])], ignore_index=True)


def one_shot():
    time = np.repeat([10.0, 20.0, 30.0], [10, 20, 30])
    return pd.DataFrame(
        {"time": time, "event": (lives(4, 3) < time).astype(int), "last_inspected": 0.0}
    )


def entered_late():
    data = censored(lives(5, 3), 30, entry=np.tile([0.0, 8.0, 12.0], 20))
    return data[data["time"] > data["entry"]]


def two_causes():
    first, second = lives(6, 3), lives(7, 3.2)
    data = censored(np.minimum(first, second), 25)
    return data.assign(mode=np.where(data["event"], np.where(first < second, "Wear", "Crack"), ""))


def on_ramps():
    rate = np.repeat([1.0, 10.0], 30)
    return censored((lives(8, 6) * 3 / rate**2) ** (1 / 3), 12, rate=rate)


def two_stresses():
    heat, volts = np.repeat([80.0, 80.0, 120.0], 20), np.repeat([10.0, 20.0, 10.0], 20)
    life = lives(9, -5 + 0.4 * 11604.518 / (heat + 273.15) - 2 * np.log(volts))
    return censored(life, 40, temperature=heat, voltage=volts)


SINGLE = {
    "inspected": lambda: inspected(lives(1, 3), 5, 30),
    "partly inspected": partly_inspected,
    "one-shot": one_shot,
    "entered late": entered_late,
}
BOTH = {"relationship": {"temperature": "arrhenius", "voltage": "power"}}


@pytest.mark.parametrize("kind", SINGLE)
def test_inspections_and_late_entries(kind):
    data = SINGLE[kind]()
    agrees(quick(data), lambda p: loglik(data, np.exp(p[0]), p[1]))


def test_inspections_that_straddle_a_change_of_stress():
    data = inspected(lives(10, 2.5), 3, 15)

    def function(p):
        def age(t):
            return np.minimum(t, 10) * np.exp(-p[1]) + np.maximum(t - 10, 0) * np.exp(-2 * p[1])

        return loglik(data, np.exp(p[0]), p[2], age)

    agrees(quick(data, STEPS), function)


def test_ramps():
    data = on_ramps()
    rate = data["rate"].to_numpy()

    def function(p):
        def speed(t):
            return (rate * t) ** -p[1]

        return loglik(data, np.exp(p[0]), p[2], lambda t: t * speed(t) / (1 - p[1]), speed)

    agrees(quick(data, relationship="power"), function)


def test_two_stresses():
    data = two_stresses()
    x = np.column_stack(
        [np.ones(60), 11604.518 / (data["temperature"] + 273.15), np.log(data["voltage"])]
    )
    with pytest.raises(InputError, match="may each be a stress"):
        quick(data, relationship="arrhenius")
    fitted = quick(data, use_stress={"voltage": 5, "Temperature": 50}, **BOTH)
    agrees(fitted, lambda p: loglik(data, np.exp(x @ p[:3]), p[3]))
    in_use = np.exp(fitted.estimate.iloc[:3] @ [1, 11604.518 / 323.15, np.log(5)])
    assert fitted.characteristics["estimate"]["characteristic life"] == pytest.approx(in_use)
    with pytest.raises(InputError, match="cannot be told apart"):
        quick(data.iloc[20:], **BOTH)


def test_each_cause_and_the_whole_unit():
    data = two_causes()
    fitted = quick(data, times=10)
    causes, surviving = fitted.to_dict()["causes"], 1.0
    for name, found in causes.items():
        alone = quick({"time": data["time"], "event": data["mode"] == name}, times=10)
        assert found["estimate"] == pytest.approx(alone.estimate.to_dict(), rel=1e-6)
        assert found["se"] == pytest.approx(alone.se.to_dict(), rel=1e-5)
        assert found["loglik"] == pytest.approx(alone.loglik)
        surviving *= alone.predictions["estimate"]["R(10)"]
    assert set(causes) == {"Wear", "Crack"}
    assert fitted.predictions["estimate"]["R(10)"] == pytest.approx(surviving)


def test_a_known_slope_needs_only_one_stress():
    data = {"time": [300, 700, 1000], "event": [1, 1, 0], "count": [1, 1, 48], "stress": [150] * 3}
    factor = np.exp(0.7 * 11604.518 * (1 / 328.15 - 1 / 423.15))
    options = {"distribution": "exponential", "relationship": "arrhenius", "use_stress": 55}
    with pytest.raises(InputError, match="--known beta"):
        quick(data, **options)
    fitted = quick(data, known={"activation_energy": 0.7}, **options)
    assert fitted.predictions["estimate"]["mean"] == pytest.approx(factor * 49_000 / 2)
    passed = quick(data | {"event": [0] * 3}, known={"beta": 0.7}, level=0.9, **options)
    assert list(passed.intervals.loc["mean", "exact"]) == pytest.approx(
        [factor * 49_000 / np.log(10), np.inf]
    )
    assert "at least" in str(passed)
    with pytest.raises(InputError, match="known names shape"):
        quick(data, known={"shape": 2}, **options)


def test_a_known_shape_gives_a_bound_without_failures():
    fitted = quick({"time": [500], "event": [0], "count": [20]}, known={"shape": 2}, times=500)
    assert list(fitted.intervals.loc["R(500)", "exact"]) == pytest.approx([0.05 ** (1 / 20), 1])


def test_a_one_sided_bound_is_an_end_of_a_narrower_interval():
    options = {"use_stress": 40, "times": 1000, "intervals": ["profile", "wald-log"]}
    both = quick(CONSTANT, level=0.8, **options)
    for side, other, ends in (("lower", "upper", (np.inf, 1)), ("upper", "lower", (0, 0))):
        bound = quick(CONSTANT, level=0.9, one_sided=side, **options)
        np.testing.assert_allclose(bound.intervals[side], both.intervals[side])
        np.testing.assert_allclose(bound.characteristics[side], both.characteristics[side])
        assert (
            bound.intervals[other]["B10", "profile"],
            bound.intervals[other]["R(1000)", "profile"],
        ) == ends


def test_an_engineers_terms():
    share = 1 - np.exp(-1)
    fitted = quick(
        CONSTANT, relationship="arrhenius", use_stress=25, quantiles=share, intervals="profile"
    )
    terms, ends = fitted.characteristics[["lower", "upper"]], fitted.intervals.droplevel("method")
    np.testing.assert_allclose(terms.loc["shape"], 1 / ends.loc["sigma"].to_numpy()[::-1])
    np.testing.assert_allclose(terms.loc["characteristic life"], ends.iloc[3])
    np.testing.assert_allclose(terms.loc["activation energy, eV"], ends.loc["beta"])
    distance = 11604.518 * (1 / 298.15 - 1 / 363.15)
    np.testing.assert_allclose(
        terms.loc["acceleration factor at 90"], np.exp(distance * ends.loc["beta"])
    )


def test_the_assumptions_are_tested():
    level = np.repeat([0, 1, 2], 20)
    data = censored(lives(11, np.array([4.0, 2.0, 2.0])[level]), 60, stress=level)
    fitted = quick(data)
    _, common = maximum(lambda p: loglik(data, np.exp(p[:3])[level], p[3]), [4, 2, 2, 0.5])
    apart = sum(quick(own.drop(columns="stress")).loglik for _, own in data.groupby("stress"))
    ratios = np.array([2 * (apart - common), 2 * (common - fitted.loglik)])
    np.testing.assert_allclose(fitted.checks["chi_squared"], ratios, atol=1e-5)
    np.testing.assert_allclose(fitted.checks["p_value"], stats.chi2.sf(ratios, [2, 1]), 1e-4)
    assert "the data speak against it" in str(fitted)


def test_a_population_that_has_stopped_failing():
    data = pd.concat(
        [censored(lives(12, 2, 25), 1000, count=1), censored(np.array([2000]), 1000, count=2000)]
    )
    stopped, wild = quick(data).notes

    def mixture(p):
        return stats.weibull_min(1 / p[1], scale=np.exp(p[0])).logpdf(data["time"][:25]).sum()

    # By the end all that could fail had done so, and the likelihood falls into two parts.
    highest = maximum(mixture, [2, 0.5])[1] + 25 * np.log(25 / 2025) + 2000 * np.log(2000 / 2025)
    assert "stopped failing" in stopped
    assert f"p = {25 / 2025:.6g}" in stopped
    assert f"log-likelihood {highest:.4f}" in stopped
    assert "wild extrapolation in time" in wild
    assert not quick(censored(lives(12, 2), 10)).notes


def test_a_use_stress_far_from_the_test():
    assert "lies 4 times as far" in quick(CONSTANT, use_stress=-60).notes[-1]


@pytest.mark.parametrize(
    ("data", "options", "carried"),
    [
        (SINGLE["inspected"], {}, {"inspection_times": (5, 10, 15, 20, 25, 30)}),
        (one_shot, {}, {"entry_shares": (10, 20, 30), "inspection_times": ((10,), (20,), (30,))}),
        (entered_late, {}, {"entry_times": (0, 8, 12), "tau": 30}),
        (on_ramps, {"relationship": "power"}, {"rates": (1, 10)}),
        (two_stresses, BOTH, {"allocation": (20, 20, 20)}),
        (two_causes, {}, {"causes": {"crack": "weibull", "wear": "weibull"}}),
        (lambda: CONSTANT, {"censoring": {"m": [3, 5], "tau": 2500}}, {"m": (3, 5), "tau": 2500}),
    ],
)
def test_a_study_repeats_the_test(data, options, carried):
    fitted = quick(data(), **options)
    study = fitted.to_study(replications=2, intervals=["wald"])
    assert {name: study.fixed[name] for name in carried} == carried
    assert {name: study.fixed[name] for name in fitted.estimate.index} == fitted.estimate.to_dict()
    assert study.fixed["n"] == fitted.to_dict()["units"]


def test_a_replayed_sample_fits_to_its_own_estimates():
    replayed = simstudy.replay(quick(one_shot()).to_study(intervals=["wald"]), 0)
    assert replayed.data.groupby("time")["count"].sum().tolist() == [10, 20, 30]
    np.testing.assert_allclose(
        quick(replayed.data).estimate, replayed.results["estimate"].squeeze()[:2], 1e-6
    )


@pytest.mark.parametrize(
    ("censoring", "message"),
    [
        ({"tau": 1500}, "ends at 1500"),
        ({"m": 4}, "stops at failure 4"),
        ({"n": 3}, "settings of censoring"),
    ],
)
def test_a_plan_that_cannot_have_given_the_data_is_refused(censoring, message):
    with pytest.raises(InputError, match=message):
        quick(CONSTANT, censoring=censoring)


def test_turnbulls_points_are_the_isotonic_shares_of_one_shot_units():
    time, failed = np.repeat([1.0, 2.0, 3.0, 4.0], 2), np.tile([True, False], 4)
    units = np.array([1.0, 9, 5, 5, 3, 7, 8, 2])
    points = plotting_positions(time, failed, units, np.where(failed, 0.0, np.nan))
    np.testing.assert_allclose(points, [[1, 2, 4], [0.1, 0.4, 0.8]], 1e-6)


def test_late_entries_are_at_risk_only_once_they_enter():
    time, entry = np.array([2.0, 4.0, 5.0, 6.0]), np.array([0.0, 0.0, 3.0, 3.0])
    failed, units = np.array([True, True, False, False]), np.ones(4)
    np.testing.assert_allclose(
        plotting_positions(time, failed, units, None, entry)[1], [1 / 4, 7 / 12]
    )
    since = np.array([1.0, 3.0, np.nan, np.nan])
    np.testing.assert_allclose(
        plotting_positions(time, failed, units, since, entry)[1], [1 / 2, 2 / 3], 1e-6
    )


def test_residuals_and_the_line_at_the_use_stress():
    fitted = quick(CONSTANT, use_stress=25)
    alpha, beta, sigma = fitted.estimate
    probability, _, residuals = fitted.plot().axes
    failures = CONSTANT[CONSTANT["event"] == 1]
    z = (np.log(failures["time"]) - alpha - beta * failures["stress"]) / sigma
    np.testing.assert_allclose(residuals.lines[0].get_xdata(), np.sort(z))
    time, share = probability.lines[-1].get_data()
    np.testing.assert_allclose(
        share, stats.weibull_min(1 / sigma, scale=np.exp(alpha + 25 * beta)).cdf(time)
    )


def test_the_command_takes_several_stresses_and_writes_a_page(cli, tmp_path):
    label = "<script>alert(1)</script>"
    two_stresses().assign(**{label: "x"}).to_csv(tmp_path / "data.csv", index=False)
    command = ["fit", tmp_path / "data.csv", "--distribution", "weibull", "--intervals", "wald"]
    command += ["--relationship", "temperature=arrhenius", "--relationship", "voltage=power"]
    command += [
        "--use-stress",
        "temperature=50",
        "--use-stress",
        "voltage=5",
        "--censoring",
        "tau=40",
    ]
    command += [
        "--plot",
        tmp_path / "fit.png",
        "--report",
        tmp_path / "fit.html",
        "--format",
        "json",
    ]
    printed = json.loads(cli(*command).stdout)
    assert printed["estimate"] == pytest.approx(quick(two_stresses(), **BOTH).estimate.to_dict())
    assert printed["plan"] == "tau = 40.0"
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert (page.count("<img"), "<script" in page, "&lt;script&gt;" in page) == (4, False, True)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
