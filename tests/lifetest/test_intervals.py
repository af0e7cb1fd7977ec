from functools import partial

import numpy as np
import oracle
import pytest
from life_tests import draw, make, replicate, seeds
from scipy import stats

from simstudy.inference.bootstrap import bias_corrected
from simstudy.inference.evidence import Evidence, Statistic
from simstudy.inference.methods import METHODS, shortfall
from simstudy.lifetest.samples import Samples


def evidence_for(count, resamples=200, **settings):
    test, truth = make(**settings)
    samples = draw(test, truth, count)
    return Evidence(
        test,
        samples,
        test.fit(samples, count),
        seeds(count),
        resamples,
        {Statistic.ESTIMATE, Statistic.STUDENTIZED},
    )


def test_the_wald_forms():
    evidence = evidence_for(5)
    estimate, z = evidence.estimate, stats.norm.ppf(0.95)
    se = np.sqrt([np.diag(c) for c in evidence.fits.covariance])
    np.testing.assert_allclose(
        METHODS["wald"].bounds(evidence, 0.9), stats.norm.interval(0.9, estimate, se)
    )

    on_log = np.array(METHODS["wald-log"].bounds(evidence, 0.9))
    sigma = estimate[:, 2]
    np.testing.assert_allclose(
        np.log(on_log[..., 2]), stats.norm.interval(0.9, np.log(sigma), se[:, 2] / sigma)
    )
    np.testing.assert_allclose(on_log[0, :, :2], (estimate - z * se)[:, :2])

    information = evidence.experiment.expected_information(estimate)
    expected_se = np.sqrt([np.diag(np.linalg.inv(matrix)) for matrix in information])
    np.testing.assert_allclose(
        METHODS["wald-expected"].bounds(evidence, 0.9)[1], estimate + z * expected_se
    )


def _refit(name, plan, records, start):
    if len(set(records.step[records.failed & (records.units > 0)])) < 2:
        return None
    return oracle.maximise(partial(oracle.loglik, name, plan=plan, records=records), start)


@pytest.mark.parametrize("name", ["weibull", "exponential"])
def test_bca_against_scipy_fits_and_the_textbook_formula(name):
    evidence = evidence_for(3, resamples=40, distribution=name, n=9, k=2, tau=12, pi=0.3)
    test, which = evidence.experiment, evidence.usable[-1]
    estimate, records = evidence.estimate[-1], evidence.samples.records(which)

    resample_seeds = np.tile(evidence.seeds[which], (40, 1))
    resample_seeds[:, 2] += np.arange(1, 41, dtype=np.uint64)
    drawn = test.generate(np.tile(estimate, (40, 1)), resample_seeds)
    refits = [_refit(name, test.plan, drawn.records(b), estimate) for b in range(40)]
    boot = np.array([each for each in refits if each is not None])
    assert len(boot) == evidence.bootstrap[Statistic.ESTIMATE].usable[-1, 0]

    rows = np.repeat(np.arange(len(records.units)), records.units.astype(int))
    less_one = (
        records._replace(units=records.units - (np.arange(len(records.units)) == r)) for r in rows
    )
    refits = [_refit(name, test.plan, each, estimate) for each in less_one]
    left_out = np.array([each for each in refits if each is not None])
    acceleration = -stats.skew(left_out) / (6 * np.sqrt(len(left_out)))
    bias = stats.norm.ppf((boot < estimate).mean(axis=0))

    for side, z in enumerate(stats.norm.interval(0.8)):
        levels = stats.norm.cdf(bias + (bias + z) / (1 - acceleration * (bias + z)))
        expected = [np.quantile(column, p) for column, p in zip(boot.T, levels, strict=True)]
        np.testing.assert_allclose(
            METHODS["bca"].bounds(evidence, 0.8)[side][-1], expected, atol=1e-4
        )
    percentile = np.array(METHODS["percentile"].bounds(evidence, 0.8))[:, -1]
    np.testing.assert_allclose(percentile, np.quantile(boot, [0.1, 0.9], axis=0), atol=1e-5)


