"""Samples whose maximum a plain Newton search misses, against closed forms and Nelder-Mead."""

from functools import partial

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from life_tests import composed, draw, replicate, seeds
from scipy import signal, special

import simstudy
from simstudy.inference.replication import Inference
from simstudy.inference.solvers.newton import Newton
from simstudy.lifetest.kernels import local_fit
from simstudy.variables import Status

RIDGE = {"distribution": "weibull", "relationship": "arrhenius", "stresses": [80.0, 115.0, 150.0]}
RIDGE |= {"alpha": 5.308939680471035, "beta": 0.07650769549903572, "sigma": 0.2, "n": 40, "m": 32}
RIDGE |= {"change_times": [728.5404465886503, 1457.0808931773006]}


def replayed(replication, **fixed):
    found = simstudy.replay(simstudy.Study(fixed=fixed, intervals=[]), replication)
    return *found.data[["time", "event", "count"]].to_numpy().T, found.results


@given(st.floats(-20, 27), st.floats(-8, 0), st.integers(2, 30))
def test_a_lognormal_sample_has_its_closed_form_however_tight(alpha, log10_sigma, n):
    settings = {"alpha": alpha, "sigma": 10**log10_sigma, "n": n, "tau": np.inf}
    test, truth = composed("single-sample", distribution="lognormal", **settings)
    samples = draw(test, truth, 1)
    fits, time = test.fit(samples, 1), samples.records(0).time
    logs = np.log1p((time - time[0]) / time[0])
    assert fits.status[0] == Status.OK
    assert fits.estimate[0, 0] == pytest.approx(np.log(time[0]) + logs.mean(), abs=1e-9)
    assert fits.estimate[0, 1] == pytest.approx(logs.std(), rel=1e-5)
    assert fits.covariance[0, 0, 0] == pytest.approx(logs.var() / n, rel=1e-4, abs=0)


def test_with_tight_scatter_the_bias_of_sigma_is_that_of_the_chi_distribution():
    settings = {"alpha": 3, "sigma": 0.002, "n": 10, "tau": np.inf}
    test, truth = composed("single-sample", distribution="lognormal", **settings)
    ratio = test.fit(draw(test, truth, 2000), 2000).estimate[:, 1] / 0.002
    expected = np.sqrt(2 / 10) * special.gamma(5) / special.gamma(4.5)
    assert ratio.mean() == pytest.approx(expected, abs=4 * ratio.std() / np.sqrt(2000))


def test_a_maximum_at_the_end_of_a_ridge():
    time, event, count, results = replayed(0, **RIDGE)
    x = 11604.518 / (np.array(RIDGE["stresses"]) + 273.15)
    x, edges = x - x[-1], np.array([0, *RIDGE["change_times"], np.inf])
    spent = np.clip(time[:, None], edges[:-1], edges[1:]) - edges[:-1]

    def loglik(point):
        location, beta, log_sigma = point
        log_age = np.log(spent @ np.exp(-beta * x))
        z = (log_age - location) / np.exp(log_sigma)
        log_hazard = z - log_sigma - log_age - beta * x[np.searchsorted(edges, time) - 1]
        return count @ (event * log_hazard - np.exp(z))

    _, beta, log_sigma = oracle.maximise(loglik, [7.4, 0.08, np.log(0.2)])
    assert np.exp(log_sigma) == pytest.approx(0.015, abs=0.002)
    np.testing.assert_allclose(results["estimate"][1:], [beta, np.exp(log_sigma)], rtol=1e-4)


def test_resamples_and_leave_one_out_fits_get_the_global_search_too():
    test, truth = composed("step-stress", **RIDGE)
    inference = Inference(["bca"], [0.9], 200)
    fitted = inference.fitted(test, draw(test, truth, 16), seeds(16))
    parent = fitted.mle.values[:, 2].argmin()
    streams = np.tile(fitted.seeds[fitted.usable[parent]], (200, 1))
    streams[:, -1] += np.arange(1, 201, dtype=np.uint64)
    drawn = test.generate(np.tile(fitted.mle.parameters[parent], (200, 1)), streams)
    fits = test.fit(drawn, 200)
    quick = local_fit.fit(test.model, Newton(), drawn, 200, None, covariance=False)
    assert ((quick.status != Status.OK) & (fits.status == Status.OK)).any()
    is_missing = np.isnan(fitted.bootstrap.parameters[parent, 0])
    np.testing.assert_array_equal(is_missing, fits.status != Status.OK)

    sample, label, _ = fitted.samples.identical_units()
    reduced = fitted.samples.without_units(sample, label)
    refits = test.refit(reduced, fitted.fits.estimate[sample])
    np.testing.assert_array_equal(refits.status, test.fit(reduced, len(sample)).status)
    assert np.isfinite(replicate(test, truth, seeds(16), ["bca"], 200)["lower"]).any()


