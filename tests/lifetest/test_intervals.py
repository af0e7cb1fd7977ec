from functools import partial

import numpy as np
import oracle
import pytest
from life_tests import OF_MLE, draw, make, replicate, seeds
from scipy import stats

from simstudy.inference.estimators.bias_corrected import bias_corrected
from simstudy.inference.fitted import FittedSamples
from simstudy.inference.intervals import METHODS
from simstudy.inference.intervals.method import resample_warnings
from simstudy.inference.resamples import Statistic
from simstudy.lifetest.samples import Samples


def fitted_for(count, resamples=200, **settings):
    test, truth = make(**settings)
    samples = draw(test, truth, count)
    statistics = {Statistic.ESTIMATE, Statistic.STUDENTIZED}
    return FittedSamples(test, samples, seeds(count), resamples, statistics)


def test_the_wald_forms():
    fitted = fitted_for(5)
    estimate, z = fitted.mle.values, stats.norm.ppf(0.95)
    se = np.sqrt([np.diag(c) for c in fitted.fits.covariance])
    np.testing.assert_allclose(
        METHODS["wald"].bounds(fitted, 0.9), stats.norm.interval(0.9, estimate, se)
    )

    on_log = np.array(METHODS["wald-log"].bounds(fitted, 0.9))
    sigma = estimate[:, 2]
    np.testing.assert_allclose(
        np.log(on_log[..., 2]), stats.norm.interval(0.9, np.log(sigma), se[:, 2] / sigma)
    )
    np.testing.assert_allclose(on_log[0, :, :2], (estimate - z * se)[:, :2])

    information = fitted.experiment.expected_information(estimate)
    expected_se = np.sqrt([np.diag(np.linalg.inv(matrix)) for matrix in information])
    np.testing.assert_allclose(
        METHODS["wald-expected"].bounds(fitted, 0.9)[1], estimate + z * expected_se
    )


def _refit(name, plan, records, start):
    if len(set(records.step[records.failed & (records.units > 0)])) < 2:
        return None
    return oracle.maximise(partial(oracle.loglik, name, plan=plan, records=records), start)


@pytest.mark.parametrize("name", ["weibull", "exponential"])
def test_bca_against_scipy_fits_and_the_textbook_formula(name):
    fitted = fitted_for(3, resamples=40, distribution=name, n=9, k=2, tau=12, pi=0.3)
    test, which = fitted.experiment, fitted.usable[-1]
    estimate, records = fitted.mle.values[-1], fitted.samples.records(which)

    resample_seeds = np.tile(fitted.seeds[which], (40, 1))
    resample_seeds[:, 2] += np.arange(1, 41, dtype=np.uint64)
    drawn = test.generate(np.tile(estimate, (40, 1)), resample_seeds)
    refits = [_refit(name, oracle.plan_of(test), drawn.records(b), estimate) for b in range(40)]
    boot = np.array([each for each in refits if each is not None])
    assert len(boot) == fitted.bootstrap.distribution(Statistic.ESTIMATE).usable[-1, 0]

    rows = np.repeat(np.arange(len(records.units)), records.units.astype(int))
    less_one = (
        records._replace(units=records.units - (np.arange(len(records.units)) == r)) for r in rows
    )
    refits = [_refit(name, oracle.plan_of(test), each, estimate) for each in less_one]
    left_out = np.array([each for each in refits if each is not None])
    acceleration = -stats.skew(left_out) / (6 * np.sqrt(len(left_out)))
    bias = stats.norm.ppf((boot < estimate).mean(axis=0))

    for side, z in enumerate(stats.norm.interval(0.8)):
        levels = stats.norm.cdf(bias + (bias + z) / (1 - acceleration * (bias + z)))
        expected = [np.quantile(column, p) for column, p in zip(boot.T, levels, strict=True)]
        np.testing.assert_allclose(
            METHODS["bca"].bounds(fitted, 0.8)[side][-1], expected, atol=1e-4
        )
    percentile = np.array(METHODS["percentile"].bounds(fitted, 0.8))[:, -1]
    np.testing.assert_allclose(percentile, np.quantile(boot, [0.1, 0.9], axis=0), atol=1e-5)


