"""A quick slice of the posterior's calibration, and proof that it can fail."""

import math

import calibration
import composed_designs
import pytest

WEIBULL = {"distribution": "weibull", "alpha": 0.0, "sigma": 0.7}
STEPS = WEIBULL | {"beta": -1.5, "stresses": [0.1, 0.5, 1.0], "use_stress": 0.0}
B10 = {"B10": {"function": "quantile", "probability": 0.1}}
DESIGNS = {
    "three units": {"model": "single-sample", "fixed": WEIBULL | {"n": 3, "tau": math.inf}},
    "heavy censoring": {"model": "single-sample", "fixed": WEIBULL | {"n": 200, "tau": 0.05}},
    "steps": {"model": "step-stress", "fixed": STEPS | {"n": 20, "tau": 1.0, "pi": 0.1}},
    "steps with few failures": {"model": "step-stress", "fixed": STEPS | {"n": 6, "tau": 0.4}},
    "a narrow, bent ridge": {
        "model": "step-stress",
        "fixed": STEPS | {"sigma": 0.01, "n": 20, "m": 10, "change_times": [0.1, 0.2]},
    },
    "inspections": composed_designs.compose("weibull", "constant", "hazard", "inspection", size=5),
    "causes": composed_designs.compose(
        "exponential", "constant", "time", "hybrid", "causes", size=8
    ),
}


def findings(found, runs):
    return {
        key
        for key, p in found.p_values.items()
        if not p > calibration.CHANCE / (runs * len(found.p_values))
    }


@pytest.mark.parametrize("name", DESIGNS)
def test_ranks_are_uniform_and_intervals_cover(name):
    found = calibration.calibrate(DESIGNS[name] | {"estimands": B10}, 600)
    assert len(found.p_values) >= 9 and not findings(found, len(DESIGNS))
    assert not found.counts["with no posterior"]
    if name in ("heavy censoring", "steps with few failures"):
        assert found.counts["with no MLE"] > 50


def test_chains_are_calibrated_too():
    found = calibration.calibrate(DESIGNS["steps"], 300, computation="mcmc", effective_draws=300)
    assert not findings(found, 1)


def test_a_wrong_prior_is_found():
    spec = DESIGNS["three units"]
    found = calibration.calibrate(spec, 600, truths=calibration.priors_around(spec, 0.8))
    assert ("sigma", "ranks") in findings(found, 1)