def test_the_acceleration_counts_withdrawn_units_and_skips_hopeless_fits():
    evidence = evidence_for(30, n=20, k=2, tau=24, pi=0.5)
    test, hopeless = evidence.experiment, 0
    for acceleration, which in zip(evidence.acceleration, evidence.usable, strict=True):
        records, left_out = evidence.samples.records(which), []
        for row in np.repeat(np.arange(len(records.units)), records.units.astype(int)):
            less = records._replace(units=records.units - (np.arange(len(records.units)) == row))
            sample = Samples.from_records(test.plan, less)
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
    every = replicate(test, truth, seeds(21), methods=list(METHODS), **options)
    assert len(set(every["status"])) > 1
    assert every["failed_resamples"].any()
    for i, method in enumerate(METHODS):
        alone = replicate(test, truth, seeds(21)[10:13], methods=[method], **options)
        np.testing.assert_array_equal(alone["estimate"], every["estimate"][10:13])
        np.testing.assert_array_equal(alone["lower"][:, 0], every["lower"][10:13, i])


@pytest.mark.parametrize(
    "settings",
    [{"alpha": 500}, {"alpha": -900}, {"sigma": 300}, {"sigma": 1e-9}, {"n": 2}, {"beta": 1e5}],
)
def test_hopeless_cells_give_statuses_and_no_errors(settings):
    test, truth = make(**settings)
    results = replicate(test, truth, seeds(30), methods=list(METHODS), level=0.95, resamples=9)
    np.testing.assert_array_equal(
        np.isfinite(results["estimate"]).all(axis=1), results["status"] == 0
    )
    assert np.isnan(results["lower"][results["status"] != 0]).all()


def _resample_fits(evidence, row):
    test, resamples = evidence.experiment, evidence.resamples
    resample_seeds = np.tile(evidence.seeds[evidence.usable[row]], (resamples, 1))
    resample_seeds[:, 2] += np.arange(1, resamples + 1, dtype=np.uint64)
    drawn = test.generate(np.tile(evidence.parameters[row], (resamples, 1)), resample_seeds)
    fits = test.fit(drawn, resamples)
    found = fits.status == 0
    return fits.estimate[found], np.sqrt(fits.covariance[found].diagonal(0, 1, 2))


def _shortest(values, level):
    ordered, span = np.sort(values), round(level * len(values))
    return min(zip(ordered, ordered[span:], strict=False), key=lambda pair: pair[1] - pair[0])


def test_bootstrap_t_the_shortest_forms_and_bias_correction_by_their_definitions():
    evidence = evidence_for(3, n=14)
    for row, (estimate, se) in enumerate(zip(evidence.estimate, evidence.se, strict=True)):
        boot, boot_se = _resample_fits(evidence, row)
        pivots = (boot - estimate) / boot_se
        expected = {
            "bootstrap-t": estimate - np.quantile(pivots, [0.95, 0.05], axis=0) * se,
            "bootstrap-t-shortest": estimate
            - np.apply_along_axis(_shortest, 0, pivots, 0.9)[::-1] * se,
            "percentile-shortest": np.apply_along_axis(_shortest, 0, boot, 0.9),
        }
        for method, bounds in expected.items():
            ours = np.array(METHODS[method].bounds(evidence, 0.9))[:, row]
            np.testing.assert_allclose(ours, bounds, atol=1e-3 if "-t" in method else 1e-6)
        corrected = bias_corrected(evidence)[row]
        mean = boot.mean(axis=0)
        expected = [*(2 * estimate - mean)[:2], estimate[2] ** 2 / mean[2]]
        np.testing.assert_allclose(corrected, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("method", "level", "fewest"),
    [("percentile", 0.95, 39), ("bca", 0.9, 19), ("profile-calibrated", 0.99, 99)],
)
def test_too_few_resamples_for_a_level_are_told(method, level, fewest):
    (warning,) = shortfall(["wald", method], level, fewest - 1)
    assert f"intervals {method} are too narrow. That level needs at least {fewest}," in warning
    assert not shortfall(["wald", method], level, fewest)
