"""Posteriors against conjugate closed forms and plain quadrature."""

import numpy as np
import pytest
from comparing import (
    BY_POWER,
    BY_RATE,
    WEIBULL,
    WEIBULL_PRIOR,
    bayes,
    failures_and_exposure,
    gamma,
    normal,
    replicate,
    samples_of,
    study_of,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import simstudy
from simstudy.inference.bayes import importance
from simstudy.inference.bayes.ranges import Range

# Five failures in a total time of 5. Under a Gamma(2, 1) prior the rate is then Gamma(7, 6).
DATA = {"time": [0.1, 0.3, 0.4, 0.5, 0.7, 1.0], "event": [1] * 5 + [0], "count": [1] * 5 + [3]}
RATE = {"distribution": BY_RATE, "rate": 1.0, "n": 10}


def fit_rate(prior=None, data=DATA, **options):
    estimator = bayes({"rate": prior or gamma(2, 1)}, **options)
    return simstudy.fit(data, distribution=BY_RATE, estimator=estimator, quantiles=[], times=1)


@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        ({}, 1.166667),
        ({"loss": "linex", "c": 2}, 1.006887),
        ({"loss": "linex", "c": -2}, 1.419128),
        ({"loss": "entropy", "c": 0.5}, 1.042497),
        ({"loss": "entropy", "c": -1}, 7 / 6),
        ({"loss": "linex", "c": 1e-12}, 7 / 6),
        ({"loss": "linex", "c": 5000}, 7 / 5000 * np.log1p(5000 / 6)),
        ({"loss": "linex", "c": -5.9}, -7 / 5.9 * np.log1p(-5.9 / 6)),
        ({"loss": "entropy", "c": 6.5}, (special.gamma(7) / special.gamma(0.5)) ** (1 / 6.5) / 6),
        ({"loss": "balanced", "weight": 0.3}, 0.3 + 0.7 * 7 / 6),
        ({"loss": "linex", "c": 2, "weight": 0.3}, -np.log(0.3 * np.exp(-2) + 0.7 * 0.75**7) / 2),
        ({"loss": "entropy", "c": 1, "weight": 0.3}, 1 / (0.3 + 0.7 * 6 / 6)),
    ],
    ids=str,
)
def test_each_loss_under_conjugacy(loss, expected):
    assert fit_rate(**loss).estimate["rate"] == pytest.approx(expected, rel=2e-6)


def test_the_rest_of_the_conjugate_posterior():
    fit = fit_rate()
    assert fit.predictions.loc["R(1)", "estimate"] == pytest.approx(0.339917, abs=1e-6)
    assert fit.predictions.loc["mean", "estimate"] == pytest.approx(6 / 6, rel=1e-6)
    assert fit.se["rate"] == pytest.approx(np.sqrt(7) / 6, rel=1e-6)
    assert fit.covariance.iloc[0, 0] == pytest.approx(7 / 36, rel=1e-6)
    bounds = fit.intervals.loc["rate"]
    assert list(bounds.loc["credible"]) == pytest.approx([0.469061, 2.176579], abs=5e-5)
    assert list(bounds.loc["hpd"]) == pytest.approx([0.391705, 2.043725], abs=5e-4)
    of_reliability = fit.intervals.loc["R(1)", "credible"]
    assert list(of_reliability) == pytest.approx(np.exp([-2.176579, -0.469061]), abs=5e-5)


@pytest.mark.parametrize(
    "rule",
    [
        {"tau": 0.15},  # a fifth of the samples have no failure
        {"scheme": [2, 0, 1, 0, 2], "tau": 0.6, "min_failures": 2},
        {"scheme": [2, 0, 1, 0, 2], "withdraw_until": 0.3},
    ],
    ids=str,
)
def test_conjugacy_holds_under_every_rule(rule):
    study = study_of(bayes({"rate": gamma(2, 1)}), RATE | rule, intervals=["credible"])
    results = replicate(study, 40)
    failures, exposure = np.transpose([failures_and_exposure(x) for x in samples_of(study, 40)])
    exact = stats.gamma(2 + failures, scale=1 / (1 + exposure))
    np.testing.assert_allclose(results["estimate"][:, 0], exact.mean(), rtol=1e-4)
    np.testing.assert_allclose(results["lower"][:, 0, 0], exact.ppf(0.025), rtol=2e-3)
    np.testing.assert_allclose(results["upper"][:, 0, 0], exact.ppf(0.975), rtol=2e-3)
    assert (results["status"] == 0).all() and (results["effective_draws"] >= 1000).all()
    assert (failures == 0).any() == (rule == {"tau": 0.15})


