"""Every distribution x plan x censoring, against the independent formulas of `oracle`."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import oracle
import pytest
from life_tests import composed, draw
from scipy import stats

from simstudy.compiled.jet import variables
from simstudy.lifetest.distributions import DISTRIBUTIONS as REGISTERED
from simstudy.lifetest.kernels.likelihood import Likelihood

DISTRIBUTIONS = {
    "weibull": {"alpha": 0.3, "sigma": 0.7},
    "lognormal": {"alpha": 0.1, "sigma": 0.9},
    "loglogistic": {"alpha": 0.1, "sigma": 0.5},
    "exponential": {"alpha": 0.3},
    "generalized-exponential": {"alpha": 1.1, "lambda": 1.6},
    "linear-exponential": {"a": 0.4, "b": 0.5},
    "generalized-logistic": {"C": 2.5, "gamma": 0.15, "theta": 0.6},
}
STRESSES = {"stresses": [0.0, 0.4, 1.0], "beta": -0.8}
STEP, HAZARD = {"change_times": [0.8]}, {"acceleration": "hazard", "rho": 1.7}
PLANS = {
    "step": ("step-stress", "slope", STRESSES | {"change_times": [0.5, 0.9]}),
    "constant": ("constant-stress", "slope", STRESSES | {"allocation": [3, 1, 2]}),
    "partial-step-time": ("partial-step", "time", STEP | {"beta": 1.7}),
    "partial-step-hazard": ("partial-step", "hazard", STEP | HAZARD),
    "partial-constant-time": ("partial-constant", "time", {"beta": 1.7}),
    "partial-constant-hazard": ("partial-constant", "hazard", HAZARD),
    "single": ("single-sample", None, {}),
}
# For n units, n a multiple of 60. Here m is a share.
CENSORING = {
    "none": lambda n: {"tau": np.inf},
    "type-i": lambda n: {"tau": 1.8},
    "type-ii": lambda n: {"m": 0.8},
    "proportions": lambda n: {"tau": 1.8, "pi": 0.25, "rounding": "ceil"},
    "counts": lambda n: {"tau": 1.8, "withdrawals": n // 60},
    "progressive-type-ii": lambda n: {"m": 0.7, "scheme": "middle"},
}
GROUPS = {"constant-stress": np.array([3, 1, 2]) / 6, "partial-constant": np.full(2, 0.5)}
SIGNIFICANCE = 1e-6  # there are about a thousand comparisons


def build(distribution, plan, censoring, n):
    model, _, settings = PLANS[plan]
    rule = CENSORING[censoring](n)
    if "m" in rule:
        rule["m"] = np.rint(rule["m"] * n * GROUPS.get(model, np.ones(1)))
    if {"pi", "withdrawals"} & set(rule) and "change_times" not in settings:
        rule["withdrawal_times"] = [0.4, 0.9]
    settings = settings | rule | DISTRIBUTIONS[distribution]
    return *composed(model, distribution=distribution, n=n, **settings), steps_of(model, settings)


def steps_of(model, settings):
    """The oracle's plan, from the settings and not from simstudy's reading of them."""
    stresses = settings.get("stresses", [0.0] if model == "single-sample" else [0.0, 1.0])
    changes = settings.get("change_times", settings.get("withdrawal_times", []))
    duration = np.diff([0.0, *changes, settings.get("tau", np.inf)])
    if "change_times" in settings:
        stress, group = np.array(stresses), np.zeros(len(stresses), int)
    else:
        stress = np.repeat(stresses, len(duration))
        group = np.repeat(np.arange(len(stresses)), len(duration))
        duration = np.tile(duration, len(stresses))
    fresh = np.diff(group, prepend=-1) > 0
    return SimpleNamespace(stress=stress, duration=duration, group=group, fresh=fresh)


def test_every_built_in_distribution_is_covered():
    assert set(DISTRIBUTIONS) == set(REGISTERED)


@np.errstate(all="ignore")
def loglik_jet(test, samples, point):
    model, count = test.model, test.model.slope_count
    scaling = model.scaling((0.3,) * count, (2.0,) * count, 0.5)
    working = model.life(variables(point), scaling).working
    return Likelihood(model, model.region, samples, 0, scaling).evaluate(working)


def transformed_spacings(distribution, effect, steps, truth, records):
    """The cumulative hazard spent by all units at risk between failures: standard exponentials."""
    spacings = []
    hazard = -np.log1p(-oracle.cdf(distribution, truth, steps, records.step, records.time, effect))
    for group in range(steps.group[-1] + 1):
        mine = steps.group[records.step] == group
        at_failures = np.sort(hazard[mine & records.failed])
        spent = np.minimum(hazard[mine], at_failures[:, None]) @ records.units[mine]
        spacings.append(np.diff(spent, prepend=0.0))
    return np.concatenate(spacings)


@pytest.mark.parametrize("censoring", CENSORING)
@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_derivatives_generator_and_recovery(distribution, plan, censoring):
    effect = PLANS[plan][1]
    test, truth, steps = build(distribution, plan, censoring, 60)
    samples = draw(test, truth, 1)
    loglik = partial(
        oracle.loglik, distribution, plan=steps, records=samples.records(0), effect=effect
    )
    point, axes = truth * np.linspace(0.9, 1.15, len(truth)), range(len(truth))
    jet = loglik_jet(test, samples, point)
    first = np.vectorize(lambda *i: np.ravel(jet.derivative(*i))[0])
    assert np.ravel(jet.value)[0] == pytest.approx(loglik(point), rel=1e-11)
    np.testing.assert_allclose(first(axes), oracle.gradient(loglik, point), rtol=1e-6, atol=1e-6)
    direction = np.linspace(1.0, -0.7, len(truth))
    curvature = oracle.hessian(lambda t: loglik(point + t * direction), np.zeros(1))[0, 0]
    hessian = first(*np.ix_(axes, axes))
    assert direction @ hessian @ direction == pytest.approx(curvature, rel=1e-5)

    test, truth, steps = build(distribution, plan, censoring, 600)
    samples = draw(test, truth, 8, seed=2)
    every = [samples.records(i) for i in range(8)]
    assert all(records.units.sum() == 600 for records in every)
    spacings = [transformed_spacings(distribution, effect, steps, truth, each) for each in every]
    assert stats.kstest(np.concatenate(spacings), "expon").pvalue > SIGNIFICANCE

    test, truth, steps = build(distribution, plan, censoring, 30_000)
    fits = test.fit(draw(test, truth, 8, seed=3), 8)
    assert not fits.status.any()
    information = test.expected_information(truth[None])[0]
    error = fits.estimate.mean(axis=0) - truth
    assert stats.chi2.sf(8 * error @ information @ error, len(truth)) > SIGNIFICANCE
    # The compiled Hessian, too: at this size the observed information is near the expected.
    observed = np.linalg.inv(fits.covariance)
    margin = 6 * observed.std(axis=0, ddof=1) + 1e-7 * abs(information).max()
    assert (abs(observed.mean(axis=0) - information) < margin).all()
