import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from simstudy.compiled import WIDTH, entry, formula, maths, random
from simstudy.compiled.jet import through, variables

FUNCTIONS = {
    "exp": (np.exp, np.linspace(-700, 700, 40_000), 1e-15),
    "expm1": (
        np.expm1,
        np.r_[np.linspace(-50, 50, 20_000), np.geomspace(1e-300, 1, 20_000)],
        2e-15,
    ),
    "log": (np.log, np.r_[np.geomspace(1e-300, 1e300, 20_000), np.linspace(0.5, 2, 20_000)], 1e-15),
    "log1p": (
        np.log1p,
        np.r_[np.linspace(-0.999, 9, 20_000), np.geomspace(1e-300, 1, 20_000)],
        1e-15,
    ),
    "softplus": (lambda x: np.logaddexp(0, x), np.linspace(-700, 900, 40_000), 2e-15),
    "erfcx": (special.erfcx, np.r_[0, np.geomspace(1e-6, 1e9, 39_999)], 1e-13),
    "ndtri_exp": (special.ndtri_exp, -np.geomspace(1e-200, 600, 40_000), 1e-13),
    "rint": (np.rint, np.arange(-20_000, 20_000) / 4, 0),
}


@formula
def _apply_all(x, out, row):
    for i, name in enumerate(FUNCTIONS):
        out[i, row] = getattr(maths, name)(x[row])


@entry
def _apply_to_rows(x, out):
    for row in range(len(x)):
        _apply_all(x, out, row)


def compiled(name, x):
    rows = np.resize(np.asarray(x, float), (-(-len(x) // WIDTH), WIDTH))
    out = np.empty((len(FUNCTIONS), *rows.shape))
    _apply_to_rows(rows, out)
    return out[list(FUNCTIONS).index(name)].ravel()[: len(x)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_vector_functions_match_the_library(name):
    exact, x, tolerance = FUNCTIONS[name]
    np.testing.assert_allclose(compiled(name, x), exact(x), rtol=tolerance, atol=0)


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p", "softplus"])
def test_nan_and_infinity_survive(name):
    x = np.array([np.nan, np.inf, -np.inf, 0.0, -1.0, 1e4, -1e4, 1e300])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(compiled(name, x), FUNCTIONS[name][0](x), rtol=1e-15)


@given(st.lists(st.floats(0.3, 3), min_size=3, max_size=3))
def test_jets_match_numerical_derivatives(point):
    def function(x):
        a, b, c = x
        inner = through(lambda z: z * maths.expm1(-z), a * b - 1 / c)
        return maths.log(a + b * b) / c - maths.softplus(a - b * c) * maths.log1p(c) + 2 - inner

    jet, x = function(variables(point)), np.array(point)
    first = [jet.derivative(i) for i in range(3)]
    second = [[jet.derivative(i, j) for j in range(3)] for i in range(3)]
    np.testing.assert_allclose(first, oracle.gradient(function, x), rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose(second, oracle.hessian(function, x), rtol=1e-5, atol=1e-5)


@formula
def _seed(seeds):
    return random.seeded(seeds[0], seeds[1], seeds[2])


@formula
def _draw(generator, out, row):
    generator, out[row] = random.next_bits(generator)
    return generator


@entry
def _draw_rows(seeds, out):
    generator = _seed(seeds)
    for row in range(len(out)):
        generator = _draw(generator, out, row)


def test_each_lane_is_numpys_sfc64():
    seeds = np.random.default_rng(1).integers(0, 2**64, (3, WIDTH), np.uint64)
    out = np.empty((50, WIDTH), np.uint64)
    _draw_rows(seeds, out)
    for lane in range(WIDTH):
        reference = np.random.SFC64()
        state = np.append(seeds[:, lane], np.uint64(1))
        reference.state = reference.state | {"state": {"state": state}}
        np.testing.assert_array_equal(out[:, lane], reference.random_raw(18 + 50)[18:])