def test_the_log_flat_prior_gives_the_chi_squared_interval():
    expected = stats.chi2.ppf([0.025, 0.975], 10) / (2 * 5)
    assert list(fit_rate("log-flat").intervals.loc["rate", "credible"]) == pytest.approx(
        expected, 1e-4
    )


def test_a_very_vague_prior_and_no_failure():
    fit = fit_rate(gamma(0.001, 0.001), {"time": [2.0], "event": [0], "count": [5]})
    assert fit.estimate["rate"] == pytest.approx(0.001 / 10.001, rel=0.01)
    assert fit.predictions.loc["mean", "estimate"] == np.inf


@pytest.mark.parametrize(
    ("prior", "law", "span"),
    [
        ({"family": "gamma", "shape": 3, "scale": 2}, stats.gamma(3, scale=2), (0, 30)),
        ({"family": "gamma", "mean": 2, "variance": 0.5}, stats.gamma(8, scale=0.25), (0, 30)),
        ({"family": "inverse-gamma", "shape": 3, "scale": 2}, stats.invgamma(3, scale=2), (0, 30)),
        ({"family": "inverse gamma", "mean": 1, "sd": 1}, stats.invgamma(3, scale=2), (0, 30)),
        (normal(-1, 2), stats.norm(-1, 2), (0, 30)),
        (normal(3, 0.5, lower=2.5, upper=4), stats.norm(3, 0.5), (2.5, 4)),
        ({"family": "lognormal", "meanlog": 1, "sdlog": 0.3}, stats.lognorm(0.3, 0, np.e), (0, 30)),
        (
            {"family": "lognormal", "mean": np.exp(0.5), "variance": np.e * (np.e - 1)},
            stats.lognorm(1),
            (0, 30),
        ),
        ({"family": "beta", "a": 2, "b": 3}, stats.beta(2, 3), (0, 1)),
        ({"family": "beta", "mean": 0.4, "sd": 0.2, "lower": 0.3}, stats.beta(2, 3), (0.3, 1)),
        ({"family": "uniform", "lower": 0.5, "upper": 1.2}, stats.uniform(0, 30), (0.5, 1.2)),
        ("flat", stats.uniform(0, 30), (0, 30)),
        ({"family": "log-flat", "upper": 0.8}, stats.loguniform(1e-9, 30), (0, 0.8)),
    ],
    ids=lambda value: str(value) if isinstance(value, dict | str) else "",
)
def test_each_family_of_prior(prior, law, span):
    def integral(function, end=span[1]):
        return integrate.quad(
            lambda x: function(x) * law.pdf(x) * x**5 * np.exp(-5 * x),
            span[0],
            end,
            epsabs=0,
            limit=200,
        )[0]

    fit, total = fit_rate(prior), integral(np.ones_like)
    assert fit.estimate["rate"] == pytest.approx(integral(lambda x: x) / total, rel=1e-5)
    for method in ("credible", "hpd"):
        lower, upper = (
            integral(np.ones_like, end) / total for end in fit.intervals.loc["rate", method]
        )
        assert upper - lower == pytest.approx(0.95, abs=3e-4)


def test_the_shortest_interval_reaches_a_bound_at_which_the_density_is_highest():
    lower, upper = fit_rate(gamma(2, 1, lower=2)).intervals.loc["rate", "hpd"]
    law = stats.gamma(7, scale=1 / 6)
    assert lower == 2 and upper == pytest.approx(law.isf(0.05 * law.sf(2)), rel=1e-4)