def test_the_acceleration_counts_withdrawn_units_and_skips_hopeless_fits():
    fitted = fitted_for(30, n=20, k=2, tau=24, pi=0.5)
    test, hopeless = fitted.experiment, 0
    for acceleration, which in zip(fitted.jackknife.acceleration, fitted.usable, strict=True):
        records, left_out = fitted.samples.records(which), []
        for row in np.repeat(np.arange(len(records.units)), records.units.astype(int)):
            less = records._replace(units=records.units - (np.arange(len(records.units)) == row))
            sample = Samples.from_records(test.schedule.steps, less)
            left_out.append(test.fit(sample, 1).estimate[0])
        assert len(left_out) == 20
        usable = np.array([each for each in left_out if not np.isnan(each).any()])
        hopeless += 20 - len(usable)
        np.testing.assert_allclose(
            acceleration, -stats.skew(usable) / (6 * len(usable) ** 0.5), atol=1e-6
        )
    assert hopeless


def test_a_method_does_not_depend_on_the_others_or_on_the_batch():
    test, truth = make(n=12, k=2, tau=30)
    options = {"level": 0.95, "resamples": 50}
    every = replicate(test, truth, seeds(21), methods=OF_MLE, **options)
    assert len(set(every["status"])) > 1
    assert every["failed_resamples"].any()
    for i, method in enumerate(OF_MLE):
        alone = replicate(test, truth, seeds(21)[10:13], methods=[method], **options)
        np.testing.assert_array_equal(alone["estimate"], every["estimate"][10:13])
        np.testing.assert_array_equal(alone["lower"][:, 0], every["lower"][10:13, i])


@pytest.mark.parametrize(
    "settings",
    [{"alpha": 500}, {"alpha": -900}, {"sigma": 300}, {"sigma": 1e-9}, {"n": 2}, {"beta": 1e5}],
)
def test_hopeless_cells_give_statuses_and_no_errors(settings):
    test, truth = make(**settings)
    results = replicate(test, truth, seeds(30), methods=OF_MLE, level=0.95, resamples=9)
    np.testing.assert_array_equal(
        np.isfinite(results["estimate"]).all(axis=1), results["status"] == 0
    )
    assert np.isnan(results["lower"][results["status"] != 0]).all()


def _resample_fits(fitted, row):
    test, resamples = fitted.experiment, fitted.resamples
    resample_seeds = np.tile(fitted.seeds[fitted.usable[row]], (resamples, 1))
    resample_seeds[:, 2] += np.arange(1, resamples + 1, dtype=np.uint64)
    drawn = test.generate(np.tile(fitted.mle.parameters[row], (resamples, 1)), resample_seeds)
    fits = test.fit(drawn, resamples)
    found = fits.status == 0
    return fits.estimate[found], np.sqrt(fits.covariance[found].diagonal(0, 1, 2))


def _shortest(values, level):
    ordered, span = np.sort(values), round(level * len(values))
    return min(zip(ordered, ordered[span:], strict=False), key=lambda pair: pair[1] - pair[0])


def test_bootstrap_t_the_shortest_forms_and_bias_correction_by_their_definitions():
    fitted = fitted_for(3, n=14)
    for row, (estimate, se) in enumerate(zip(fitted.mle.values, fitted.mle.se, strict=True)):
        boot, boot_se = _resample_fits(fitted, row)
        pivots = (boot - estimate) / boot_se
        expected = {
            "bootstrap-t": estimate - np.quantile(pivots, [0.95, 0.05], axis=0) * se,
            "bootstrap-t-shortest": estimate
            - np.apply_along_axis(_shortest, 0, pivots, 0.9)[::-1] * se,
            "percentile-shortest": np.apply_along_axis(_shortest, 0, boot, 0.9),
        }
        for method, bounds in expected.items():
            ours = np.array(METHODS[method].bounds(fitted, 0.9))[:, row]
            np.testing.assert_allclose(ours, bounds, atol=1e-3 if "-t" in method else 1e-6)
        corrected = bias_corrected(fitted)[row]
        mean = boot.mean(axis=0)
        expected = [*(2 * estimate - mean)[:2], estimate[2] ** 2 / mean[2]]
        np.testing.assert_allclose(corrected, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("method", "level", "fewest"),
    [("percentile", 0.95, 39), ("bca", 0.9, 19), ("profile-calibrated", 0.99, 99)],
)
def test_too_few_resamples_for_a_level_are_told(method, level, fewest):
    (warning,) = resample_warnings([METHODS["wald"], METHODS[method]], level, fewest - 1)
    assert f"intervals {method} are too narrow. That level needs at least {fewest}," in warning
    assert not resample_warnings([METHODS["wald"], METHODS[method]], level, fewest)
