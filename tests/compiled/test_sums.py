"""A factored sum must be the plain one, with every derivative."""

import numpy as np
import pytest

from simstudy.compiled import WIDTH, entry, formula
from simstudy.compiled.jet import variables, zero_in
from simstudy.compiled.loops import repeat_while
from simstudy.compiled.maths import exp, log, softplus, to_single, where
from simstudy.compiled.sums import factored_sum


def halved_below_one(t):
    """A loop within the term keeps its state in memory, which must count as varying."""
    return repeat_while(lambda x: x > 1.0, lambda x: 0.5 * x, t, 0.0 * t, 60)


TERMS = [
    lambda a, b, t: (log(t) * a - b) - exp(log(t) * a - b) + log(a),
    lambda a, b, t: softplus(log(b + a * t) * a) * b - 3.0,
    lambda a, b, t: a * b,
    lambda a, b, t: -(t + a) * (t - b) * (t * a + log(t)) * where(t > 1.5, exp(-b * t), a),
    lambda a, b, t: a * a * halved_below_one(t) + b,
    # This has too many products to be multiplied out.
    lambda a, b, t: sum(log(t + a * i) * b for i in range(1, 9)),
]
KEYS = [(), (0,), (1,), (0, 0), (0, 1), (1, 1)]


@formula
def _sums(point, time, count, first, end, out):
    for precision, convert in enumerate([lambda x: x, to_single]):
        theta = variables(convert(point[i]) for i in range(2))
        for i, term in enumerate(TERMS):

            def of_row(row, term=term, theta=theta):
                return count[row], term(*theta, time[row])

            total = factored_sum(first, end, zero_in(theta) + 1.0, of_row)
            for j, key in enumerate(KEYS):
                out[precision, i, j] = total.derivative(*key)


@entry
def _compiled(point, time, count, first, end, out):
    _sums(point, time, count, first, end, out)


@pytest.mark.parametrize(("first", "end"), [(0, 40), (7, 8), (5, 5)])
def test_against_the_sum_of_the_terms_on_numpy(first, end):
    rng = np.random.default_rng(first)
    point, time = rng.uniform(0.5, 1.5, (2, WIDTH)), rng.uniform(0.1, 5, (40, WIDTH))
    count, out = 1.0 * rng.integers(0, 3, time.shape), np.empty((2, len(TERMS), len(KEYS), WIDTH))
    _compiled(point, time, count, first, end, out)
    for i, term in enumerate(TERMS):
        rows = term(*variables(point), time)
        for j, key in enumerate(KEYS):
            counted = (count * rows.derivative(*key))[first:end]
            expected, size = counted.sum(axis=0) + (key == ()), abs(counted).sum(axis=0).max() + 1
            np.testing.assert_allclose(out[0, i, j], expected, rtol=0, atol=1e-13 * size)
            np.testing.assert_allclose(out[1, i, j], expected, rtol=0, atol=1e-5 * size)
