"""Draw samples of a cell directly, without a store."""

import numpy as np
import studies

from simstudy.lifetest.model import life_test

NAMES = ["weibull", "lognormal", "loglogistic", "exponential"]


def make(**settings):
    """The test and its true parameters."""
    return life_test(studies.study(fixed=settings)._grid[0])


def seeds(count, seed=1):
    return np.random.default_rng(seed).integers(0, 2**64, (count, 3), np.uint64)


def draw(test, truth, count, seed=1):
    return test.generate(np.tile(truth, (count, 1)), seeds(count, seed))
