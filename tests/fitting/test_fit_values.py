import json

import numpy as np
import oracle
import pandas as pd
import pytest
from life_tests import OF_MLE
from scipy import special, stats
from small_tests import CONSTANT, STEPPED, STEPS, quick

import simstudy
from simstudy.inference.intervals import METHODS

DATASETS = ["class_b_insulation", "device_a", "han_kundu_solar", "mylar_polyurethane"]


@pytest.mark.parametrize("unit", [1, 3600])
@pytest.mark.parametrize("name", DATASETS)
def test_the_published_fits(datasets, name, unit):
    folder = datasets / name
    expected = json.loads((folder / "expected.json").read_text())
    data, steps = pd.read_csv(folder / "data.csv"), None
    data["time"] *= unit
    if (folder / "steps.csv").exists():
        steps = pd.read_csv(folder / "steps.csv") * [unit, unit, 1]
    for distribution, wanted in expected["fits"].items():
        fitted = quick(
            data, steps, distribution=distribution, relationship=expected["relationship"]
        )
        found = {**fitted.estimate, **fitted.se.add_prefix("se_"), "loglik": fitted.loglik}
        found["alpha"] -= np.log(unit)
        found["loglik"] += data["count"] @ data["event"] * np.log(unit)
        assert found == pytest.approx(wanted, abs=1e-5, rel=0)


def test_an_exponential_sample_has_its_closed_form():
    fitted = quick(STEPPED, distribution="exponential", times=4, intervals="wald-log")
    mean, failures = STEPPED["time"] @ STEPPED["count"] / 9, 9
    assert fitted.estimate.to_dict() == pytest.approx({"alpha": np.log(mean)})
    assert fitted.se["alpha"] == pytest.approx(failures**-0.5)
    assert fitted.aic == pytest.approx(2 + 2 * failures * (1 + np.log(mean)))
    life = {"B10": -mean * np.log(0.9), "B50": mean * np.log(2), "mean": mean}
    assert fitted.predictions["estimate"].to_dict() == pytest.approx(
        life | {"R(4)": np.exp(-4 / mean)}
    )
    bounds = mean * np.exp(stats.norm.ppf([0.025, 0.975]) / 3)
    np.testing.assert_allclose(fitted.intervals.loc["mean", "wald-log"], bounds)


def test_predictions_hold_at_the_use_stress():
    fitted = quick(CONSTANT, relationship="arrhenius", use_stress=25, quantiles=0.01, times=9000)

    def predicted(theta):
        scale = np.exp(theta[0] + theta[1] * 11604.518 / 298.15)
        life = stats.weibull_min(1 / theta[2], scale=scale)
        return np.array([life.ppf(0.01), scale * special.gamma(1 + theta[2]), life.sf(9000)])

    slopes = oracle.gradient(predicted, fitted.estimate.to_numpy(), 1e-5)
    se = np.sqrt(np.diag(slopes.T @ fitted.covariance.to_numpy() @ slopes))
    assert list(fitted.predictions.index) == ["B1", "mean", "R(9000)"]
    np.testing.assert_allclose(
        fitted.predictions.T, [predicted(fitted.estimate.to_numpy()), se], 1e-6
    )


def test_several_profiles_share_one_likelihood():
    steps = {"profile": ["up", 2.0, "up", 2], "end": [10, 4, 15, None], "stress": [1, 3, 2, 1.5]}
    other = pd.DataFrame({"time": [1.5, 3.2, 6.0, 19.0], "event": 1, "count": 1, "profile": "2"})
    data = pd.concat([other, STEPPED.assign(profile=" UP")])

    def loglik(theta):
        alpha, beta, sigma = theta
        up, t = data["profile"] != "2", data["time"]
        change = np.where(up, 10, 4)
        first, second = (np.exp(-alpha - beta * np.where(up, *x)) for x in ((1, 3), (2, 1.5)))
        exposure = first * np.minimum(t, change) + second * np.maximum(t - change, 0)
        density = stats.weibull_min.logpdf(exposure, 1 / sigma) + np.log(
            np.where(t <= change, first, second)
        )
        terms = np.where(data["event"], density, stats.weibull_min.logsf(exposure, 1 / sigma))
        return terms @ data["count"]

    fitted = quick(data, steps)
    theta = fitted.estimate.to_numpy()
    assert fitted.loglik == pytest.approx(loglik(theta), rel=1e-12)
    np.testing.assert_allclose(oracle.gradient(loglik, theta), 0, atol=1e-6)
    np.testing.assert_allclose(
        fitted.covariance, np.linalg.inv(-oracle.hessian(loglik, theta)), 1e-5
    )
    with pytest.raises(simstudy.InputError, match="Give profile"):
        fitted.to_study()
    assert fitted.to_study(profile="2").to_dict()["fixed"]["stresses"] == (3, 1.5)


