"""A small fit waits for no compiler, and gives what the compiled code would."""

import subprocess
import sys

import numpy as np
import pytest
from small_tests import CONSTANT, STEPPED, STEPS, quick

import simstudy
from simstudy.fitting import effort


@pytest.mark.parametrize(
    ("tables", "distribution"), [((CONSTANT,), "weibull"), ((STEPPED, STEPS), "exponential")]
)
def test_numpy_and_compiled_code_agree(tables, distribution, monkeypatch):
    options = {"distribution": distribution, "use_stress": 0.5, "resamples": 200}
    on_numpy = simstudy.fit(*tables, **options)
    monkeypatch.setattr(effort, "_MOST_ON_NUMPY", 0)
    compiled = simstudy.fit(*tables, **options)
    assert {"profile", "bca"} <= set(compiled.intervals.loc["beta"].index)
    np.testing.assert_allclose(on_numpy.estimate, compiled.estimate, rtol=1e-9)
    np.testing.assert_allclose(on_numpy.se, compiled.se, rtol=1e-6)
    np.testing.assert_allclose(on_numpy.intervals, compiled.intervals, rtol=1e-4)


def test_a_small_fit_with_every_interval_compiles_nothing(tmp_path):
    CONSTANT.to_csv(tmp_path / "data.csv", index=False)
    program = (
        "import simstudy; from simstudy.compiled import kernels;"
        "print(simstudy.fit('data.csv', use_stress=40)); print(len(kernels._entry_points))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "bca" in done.stdout
    assert done.stdout.splitlines()[-1] == "0"


def test_the_same_times_under_other_options_get_fits_of_their_own():
    changes = [
        (CONSTANT, {}),
        (CONSTANT, {"relationship": "power"}),
        (CONSTANT, {"known": {"sigma": 0.5}}),
        (CONSTANT, {"known": {"sigma": 0.6}}),
        (CONSTANT.assign(count=CONSTANT["count"] + 1), {}),
        (CONSTANT.assign(stress=2 * CONSTANT["stress"]), {}),
        (CONSTANT.assign(entry=100), {}),
        (CONSTANT, {"estimator": "mps"}),
    ]
    slopes = [quick(data, **options).estimate["beta"] for data, options in changes]
    assert len(set(slopes)) == len(changes)
