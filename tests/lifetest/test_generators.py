"""Each generator against a plain simulator that follows every unit, and against theory."""

import math

import numpy as np
import pytest
from life_tests import draw, scenario, scores
from plain_simulator import simulate
from scipy import stats

import simstudy
from simstudy.lifetest import information

TESTS = 1500
SIGNIFICANCE = 1e-5  # there are about 200 comparisons
LIVES = {"distribution": "weibull", "alpha": 0.0, "sigma": 0.7, "n": 12}
LISTED = {"scheme": [2, 0, 1, 0, 0, 3]}
STEPS = {"stresses": [0.0, 0.5, 1.0], "beta": -1.0}
TIMED, AT_FAILURES = STEPS | {"change_times": [0.3, 0.6]}, STEPS | {"change_failures": [2, 4]}
LOOKS = {"inspection_times": [0.2, 0.5, 0.7, 1.0]}
RAMPS = {"rates": [0.5, 3.0], "beta": -0.8, "tau": 1.2}
CAUSES = {"causes": ["weibull", "lognormal"], "distribution": None, "alpha": None, "sigma": None}
CAUSES |= {"alpha_1": 0.3, "sigma_1": 1.5, "alpha_2": 0.0, "sigma_2": 0.4}
TWO_SLOPES = {"beta": None, "beta_1": -0.2, "beta_2": -1.2}
SINGLE, STEPPED = "single-sample", "step-stress"
DESIGNS = {
    "type-i hybrid": (SINGLE, {"m": 6, "tau": 0.7}),
    "type-ii hybrid": (SINGLE, {"m": 6, "min_time": 0.7}),
    "generalized type-i hybrid": (SINGLE, {"m": 6, "tau": 0.5, "min_failures": 4}),
    "generalized type-ii hybrid": (SINGLE, {"m": 6, "min_time": 0.6, "tau": 0.9}),
    "unified hybrid": (SINGLE, {"m": 6, "min_time": 0.5, "tau": 0.7, "min_failures": 4}),
    "progressive hybrid": (SINGLE, LISTED | {"tau": 0.9}),
    "type-ii progressive hybrid": (SINGLE, LISTED | {"min_time": 1.0}),
    "generalized progressive hybrid": (SINGLE, LISTED | {"tau": 0.6, "min_failures": 4}),
    "generalized type-ii progressive": (SINGLE, LISTED | {"min_time": 0.9, "tau": 1.2}),
    "unified progressive": (SINGLE, LISTED | {"min_time": 0.7, "tau": 0.9, "min_failures": 4}),
    "adaptive": (SINGLE, {"m": 6, "scheme": "equal", "withdraw_until": 0.4}),
    "improved adaptive": (SINGLE, {"m": 6, "scheme": "equal", "withdraw_until": 0.4, "tau": 0.9}),
    "adaptive type-i": (SINGLE, LISTED | {"min_time": 1.0, "tau": 1.0}),
    "binomial": (SINGLE, {"m": 5, "scheme": "binomial", "removal_probability": 0.3}),
    "binomial hybrid": (
        SINGLE,
        {"m": 5, "scheme": "binomial", "removal_probability": 0.6, "min_time": 0.9},
    ),
    "first failure": (SINGLE, LISTED | {"first_failure_of": 3}),
    "first failure, timed": (
        SINGLE,
        {"first_failure_of": 3, "tau": 0.6, "pi": 0.3, "withdrawal_times": [0.2]},
    ),
    "inspection": (SINGLE, LOOKS | {"pi": 0.3, "rounding": "floor"}),
    "inspection in steps": (STEPPED, TIMED | LOOKS | {"withdrawals": 1}),
    "one-shot": ("constant-stress", STEPS | LOOKS | {"one_shot": True}),
    "truncation": (SINGLE, {"entry_times": [0.0, 0.8], "m": 4, "scheme": "first"}),
    "truncation in steps": (STEPPED, TIMED | LOOKS | {"entry_times": [0.1, 0.4], "pi": 0.2}),
    "hazard in steps": (STEPPED, TIMED | {"acceleration": "hazard", "tau": 1.0, "pi": 0.2}),
    "stress on a parameter": (STEPPED, TIMED | {"stress_on": "sigma", "m": 9}),
    "changes at failures": (STEPPED, AT_FAILURES | LISTED),
    "changes at failures, hybrid": (
        STEPPED,
        AT_FAILURES
        | LISTED
        | {"min_time": 0.3, "tau": 0.5, "min_failures": 3, "acceleration": "hazard"},
    ),
    "changes at failures, timed": (
        STEPPED,
        AT_FAILURES | {"tau": 0.8, "withdrawal_times": [0.35], "pi": 0.4},
    ),
    "power ramp": ("ramp-stress", RAMPS | {"relationship": "power", "m": 4}),
    "linear ramp": ("ramp-stress", RAMPS | {"pi": 0.3, "withdrawal_times": [0.4]}),
    "ramp on the hazard": ("ramp-stress", RAMPS | {"acceleration": "hazard"}),
    "causes": (SINGLE, CAUSES | LISTED),
    "causes in steps": (STEPPED, AT_FAILURES | CAUSES | TWO_SLOPES | {"m": 9}),
    "inspected causes": (
        STEPPED,
        TIMED | CAUSES | TWO_SLOPES | {"inspection_times": [*np.arange(1, 9) / 7]},
    ),
    "two stresses": (
        "constant-stress",
        {
            "relationship": {"u": "linear", "v": "power"},
            "beta_u": -1.0,
            "beta_v": 0.5,
            "stresses": {"u": [0, 1, 1], "v": [1, 1, 3]},
            "tau": 1.0,
        },
    ),
    "two samples": (
        "two-sample",
        CAUSES | {"causes": None, "distribution": "weibull", "distribution2": "lognormal", "m": 4},
    ),
}
# These are drawn by compiled code. The rest run the same kernels on NumPy, to save compiling them.
COMPILED = [
    name for name, (model, _) in DESIGNS.items() if model == SINGLE and "causes" not in name
]
COMPILED += ["changes at failures", "causes"]


