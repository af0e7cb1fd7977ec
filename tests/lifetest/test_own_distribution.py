"""Distributions given by three functions, against the built-in Weibull and against SciPy."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from life_tests import composed, draw, replicate, seeds
from scipy import stats

import simstudy
from simstudy import InputError

WEIBULL = {
    "density": lambda t, mu, s: stats.weibull_min.pdf(t, 1 / s, scale=np.exp(mu)),
    "survival": lambda t, mu, s: np.exp(-((t * np.exp(-mu)) ** (1 / s))),
    "quantile": lambda p, mu, s: np.exp(mu) * (-np.log1p(-p)) ** s,
    "parameters": {"mu": 0, "s": 1},
    "signed": ["mu"],
}
OWN_WEIBULL = simstudy.Distribution("mine", **WEIBULL)
GAMMA_MODULE = """
import simstudy
from scipy.stats import gamma

GAMMA = simstudy.Distribution(
    "gamma",
    density=lambda t, shape, scale: gamma.pdf(t, shape, scale=scale),
    survival=lambda t, shape, scale: gamma.sf(t, shape, scale=scale),
    quantile=lambda p, shape, scale: gamma.ppf(p, shape, scale=scale),
    parameters={"shape": 2, "scale": 1},
)
"""
STRESSES = {"k": 3, "stress_range": [0.1, 1.0], "beta": -1.0, "n": 45}
PLANS = [
    ("step-stress", STRESSES | {"tau": 12, "pi": 0.2}),
    ("step-stress", STRESSES | {"tau": 12, "solver": "coordinate"}),
    ("constant-stress", STRESSES | {"m": 10, "scheme": "first"}),
    ("partial-step", {"n": 40, "change_times": [4], "tau": 9, "beta": 2.0}),
    ("partial-constant", {"n1": 20, "n2": 25, "tau": 9, "acceleration": "hazard", "rho": 2.0}),
    ("single-sample", {"n": 30, "m": 20}),
]


def both_weibulls(model, settings, estimands=None):
    return (
        composed(model, estimands, distribution=OWN_WEIBULL, mu=2.0, s=0.8, **settings),
        composed(model, estimands, distribution="weibull", alpha=2.0, sigma=0.8, **settings),
    )


def order(own, built_in):
    renamed = {"mu": "alpha", "s": "sigma"}
    return [built_in.names.index(renamed.get(name, name)) for name in own.names]


@pytest.mark.parametrize(("model", "settings"), PLANS)
def test_every_plan_gives_the_built_in_samples_fits_and_information(model, settings):
    (own, own_truth), (built_in, truth) = both_weibulls(model, settings)
    mine, theirs = draw(own, own_truth, 5), draw(built_in, truth, 5)
    for i in range(5):
        found, expected = (
            (r.step, r.failed, r.time, r.units) for r in (mine.records(i), theirs.records(i))
        )
        np.testing.assert_allclose(found, expected, rtol=1e-9)
    places = order(own, built_in)
    fits, expected = own.fit(mine, 5), built_in.fit(theirs, 5)
    assert not expected.status.any()
    np.testing.assert_allclose(fits.estimate, expected.estimate[:, places], atol=1e-6)
    np.testing.assert_allclose(fits.loglik, expected.loglik, rtol=1e-9)
    square = (slice(None), *np.ix_(places, places))
    np.testing.assert_allclose(fits.covariance, expected.covariance[square], atol=1e-5)
    np.testing.assert_allclose(
        own.expected_information(own_truth[None]),
        built_in.expected_information(truth[None])[square],
        atol=1e-4,
    )


def test_intervals_and_functions_match_the_built_in_ones():
    estimands = {
        "B10": {"function": "quantile", "probability": 0.1, "stress": 0},
        "life": {"function": "mean", "stress": 0},
    }
    pair, methods = both_weibulls(*PLANS[0], estimands), ["wald", "bca", "bootstrap-t", "profile"]
    mine, theirs = (replicate(*each, seeds(2), methods, 40) for each in pair)
    places = order(pair[0][0], pair[1][0])
    for side in ("lower", "upper"):
        assert np.isfinite(theirs[side]).all()
        np.testing.assert_allclose(mine[side], theirs[side][..., places], rtol=1e-4, atol=1e-5)


@pytest.fixture
def gamma_module(tmp_path, monkeypatch):
    (tmp_path / "gamma_lives.py").write_text(GAMMA_MODULE)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("unit", [1.0, 3600.0])
def test_a_fit_of_censored_data_is_scipys(gamma_module, cli, unit):
    life = np.random.default_rng(1).gamma(3.0, 50.0, 80)
    data = pd.DataFrame({"time": np.minimum(life, 200), "event": 1 * (life < 200)})
    censored = stats.CensoredData.right_censored(data["time"], data["event"] == 0)
    shape, _, scale = stats.gamma.fit(censored, floc=0)
    data.assign(time=data["time"] * unit).to_csv("data.csv", index=False)
    outcome = cli("fit", "data.csv", "--distribution", "gamma_lives:GAMMA", "--format", "json")
    found = json.loads(outcome.stdout)
    assert found["estimate"] == pytest.approx({"shape": shape, "scale": scale * unit}, rel=1e-4)
    assert found["predictions"]["mean"]["estimate"] == pytest.approx(shape * scale * unit, rel=1e-4)
    study = simstudy.fit(data, distribution="gamma_lives:GAMMA").to_study(shape=4, n=50)
    assert study.to_dict()["fixed"]["shape"] == 4


def test_a_study_generates_under_it_and_fits_under_another(gamma_module):
    fixed = {"distribution": "gamma_lives:GAMMA", "shape": 1, "scale": 5, "n": 50, "tau": math.inf}
    study = simstudy.Study(
        model="single-sample",
        replications=200,
        estimands={"life": {"function": "mean"}},
        grid={"fit_distribution": ["gamma_lives:GAMMA", "exponential"]},
        fixed=fixed,
    )
    study.to_toml("study.toml")
    assert simstudy.Study.from_toml("study.toml") == study
    life = simstudy.run(study).sel(parameter="life")
    np.testing.assert_allclose(life["truth"], 5)
    # Under both, the fitted mean is the sample's.
    np.testing.assert_allclose(*life["estimate"].values, rtol=1e-6)
    assert abs(life["estimate"][0].mean() - 5) < 4 * 5 / math.sqrt(50 * 200)


def test_planning_gives_the_built_in_optimum():
    fixed = STRESSES | {"k": 2, "tau": 20}
    own, built_in = (
        simstudy.plan(simstudy.Study(fixed=fixed | law), criterion="D")[0]
        for law in (
            {"distribution": OWN_WEIBULL, "mu": 2, "s": 0.8},
            {"distribution": "weibull", "alpha": 2, "sigma": 0.8},
        )
    )
    assert own.change_times == pytest.approx(built_in.change_times, rel=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"density": lambda t, mu, s: 2 * WEIBULL["density"](t, mu, s)}, "slope of survival"),
        ({"quantile": lambda p, mu, s: WEIBULL["quantile"](1 - p, mu, s)}, "is not 1 - p"),
        ({"survival": lambda t, mu, s: math.exp(-t)}, "survival must take an array"),
        ({"parameters": ["mu", "s"]}, "typical value"),
        ({"signed": []}, "mu is not positive"),
    ],
)
def test_functions_that_make_no_distribution_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        simstudy.Distribution("mine", **WEIBULL | change)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("n", {}, "Rename"),
        ("beta", {}, "Rename"),
        ("z", {}, "z is missing"),
        ("z", {"z": -1}, "above 0"),
    ],
)
def test_a_study_checks_its_parameters(name, value, message):
    own = simstudy.Distribution(
        "mine",
        density=lambda t, **rate: rate[name] * np.exp(-rate[name] * t),
        survival=lambda t, **rate: np.exp(-rate[name] * t),
        quantile=lambda p, **rate: -np.log1p(-p) / rate[name],
        parameters={name: 1},
    )
    with pytest.raises(InputError, match=message):
        simstudy.Study(fixed=PLANS[0][1] | {"distribution": own} | value)