def test_of_two_maxima_the_higher_is_reported():
    def quantile(p):
        return 1e4 * (np.sqrt(0.01 - 2 * np.log(1 - p)) - 0.1)

    change = quantile(0.25)
    time, event, count, results = replayed(
        28,
        **{"distribution": "linear-exponential", "stresses": [0, 1], "change_times": [change]},
        **{"a": 0.1 / 1e4, "b": 1 / 1e4 / 1e4, "beta": -np.log(30), "n": 100},
        tau=change + (quantile(0.5) - change) / 30,
    )

    def loglik(a, b, beta):
        age = np.minimum(time, change) + np.maximum(time - change, 0) * np.exp(-beta)
        log_hazard = np.log(a + b * age) - beta * (time > change)
        return count @ (event * log_hazard - a * age - b * age**2 / 2)

    def of_roots(point):
        return loglik(point[0] ** 2 / 1e4, point[1] ** 2 / 1e8, point[2])

    def profile(beta):
        return of_roots([*oracle.maximise(lambda roots: of_roots([*roots, beta]), [0.3, 1]), beta])

    heights = np.array([profile(beta) for beta in np.arange(-7, -1, 0.05)])
    assert len(signal.argrelmax(heights)[0]) == 2
    highest = of_roots(oracle.maximise(of_roots, [0.3, 1, -3.4]))
    assert highest >= heights.max()
    assert loglik(*results["estimate"].values) == pytest.approx(highest, abs=1e-7)


def weibull_past(threshold):
    """Its functions, with a threshold that is a parameter if it is None."""

    def scaled(t, scale, loc):
        return np.maximum(t - loc, 0) / scale

    def survival(t, shape, scale, loc=threshold):
        return np.exp(-(scaled(t, scale, loc) ** shape))

    def density(t, shape, scale, loc=threshold):
        return shape / scale * scaled(t, scale, loc) ** (shape - 1) * survival(t, shape, scale, loc)

    def quantile(p, shape, scale, loc=threshold):
        return loc + scale * (-np.log1p(-p)) ** (1 / shape)

    return {"density": density, "survival": survival, "quantile": quantile}


def test_a_users_weibull_is_fitted_from_a_start_where_its_density_is_zero():
    own = simstudy.Distribution("own", parameters={"shape": 2, "scale": 1}, **weibull_past(0))
    settings = {"shape": 0.5, "scale": 1000, "beta": -5, "stresses": [0, 0.5, 1], "n": 150}
    test, truth = composed("constant-stress", distribution=own, tau=np.inf, **settings)
    samples = draw(test, truth, 20)
    fits = test.fit(samples, 20)
    assert not fits.status.any()
    for i, (shape, scale, beta) in enumerate(fits.estimate[:3]):
        loglik = partial(
            oracle.loglik, "weibull", plan=oracle.plan_of(test), records=samples.records(i)
        )
        expected = oracle.maximise(loglik, [7, -5, 2])
        np.testing.assert_allclose([np.log(scale), beta, 1 / shape], expected, rtol=1e-5)


def test_a_users_threshold_is_estimated_at_its_regular_maximum():
    truth, functions = {"shape": 3, "scale": 1000, "loc": 500}, weibull_past(None)
    own = simstudy.Distribution("own", parameters=truth, **functions)
    settings = truth | {"beta": -1, "stresses": [0, 1], "n": 200, "tau": np.inf}
    test, parameters = composed("constant-stress", distribution=own, **settings)
    samples = draw(test, parameters, 20)
    fits, records = test.fit(samples, 20), samples.records(0)
    assert not fits.status.any()

    def loglik(point):
        speed = np.exp(-point[3] * oracle.plan_of(test).stress[records.step])
        return np.log(functions["density"](records.time * speed, *point[:3]) * speed).sum()

    np.testing.assert_allclose(fits.estimate[0], oracle.maximise(loglik, parameters), rtol=1e-4)
