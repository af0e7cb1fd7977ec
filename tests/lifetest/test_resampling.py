"""The shortcut that fits resamples must cost no accuracy."""

from pathlib import Path

import numpy as np
import pytest
from life_tests import composed, draw, seeds

import simstudy
from simstudy.inference.replication import Inference
from simstudy.inference.resamples import Statistic
from simstudy.variables import Status

MAIN_SPEC = Path(__file__).parents[2] / "experiments" / "jayathilaka-han" / "spec.toml"
STEPS = {"k": 3, "n": 30, "tau": 20, "pi": 0.1, "stress_range": [0.1, 1.0], "beta": -1.0}
GROUPS = {"n1": 20, "n2": 20, "m1": 12, "m2": 12, "scheme": "first", "alpha": 1.0, "sigma": 0.5}


def assert_as_tight_fits(test, truth, parents, resamples):
    """Returns the share of the resamples that the shortcut settled."""
    own_seeds = seeds(parents)
    inference = Inference(["percentile"], [0.95], resamples)
    fitted = inference.fitted(test, draw(test, truth, parents), own_seeds)
    own_seeds = own_seeds[fitted.usable]
    each_seed = own_seeds.repeat(resamples, axis=0)
    each_seed[:, 2] += np.tile(np.arange(1, resamples + 1, dtype=np.uint64), len(own_seeds))
    start = fitted.mle.parameters.repeat(resamples, axis=0)
    drawn = test.generate(start, each_seed)
    # From the parent, since a rare sample has two maxima. Each refit squares the error.
    tight = test.fit(drawn, len(start), start)
    polished = test.fit(drawn, len(start), test.fit(drawn, len(start), tight.estimate).estimate)
    expected = polished.estimate.reshape(-1, resamples, len(truth)).swapaxes(1, 2)

    quick, is_unfinished = test.resample(fitted.mle.parameters, own_seeds, resamples)
    settled = np.broadcast_to(~is_unfinished[:, None], quick.shape)
    np.testing.assert_allclose(quick[settled], expected[settled], rtol=0, atol=1e-6)
    unidentified = (np.isnan(quick[:, 0]) & ~is_unfinished).ravel()
    np.testing.assert_array_equal(unidentified, tight.status == Status.NOT_IDENTIFIABLE)
    kept = fitted.bootstrap.distribution(Statistic.ESTIMATE).ordered
    np.testing.assert_allclose(kept, np.sort(expected), rtol=0, atol=1e-6)
    return settled.mean()


def test_resamples_in_every_published_cell():
    study = simstudy.Study.from_toml(MAIN_SPEC)
    scenarios = [
        study.parsed.model.scenario(cell, study.parsed.options) for cell in study.parsed.grid
    ]
    settled = [assert_as_tight_fits(each.test, each.parameters, 20, 250) for each in scenarios]
    assert len(settled) == 108
    assert min(settled) > 0.5


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("step-stress", STEPS | {"distribution": "exponential", "alpha": 2.0}),
        ("step-stress", STEPS | {"distribution": "weibull", "alpha": 30, "sigma": 3, "tau": 1e14}),
        ("partial-constant", GROUPS | {"distribution": "weibull", "beta": 2.0}),
    ],
)
def test_resamples_in_other_models_and_units(model, settings):
    assert assert_as_tight_fits(*composed(model, **settings), 20, 100) > 0.5


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("step-stress", STEPS | {"distribution": "lognormal", "alpha": 2.0, "sigma": 0.8}),
        ("step-stress", STEPS | {"distribution": "weibull", "alpha": 2, "sigma": 1, "n": 700}),
        ("partial-constant", GROUPS | {"distribution": "weibull", "beta": 2.0}),
    ],
)
def test_the_jackknife_by_the_shortcut_is_that_by_tight_fits(model, settings):
    test, truth = composed(model, **settings)
    fitted = Inference(["bca"], [0.95], 10).fitted(test, draw(test, truth, 21), seeds(21))
    sample, row, units = fitted.samples.identical_units()
    chosen = np.flatnonzero(np.isin(sample, fitted.usable))
    chosen = chosen[np.argsort(sample[chosen], kind="stable")]
    sample, row, starts = sample[chosen], row[chosen], fitted.fits.estimate[sample[chosen]]
    reduced = fitted.samples.without_units(sample, row)
    tight = test.refit(reduced, test.refit(reduced, starts).estimate).estimate

    _, is_unfinished = test.fit_without_units(fitted.samples, sample, row, starts)
    assert is_unfinished.mean() < 0.1
    exists = ~np.isnan(tight[:, 0])
    np.testing.assert_allclose(fitted.jackknife.parameters, tight[exists], rtol=0, atol=1e-6)
    np.testing.assert_array_equal(fitted.jackknife.units, units[chosen][exists])
