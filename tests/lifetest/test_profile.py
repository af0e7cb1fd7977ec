"""Profile intervals against a slow root search on the oracle's likelihood."""

from functools import partial

import numpy as np
import oracle
import pytest
from life_tests import composed, draw, make, scenario, seeds, with_truth
from scipy import optimize, stats
from studies import study

from simstudy.inference.replication import Inference
from simstudy.inference.resamples import Statistic

CUTOFF = stats.chi2.ppf(0.95, 1)


def analysed(test, truth, count, method="profile", resamples=2):
    inference = Inference([method], [0.95], resamples)
    fitted = inference.fitted(test, draw(test, truth, count), seeds(count))
    results = inference.results(fitted)
    return fitted, *(results[side][fitted.usable, 0, 0] for side in ("lower", "upper"))


def deviance(loglik, estimate, place, value, bounds=None):
    def pinned(others):
        return -np.nan_to_num(loglik(np.insert(others, place, value)), nan=-1e10, neginf=-1e10)

    options = {"xatol": 1e-5, "fatol": 1e-10}
    start = np.delete(estimate, place)
    found = optimize.minimize(pinned, start, method="Nelder-Mead", bounds=bounds, options=options)
    return 2 * (loglik(estimate) + found.fun)


def assert_is_root(function, bound, tolerance=1e-5):
    below, above = (function(bound + side * tolerance) - CUTOFF for side in (-1, 1))
    assert below * above < 0


@pytest.mark.parametrize(("name", "tau"), [("weibull", 40), ("lognormal", 20)])
def test_bounds_are_within_1e_5_of_the_roots(name, tau):
    fitted, lower, upper = analysed(*make(distribution=name, n=20, k=2, tau=tau), 8)
    for row in range(2):
        records = fitted.samples.records(fitted.usable[row])
        loglik = partial(
            oracle.loglik, name, plan=oracle.plan_of(fitted.experiment), records=records
        )
        estimate = fitted.mle.values[row]
        assert (lower[row] < estimate).all() and (estimate < upper[row]).all()
        for place in range(3):
            for bound in (lower[row, place], upper[row, place]):
                assert_is_root(partial(deviance, loglik, estimate, place), bound)


def test_a_quantile_at_use_stress():
    estimands = {"B10": {"function": "quantile", "probability": 0.1}}
    test, truth = with_truth(
        scenario(study(fixed={"n": 20, "use_stress": -0.2}, estimands=estimands))
    )
    fitted, lower, upper = analysed(test, truth, 1)

    def loglik(theta):
        log_quantile, beta, sigma = theta
        alpha = log_quantile + 0.2 * beta - sigma * stats.gumbel_l.ppf(0.1)
        return oracle.loglik(
            "weibull", [alpha, beta, sigma], oracle.plan_of(test), fitted.samples.records(0)
        )

    _, beta, sigma, quantile = fitted.mle.values[0]
    for bound in np.log([lower[0, 3], upper[0, 3]]):
        assert_is_root(partial(deviance, loglik, [np.log(quantile), beta, sigma], 0), bound)


def test_an_interval_stops_at_a_parameters_bound():
    settings = {"a": 0.1, "b": 1.0, "rho": 2.0, "acceleration": "hazard", "n": 30, "m": 10}
    test, truth = composed("partial-constant", distribution="linear-exponential", **settings)
    fitted, lower, upper = analysed(test, truth, 200)
    assert np.isfinite(upper).all() and (lower >= 0).all()
    at_bound = fitted.mle.values[:, 0] == 0
    for row in (at_bound.argmax(), (~at_bound & (lower[:, 0] == 0)).argmax()):
        records = fitted.samples.records(fitted.usable[row])
        loglik = partial(
            oracle.loglik,
            "linear-exponential",
            plan=oracle.plan_of(test),
            records=records,
            effect="hazard",
        )
        function = partial(deviance, loglik, fitted.mle.values[row], bounds=[(0, None)] * 2)
        assert lower[row, 0] == 0 and function(0, 0.0) < CUTOFF
        for place in range(3):
            assert_is_root(partial(function, place), upper[row, place])


def test_an_open_end_is_infinite():
    """As theta grows the generalized logistic tends to an extreme value law, which may fit too."""
    settings = {"C": 2.5, "gamma": 0.15, "theta": 2.0, "n": 40, "tau": np.inf}
    test, truth = composed("single-sample", distribution="generalized-logistic", **settings)
    fitted, _, upper = analysed(test, truth, 24)
    is_open = np.isinf(upper[:, 2])
    assert 0 < is_open.sum() < len(is_open)
    for row, sample in enumerate(fitted.usable):
        times = fitted.samples.records(sample).time
        limit = stats.gumbel_l.logpdf(times, *stats.gumbel_l.fit(times)).sum()
        assert is_open[row] == (2 * (fitted.fits.loglik[sample] - limit) < CUTOFF)


def test_the_calibrated_cutoff_is_the_resamples_deviance_of_rank_95_in_99():
    test, truth = make(n=20)
    fitted, lower, upper = analysed(test, truth, 1, "profile-calibrated", 99)
    deviances = fitted.bootstrap.distribution(Statistic.DEVIANCE).ordered[0]
    assert not np.isnan(deviances).any()
    loglik, estimate = (
        partial(oracle.loglik, "weibull", plan=oracle.plan_of(test)),
        fitted.mle.values[0],
    )

    first = test.generate(estimate[None], fitted.seeds + np.array([0, 0, 1], np.uint64))
    refit = test.fit(first, 1).estimate[0]
    for place in range(3):
        expected = deviance(
            partial(loglik, records=first.records(0)), refit, place, estimate[place]
        )
        assert abs(deviances[place] - expected).min() < 1e-4
        observed = partial(loglik, records=fitted.samples.records(0))
        for bound in (lower[0, place], upper[0, place]):
            at_bound = deviance(observed, estimate, place, bound)
            assert at_bound == pytest.approx(deviances[place, 94], abs=1e-5)


def test_calibration_is_exact_where_the_deviance_is_a_pivot():
    """Three uncensored normal observations, for which the chi-squared cutoff is far too low."""
    settings = {"alpha": 1.0, "sigma": 0.5, "n": 3, "tau": np.inf}
    test, truth = composed("single-sample", distribution="lognormal", **settings)
    count = 4000
    for method, exact in (("profile-calibrated", True), ("profile", False)):
        _, lower, upper = analysed(test, truth, count, method, 39)
        covered = ((lower <= truth) & (truth <= upper)).sum(axis=0)
        assert len(lower) == count and not np.isnan(lower + upper).any()
        for hits in covered:
            assert (stats.binomtest(hits, count, 0.95).pvalue > 1e-4) == exact