def spec_of(model, settings):
    return {"model": model, "fixed": {k: v for k, v in (LIVES | settings).items() if v is not None}}


def drawn(spec, tests=TESTS):
    """The events of each test, as (time, count, cause)."""
    cell = scenario(simstudy.Study(**spec))
    samples = draw(cell.test, cell.parameters, tests)
    starts = samples.steps.starts_given(samples.durations_of(tests))
    events = []
    for i, rows in enumerate(map(samples.records, range(tests))):
        causes = np.where(rows.failed, 1 if rows.cause is None else rows.cause + 1, 0)
        events.append(np.column_stack([starts[i, rows.step] + rows.time, rows.units, causes]))
    return events, samples


def features(events):
    time, count, cause = np.array(events, float).T
    return {
        "units": count.sum(),
        "failures": count @ (cause > 0),
        "failures from the first cause": count @ (cause == 1),
        "duration": time.max(),
        "time to failures from the first cause": (time * count) @ (cause == 1),
        "time of the withdrawn": (time * count) @ (cause == 0),
    }


@pytest.mark.parametrize("name", DESIGNS)
def test_a_generator_agrees_with_a_unit_by_unit_simulator(request, name):
    if name not in COMPILED:
        request.getfixturevalue("uncompiled")
    spec = spec_of(*DESIGNS[name])
    tests = TESTS // 3 if "ramp" in name else TESTS  # the plain ramp is integrated numerically
    events, samples = drawn(spec, tests)
    ours, plain = (
        [features(each) for each in source] for source in (events, simulate(spec, tests))
    )
    for feature in ours[0]:
        first, second = (np.round([each[feature] for each in side], 9) for side in (ours, plain))
        assert stats.ks_2samp(first, second, method="asymp").pvalue > SIGNIFICANCE, feature
        error = math.sqrt((first.var() + second.var()) / tests)
        assert abs(first.mean() - second.mean()) <= stats.norm.isf(SIGNIFICANCE) * error + 1e-9, (
            feature
        )
    failures, duration = samples.failures_and_duration(tests)
    np.testing.assert_allclose(failures, [each["failures"] for each in ours])
    np.testing.assert_allclose(duration, [each["duration"] for each in ours])


@pytest.mark.parametrize("name", DESIGNS)
def test_the_expected_information_is_that_of_simulated_tests(uncompiled, name):
    """The information is the variance of the score, which also has the mean 0."""
    cell = scenario(simstudy.Study(**spec_of(*DESIGNS[name])))
    model, schedule, truth = cell.test.model, cell.test.schedule, cell.parameters
    tests = 1000 if "ramp" in name or "causes" in name else 8000
    samples = draw(cell.test, truth, tests)
    score = scores(cell.test, samples, truth)
    assert (abs(score.mean(axis=1)) < 4.5 * score.std(axis=1) / math.sqrt(tests)).all()
    if {"pi", "withdrawals"} & set(DESIGNS[name][1]):
        return  # the formula takes withdrawals at their exact proportion, which 12 units are not
    products = score[:, None] * score
    expected = information.expected_information(model, schedule, truth[None], units=12 * tests)[0]
    margin = 6 * products.std(axis=-1) / math.sqrt(tests)  # 4.5 errors, if both are simulated
    assert (abs(products.mean(axis=-1) - expected) < margin).all()