def weibull_posterior(data):
    """Under Gamma(2, 1) priors the rate integrates out. This gives the means and the cdfs."""
    time, units, failed = (data[name].to_numpy() for name in ("time", "count", "event"))
    power, count = np.linspace(0.01, 12, 6000), (units * failed).sum()
    exposure = 1 + (units * time ** power[:, None]).sum(axis=1)
    log_density = (1 + count) * np.log(power) - (2 + count) * np.log(exposure)
    weights = special.softmax(log_density + power * ((units * failed) @ np.log(time) - 1))
    means = {"power": weights @ power, "rate": weights @ ((2 + count) / exposure)}
    return means, {
        "power": lambda x: np.interp(x, power, weights.cumsum() - weights / 2),
        "rate": lambda x: weights @ special.gammainc(2 + count, x * exposure),
    }


# Errors are in units of what independent draws would give, as many as are recorded.
@pytest.mark.parametrize(("computation", "most_error"), [("automatic", 1), ("mcmc", 5)])
@pytest.mark.parametrize(("n", "m"), [(40, 30), (12, 3)])
def test_the_weibull_posterior(n, m, computation, most_error):
    estimator = bayes(dict.fromkeys(("rate", "power"), gamma(2, 1)), computation=computation)
    lives = {"distribution": BY_POWER, "rate": 0.8, "power": 1.5, "n": n, "m": m}
    study = study_of(estimator, lives, intervals=["credible", "hpd"])
    results = replicate(study, 12)
    assert (results["effective_draws"] >= 1000).all() and not results["short_of_draws"].any()
    for i, data in enumerate(samples_of(study, 12)):
        means, cdfs = weibull_posterior(data)
        allowed = most_error / np.sqrt(results["effective_draws"][i])
        for j, name in enumerate(study.parsed.model.parameters):
            assert abs(results["estimate"][i, j] - means[name]) < allowed * results["se"][i, j]
            lower, upper = (
                [cdfs[name](x) for x in results[end][i, :, j]] for end in ("lower", "upper")
            )
            assert abs(lower[0] - 0.025) < allowed * np.sqrt(0.025 * 0.975)
            assert abs(upper[0] - 0.975) < allowed * np.sqrt(0.025 * 0.975)
            assert abs(upper[1] - lower[1] - 0.95) < allowed * np.sqrt(0.05 * 0.95)


def test_lindleys_approximation_to_a_rate():
    # At the MLE of 1: s = 1/5, the third derivative is 10, and the log prior's slope is 2 - 3.
    fit = fit_rate(gamma(3, 3), computation="lindley")
    assert fit.estimate["rate"] == pytest.approx(1 + (-1 / 5) + 10 / 25 / 2, abs=1e-5)
    linex = fit_rate(gamma(3, 1), computation="lindley", loss="linex", c=2).estimate["rate"]
    assert linex == pytest.approx(1 - np.log(1 + 4 / 10 - 2 * (1 / 5 + 10 / 50)) / 2, abs=1e-5)


def test_tierney_and_kadanes_approximation_to_a_rate():
    def laplace(shape):
        return (shape - 1) ** (shape - 0.5) * np.exp(1 - shape) / 6**shape

    found = fit_rate(computation="tierney-kadane").estimate["rate"]
    assert found == pytest.approx(laplace(8) / laplace(7), rel=1e-5)


@pytest.mark.parametrize("computation", ["lindley", "tierney-kadane"])
def test_the_error_of_an_approximation_is_of_second_order(computation):
    """The MLE is 1 / n from the posterior mean, and these are 1 / n^2 from it."""
    lives = WEIBULL | {"stresses": [0, 1], "beta": -1.0, "n": 400, "m": 150}
    prior = WEIBULL_PRIOR | {"beta": normal(0, 1)}
    exact, approximate, mle = (
        replicate(study_of(estimator, lives, "constant-stress", intervals=[]), 6)["estimate"]
        for estimator in (
            bayes(prior, effective_draws=30_000),
            bayes(prior, computation=computation),
            "mle",
        )
    )
    assert (abs(approximate - exact).max(axis=0) < 0.05 * abs(mle - exact).max(axis=0)).all()


def test_an_approximation_that_lacks_its_peak():
    for computation in ("lindley", "tierney-kadane"):
        with pytest.raises(simstudy.InputError, match="needs a peak inside"):
            fit_rate(gamma(2, 1, lower=2), computation=computation)


