from decimal import Decimal

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from life_tests import NAMES, composed, draw, make, seeds
from scipy import stats

from simstudy.lifetest.kernels import generation

SIGNIFICANCE = 1e-4


@pytest.mark.parametrize("name", NAMES)
def test_lifetimes_follow_the_exact_distribution_function(name):
    test, truth = make(distribution=name, n=200, pi=0, tau=np.inf, change_times=[3, 8])
    samples = draw(test, truth, 500)
    every = [samples.records(i) for i in range(500)]
    assert all(records.failed.all() for records in every)
    uniform = np.concatenate(
        [oracle.cdf(name, truth, oracle.plan_of(test), r.step, r.time) for r in every]
    )
    assert len(uniform) == 100_000
    assert stats.kstest(uniform, "uniform").pvalue > SIGNIFICANCE


@pytest.mark.parametrize("name", NAMES)
def test_withdrawals_leave_the_survivors_law_alone(name):
    test, truth = make(distribution=name, n=50, pi=0.3, tau=12)
    samples = draw(test, truth, 1000)
    every = [(r.step, r.time, r.failed, r.units) for r in map(samples.records, range(1000))]
    step, time, failed, units = map(np.concatenate, zip(*every, strict=True))
    ends = np.r_[
        0,
        oracle.cdf(name, truth, oracle.plan_of(test), np.arange(3), oracle.plan_of(test).duration),
    ]
    for i in range(3):
        mine = failed & (step == i)
        chance = (ends[i + 1] - ends[i]) / (1 - ends[i])
        at_risk = int(units[step >= i].sum())
        assert stats.binomtest(int(mine.sum()), at_risk, chance).pvalue > SIGNIFICANCE
        within = oracle.cdf(name, truth, oracle.plan_of(test), i, time[mine]) - ends[i]
        assert stats.kstest(within / (ends[i + 1] - ends[i]), "uniform").pvalue > SIGNIFICANCE


@given(st.integers(2, 200), st.integers(2, 12), st.integers(0, 99), st.sampled_from(NAMES))
def test_every_unit_is_accounted_for(n, k, percent, name):
    test, truth = make(distribution=name, n=n, k=k, pi=percent / 100)
    samples = draw(test, truth, 11)
    for records in map(samples.records, range(11)):
        assert (
            (records.time > 0) & (records.time <= oracle.plan_of(test).duration[records.step])
        ).all()
        left = n
        for i in range(k):
            left -= int(records.units[records.failed & (records.step == i)].sum())
            withdrawn = left if i == k - 1 else round(left * Decimal(percent) / 100)
            assert records.units[~records.failed & (records.step == i)].sum() == withdrawn
            left -= withdrawn


@pytest.mark.parametrize(
    ("n", "pi", "withdrawn"), [(5, 0.1, 0), (15, 0.1, 2), (25, 0.1, 2), (75, 0.14, 10)]
)
def test_halves_round_to_even(n, pi, withdrawn):
    test, truth = make(n=n, pi=pi, alpha=60)
    records = draw(test, truth, 1).records(0)
    assert records.units[records.step == 0].sum() == withdrawn


def test_a_sample_and_its_fit_ignore_their_neighbours():
    test, truth = make(n=15)
    together = draw(test, truth, 20)
    fits = test.fit(together, 20)
    for i, seed in enumerate(seeds(20)):
        alone = test.generate(truth[None], seed[None])
        np.testing.assert_equal(alone.records(0), together.records(i))
        np.testing.assert_equal([f[0] for f in test.fit(alone, 1)], [f[i] for f in fits])


LARGE = {"distribution": "weibull", "alpha": 2.0, "beta": -1.0, "sigma": 0.8, "n": 10**6}
MANY_STEPS = {"stress_range": [0.1, 1.0], "change_times": [i / 1000 for i in range(1, 20)]}


def test_a_type_ii_test_reserves_rows_for_its_failures_and_not_its_units():
    test, truth = composed("step-stress", **LARGE, **MANY_STEPS, m=1000)
    samples = draw(test, truth, 2)
    records = samples.records(0)
    assert (records.units[records.failed].sum(), records.units.sum()) == (1000, 10**6)
    assert len(samples.time) <= 2 * 1000 * samples.width + 20


def test_a_large_type_i_test_reserves_only_the_rows_that_it_fills():
    test, truth = composed("step-stress", **LARGE, **MANY_STEPS, tau=0.02)
    samples = draw(test, truth, 2)
    assert samples.records(0).units.sum() == 10**6
    assert 0 <= len(samples.time) - samples.edges.max() <= 20


@pytest.mark.parametrize("censoring", [{"tau": 12, "pi": 0.2}, {"scheme": [2] * 9 + [0] * 3}])
def test_counting_the_rows_first_changes_no_sample(monkeypatch, censoring):
    plan = {"n": 30, "stress_range": [0.1, 1.0], "change_times": [1, 2, 4]} | censoring
    test, truth = composed("step-stress", **LARGE | plan)
    # Lanes that fail in different steps fill the most rows.
    parameters = truth + np.linspace(-6, 4, 40)[np.argsort(np.arange(40) % 3), None] * [1, 0, 0]
    reserved = test.generate(parameters, seeds(40))
    monkeypatch.setattr(generation, "_LARGEST_RESERVE", 0)
    counted = test.generate(parameters, seeds(40))
    assert counted.edges.max() <= len(counted.time) < len(reserved.time)
    for i in range(40):
        np.testing.assert_equal(counted.records(i), reserved.records(i))


def test_resample_seeds_that_differ_by_one_give_independent_samples():
    test, truth = make(n=2, tau=np.inf, change_times=[1e9, 2e9])
    count = 40_000
    neighbours = np.tile(seeds(1), (count, 1))
    neighbours[:, 2] += np.arange(count, dtype=np.uint64)
    samples = test.generate(np.tile(truth, (count, 1)), neighbours)
    first = samples.time[samples.edges[:, 0, 0]].ravel()
    uniform = (1 - oracle.cdf("weibull", truth, oracle.plan_of(test), 0, first)) ** 2
    pairs = np.histogram2d(uniform[::2], uniform[1::2], bins=10, range=[[0, 1]] * 2)[0]
    assert stats.chisquare(pairs.ravel()).pvalue > SIGNIFICANCE
