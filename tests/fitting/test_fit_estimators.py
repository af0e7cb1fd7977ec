"""`fit` with estimators other than the MLE. tests/estimators checks their values."""

import json

import numpy as np
import pandas as pd
import pytest
import tomli_w
from comparing import WEIBULL_PRIOR, bayes, gamma, normal
from matplotlib.figure import Figure
from scipy import integrate

import simstudy

OVENS = pd.DataFrame(
    {
        "time": [812, 1490, 1875, 2000, 240, 415, 690, 930, 1000],
        "event": [1, 1, 1, 0, 1, 1, 1, 1, 0],
        "count": [1, 1, 1, 5, 1, 2, 1, 1, 3],
        "stress": [60] * 4 + [90] * 5,
    }
)
PRIOR = {"alpha": "flat", "beta": normal(0.6, 0.2), "sigma": gamma(2, 2, lower=0.2, upper=1.5)}
OPTIONS = {"distribution": "weibull", "relationship": "arrhenius", "use_stress": 25}


@pytest.fixture(scope="module")
def fit():
    return simstudy.fit(OVENS, estimator=bayes(PRIOR), **OPTIONS)


def test_an_arrhenius_posterior_against_a_grid(fit):
    x = 11604.518 / (OVENS["stress"].to_numpy() + 273.15)
    axes = np.linspace(5.5, 11, 111), np.linspace(-0.4, 1.5, 96), np.linspace(0.205, 1.495, 130)
    centre, beta, sigma = (each[..., None] for each in np.meshgrid(*axes, indexing="ij"))
    z = (np.log(OVENS["time"].to_numpy()) - centre - beta * (x - x.mean())) / sigma
    terms = OVENS["event"].to_numpy() * (z - np.log(sigma)) - np.exp(z)
    log_prior = -0.5 * ((beta - 0.6) / 0.2) ** 2 + np.log(sigma) - 2 * sigma
    weights = np.exp(terms @ OVENS["count"].to_numpy() + log_prior[..., 0]).ravel()
    values = np.reshape([centre - beta * x.mean(), beta, sigma], (3, -1))
    errors = (fit.estimate - np.average(values, axis=1, weights=weights)) / fit.se
    assert abs(errors).max() < 1 / np.sqrt(16_000)
    np.testing.assert_allclose(
        fit.covariance, np.cov(values, aweights=weights), rtol=0.02, atol=1e-4
    )


def test_what_a_bayes_fit_shows(fit):
    assert fit.estimator == fit.to_dict()["estimator"] == "bayes" and np.isnan(fit.aic)
    assert list(fit.intervals.loc["B10"].index) == ["credible", "hpd"]
    assert "estimator: Bayes (squared loss)" in repr(fit) and "effective draws" in fit._repr_html_()
    assert fit.to_study().estimators["bayes"]["prior"]["beta"]["mean"] == 0.6
    assert "bands" not in fit.plot_probability(Figure().subplots()).get_title()
    assert fit.plot_life_stress(Figure().subplots()).get_lines()


def test_the_order_of_the_rows_does_not_matter(fit):
    again = simstudy.fit(OVENS[::-1], estimator=bayes(PRIOR), **OPTIONS)
    assert again.to_dict() == fit.to_dict()


def test_each_plotted_posterior_is_a_density(fit):
    axes = fit.plot_posterior(Figure())
    assert len(axes) == 6
    for ax in axes:
        x, density = ax.get_lines()[0].get_data()
        x = np.log(x) if ax.get_xscale() == "log" else x
        assert integrate.trapezoid(density, x) == pytest.approx(1, abs=0.02)
    with pytest.raises(simstudy.InputError, match="no posterior"):
        simstudy.fit(OVENS, intervals=[], **OPTIONS).plot_posterior()


def test_an_infinite_expectation_is_named():
    fit = simstudy.fit(OVENS, estimator=bayes(PRIOR | {"sigma": gamma(2, 2)}), **OPTIONS)
    assert fit.predictions.loc["mean", "estimate"] == np.inf
    assert any("infinite for" in note and "mean" in note for note in fit.notes)
    assert np.isfinite(fit.intervals.loc["mean"]).all(axis=None)


def test_a_function_gets_the_data():
    fit = simstudy.fit(
        OVENS, estimator=lambda data: [-5.0, 0.4, data["stress"].max() / 180], **OPTIONS
    )
    assert fit.predictions.loc["B50", "estimate"] == pytest.approx(
        np.exp(-5 + 0.4 * 11604.518 / 298.15) * np.log(2) ** 0.5, rel=1e-5
    )
    assert fit.intervals.empty and "estimator: own" in repr(fit)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "bayes"}, "needs a prior"),
        ({"estimator": "moments"}, "must be one of"),
        ({"estimator": bayes(PRIOR), "distribution": None}, "one distribution"),
        ({"estimator": bayes(WEIBULL_PRIOR)}, "none for beta"),
        ({"estimator": bayes(PRIOR | {"gamma": "flat"})}, "names gamma"),
        ({"estimator": bayes(PRIOR | {"beta": normal("truth", 1)})}, "no true value"),
        ({"estimator": bayes(PRIOR), "intervals": "wald"}, "It has credible, hpd"),
        ({"estimator": lambda data: 1 / 0}, "ZeroDivisionError"),
        ({"estimator": lambda data: [0, 0, -1]}, "sigma = -1, which that cannot be"),
        ({"intervals": "hpd"}, "mle cannot give"),
        ({"intervals": "exact"}, "no exact interval"),
    ],
)
def test_a_bad_request_is_refused(options, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.fit(OVENS, **OPTIONS | options)


def test_an_improper_posterior_is_refused():
    with pytest.raises(simstudy.InputError, match="improper"):
        simstudy.fit(OVENS.assign(event=0), estimator=bayes(PRIOR), **OPTIONS)


def test_the_command_reads_a_prior_and_draws_the_posterior(cli, fit, tmp_path):
    OVENS.to_csv(tmp_path / "ovens.csv", index=False)
    (tmp_path / "prior.toml").write_text(tomli_w.dumps(bayes(PRIOR)))
    options = [f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS.items()]
    options += ["--estimator", tmp_path / "prior.toml", "--plot", tmp_path / "p.png"]
    printed = cli("fit", tmp_path / "ovens.csv", "--format", "json", *options)
    assert json.loads(printed.stdout)["estimate"] == fit.estimate.to_dict()
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