@pytest.mark.parametrize("computation", ["automatic", "mcmc", "tierney-kadane"])
def test_a_replication_does_not_depend_on_the_others(computation):
    estimator = bayes(
        WEIBULL_PRIOR | {"alpha": normal(0, 30)}, computation=computation, loss="linex", c=3
    )
    study = study_of(
        estimator,
        WEIBULL | {"n": 6, "tau": 0.4},
        intervals=["hpd"],
        estimands={"h": {"function": "hazard", "time": 1}},
    )
    together, alone = replicate(study, 20), replicate(study, 19, 16)
    for name in together:
        np.testing.assert_array_equal(together[name][16:19], alone[name])


def test_chains_take_over_where_importance_sampling_falls_short(monkeypatch):
    study = study_of(bayes(WEIBULL_PRIOR), WEIBULL | {"n": 20, "m": 10})
    usual = replicate(study, 4)
    monkeypatch.setattr(importance, "effective_size", lambda weights: np.full(len(weights), 10.0))
    results = replicate(study, 4)
    assert (results["effective_draws"] >= 1000).all() and not results["short_of_draws"].any()
    errors = abs(results["estimate"] - usual["estimate"]) / usual["se"]
    assert errors.min() > 0 and errors.max() < 5 / np.sqrt(1000)


def test_the_unit_of_time_does_not_matter():
    def fitted(unit):
        data = DATA | {"time": np.multiply(DATA["time"], unit)}
        prior = {"alpha": normal(np.log(unit), 2), "sigma": gamma(2, 1, upper=5)}
        fit = simstudy.fit(data, distribution="weibull", estimator=bayes(prior))
        return np.r_[fit.predictions["estimate"], fit.intervals.loc["B10", "hpd"]] / unit

    np.testing.assert_allclose([fitted(1e-12), fitted(1e12)], [fitted(1.0)] * 2, rtol=1e-3)


@given(
    st.sampled_from(
        [Range(), Range(0.0), Range(1.5), Range(upper=-2.0), Range(0.0, 1.0), Range(-3.0, 1.0)]
    ),
    st.floats(-12, 12),
)
def test_a_free_scale_has_its_inverse_and_its_slope(scale, z):
    z = np.array([z])
    assert scale.free(scale.value(z)) == pytest.approx(z, abs=1e-8)
    slope = optimize.approx_fprime(z, lambda x: scale.value(x)[0], 1e-4)
    assert np.exp(scale.log_slope(z)) == pytest.approx(slope, rel=1e-3)


def test_tierney_and_kadanes_approximation_exists_in_ordinary_samples():
    lives = {"distribution": BY_POWER, "rate": 1.0, "power": 1.5, "n": 20, "m": 15}
    prior, estimands = (
        dict.fromkeys(("rate", "power"), gamma(2, 1)),
        {"R": {"function": "reliability", "time": 1}},
    )
    exact, found = (
        replicate(study_of(bayes(prior, computation=each), lives, estimands=estimands), 100)
        for each in ("automatic", "tierney-kadane")
    )
    assert (abs(found["estimate"] - exact["estimate"]) < exact["se"] / 15).all()


def test_an_approximation_outside_the_prior_is_withheld():
    # The MLE is 1, and Lindley's approximation to the mean is 1.2.
    fit = fit_rate({"family": "uniform", "lower": 0.2, "upper": 1.1}, computation="lindley")
    assert np.isnan(fit.estimate["rate"]) and "rate could not be computed" in " ".join(fit.notes)


def test_a_flaring_posterior_against_students_t():
    """Under the reference prior, two lognormal lives give alpha a Cauchy posterior."""
    lives = WEIBULL | {"distribution": "lognormal", "n": 2, "m": 2}
    study = study_of(bayes({"alpha": "flat", "sigma": "log-flat"}), lives, intervals=["credible"])
    results = replicate(study, 8)
    logs = np.log([data["time"] for data in samples_of(study, 8)])
    law = stats.cauchy(logs.mean(axis=1), np.ptp(logs, axis=1) / 2)
    for end, share in (("lower", 0.025), ("upper", 0.975)):
        assert abs(law.cdf(results[end][:, 0, 0]) - share).max() < np.sqrt(0.025 * 0.975 / 1000)
