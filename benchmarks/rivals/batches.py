"""The samples that everyone fits, and the likelihood that judges the fits."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import stats

from simstudy.lifetest.life_test import LifeTest


class Batch(NamedTuple):
    """Samples of one cell. The tables are (sample, row), padded to n rows with rows of no units."""

    test: LifeTest
    truth: np.ndarray
    seeds: np.ndarray
    step: np.ndarray
    time: np.ndarray  # since the step began
    failed: np.ndarray
    units: np.ndarray

    @property
    def size(self):
        return len(self.seeds)

    @property
    def plan(self):
        """The steps, with the one stress as a plain array."""
        steps = self.test.schedule.steps
        return steps._replace(stress=steps.stress[0])

    def take(self, which):
        return Batch(self.test, self.truth, *(table[which] for table in self[2:]))

    def rows(self):
        """For each sample, its step, time, failed and units without the padding."""
        for i, used in enumerate(self.units > 0):
            yield tuple(table[i, used] for table in self[3:])

    def log_likelihood(self, estimates):
        """From SciPy's Weibull distribution, so that no contender marks its own work."""
        plan = self.plan
        alpha, beta, sigma = estimates.T[..., None]
        with np.errstate(all="ignore"):
            rate = np.exp(-alpha - beta * plan.stress)
            exposure = np.einsum("srk,sk->sr", time_in_steps(plan, self.step, self.time), rate)
            life = stats.weibull_min(1 / sigma)
            density = life.logpdf(exposure) + np.log(np.take_along_axis(rate, self.step, axis=1))
            terms = np.where(self.failed, density, life.logsf(exposure))
            return np.sum(self.units * terms, axis=1, where=self.units > 0)


def time_in_steps(plan, step, time):
    """How long each row spent in each step, on a new last axis."""
    steps, step = np.arange(len(plan.stress)), step[..., None]
    passed = (steps < step) & (plan.group == plan.group[step])
    return np.where(steps == step, time[..., None], np.where(passed, plan.duration, 0.0))


def generate(test, truth, seeds):
    return test.generate(np.tile(truth, (len(seeds), 1)), seeds)


def draw(test, truth, size, rng):
    """The first `size` samples with failures at two stresses, and how many others came before.

    No library can estimate a slope from the others.
    """
    seeds, records, passed_over = [], [], 0
    for seed, rows in _endless(test, truth, rng):
        if len(set(rows.step[rows.failed])) < 2:
            passed_over += 1
            continue
        seeds.append(seed)
        records.append(rows)
        if len(seeds) == size:
            break
    shape = size, int(test.schedule.sizes.sum())
    tables = np.zeros(shape, int), np.ones(shape), np.zeros(shape, bool), np.zeros(shape)
    for i, rows in enumerate(records):
        columns = rows.step, rows.time, rows.failed, rows.units
        for table, column in zip(tables, columns, strict=True):
            table[i, : len(column)] = column
    return Batch(test, truth, np.array(seeds), *tables), passed_over


def _endless(test, truth, rng):
    while True:
        seeds = rng.integers(0, 2**64, (256, 3), np.uint64)
        samples = generate(test, truth, seeds)
        yield from zip(seeds, map(samples.records, itertools.count()), strict=False)