def test_the_ranking_is_by_aic():
    ranked = quick(CONSTANT, distribution=None)
    alone = {name: quick(CONSTANT, distribution=name).aic for name in ranked.ranking.index}
    assert len(alone) == 4
    assert ranked.ranking["aic"].tolist() == sorted(alone.values())
    assert ranked.distribution == min(alone, key=alone.get)


def test_a_distribution_without_a_maximum_is_ranked_last():
    ranked = quick(CONSTANT.iloc[[0, 4]], distribution=["weibull", "exponential"])
    assert ranked.distribution == "exponential"
    assert ranked.to_dict()["ranking"][1]["aic"] is None
    assert "weibull has no maximum" in repr(ranked)


def test_every_interval_is_given_and_seeded():
    first, again, other = (
        quick(STEPPED, STEPS, intervals=None, use_stress=0.5, resamples=200, seed=seed)
        for seed in (1, 1, 2)
    )
    assert sorted(first.intervals.loc["B10"].index) == sorted(OF_MLE)
    assert first.intervals.loc["B10"].index[0] == "profile"
    assert (first.intervals["lower"] < first.intervals["upper"]).all()
    assert first.intervals.equals(again.intervals)
    changed = (first.intervals != other.intervals).loc["beta"].any(axis=1)
    assert changed.to_dict() == {name: bool(METHODS[name].resampled) for name in OF_MLE}


def test_the_bootstrap_reruns_the_inferred_test():
    """Stopped at failure m, an exponential test estimates the mean times Gamma(m) / m."""
    data = {
        "time": [1, 1, 2, 4, 7, 9, 9],
        "event": [1, 0, 1, 1, 1, 1, 0],
        "count": [1, 3, 1, 1, 1, 1, 12],
    }
    fitted = quick(data, distribution="exponential", intervals="percentile", resamples=20_000)
    ratio = fitted.intervals.loc["mean", "percentile"] / fitted.predictions["estimate"]["mean"]
    error = np.sqrt(0.025 * 0.975 / 20_000)
    np.testing.assert_allclose(stats.gamma.cdf(5 * ratio, 5), [0.025, 0.975], atol=4 * error)
    assert "withdraw 3 at failure 1, stop at failure 5" in fitted.plan


def test_a_group_that_failed_out_takes_the_end_that_the_others_share():
    data = CONSTANT[(CONSTANT["event"] == 1) | (CONSTANT["stress"] == 60)]
    assert quick(data).to_study().to_dict()["fixed"]["tau"] == 2000


def test_scattered_censoring_has_no_plan():
    life, leaving = np.random.default_rng(1).exponential(size=(2, 80))
    data = {"time": np.minimum(life, leaving), "event": life < leaving, "stress": range(80)}
    fitted = quick(data, intervals=None)
    assert fitted.plan is None
    assert {"bca", "wald-expected"}.isdisjoint(fitted.intervals.loc["beta"].index)
    assert "scattered times" in fitted.notes[0]
    for attempt in (fitted.to_study, lambda: quick(data, intervals="bca")):
        with pytest.raises(simstudy.InputError, match="scattered times"):
            attempt()


def test_large_data_are_resampled_only_on_request():
    data = CONSTANT.assign(count=CONSTANT["count"] * 400)
    fitted = quick(data, intervals=None)
    assert "bca" not in fitted.intervals.loc["beta"].index
    assert "slow for so much data" in fitted.notes[-1]
    np.testing.assert_allclose(fitted.se, quick(CONSTANT).se / 20, 1e-6)
    assert quick(data, intervals="bca", resamples=20).intervals.notna().all(axis=None)


def test_resamples_without_an_estimate_are_counted():
    """A resample is lost when the low stress shows no failure."""
    data = CONSTANT.drop([1, 2])
    fitted = quick(data, intervals="percentile", resamples=2000)
    alpha, beta, sigma = fitted.estimate
    chance = stats.weibull_min.sf(2000, 1 / sigma, scale=np.exp(alpha + 60 * beta)) ** 6
    lost = int(fitted.notes[0].split()[0].replace(",", ""))
    assert lost / 2000 == pytest.approx(chance, abs=4 * np.sqrt(chance * (1 - chance) / 2000))
