import math

import numpy as np
import pytest
import studies
from planning_cells import EXPONENTIAL, PAPER, assessed, best
from scipy import special, stats

from simstudy.lifetest.information.at_risk import scheme, timed

DRAWS = 20_000
SMALL = {"n": 7, "tau": 6, "pi": None}
REPEATS = SMALL | {"k": None, "stress_range": None, "stresses": [0.1, 0.1, 1.0, 0.1], "tau": 9}
TYPE_II = {"tau": None, "change_times": [2, 3, 6]}
NO_STRESS = SMALL | {"k": None, "stress_range": None, "beta": None, "tau": 1.5}
CASES = {
    "paper": ("step-stress", PAPER),
    "halves to even": ("step-stress", SMALL | {"pi": 0.5}),
    "ceil": ("step-stress", SMALL | {"pi": 0.3, "rounding": "ceil"}),
    "floor": ("step-stress", SMALL | {"pi": 0.3, "rounding": "floor"}),
    "counts": ("step-stress", SMALL | {"withdrawals": 3}),
    "repeated stress": ("step-stress", REPEATS | {"pi": 0.25}),
    "type II": ("step-stress", REPEATS | TYPE_II | {"scheme": [2, 0, 1, 0]}),
    "constant": ("constant-stress", SMALL | {"tau": 2, "withdrawal_times": [1], "pi": 0.5}),
    "constant type II": ("constant-stress", SMALL | {"tau": None, "m": 1}),
    "partial": ("partial-step", NO_STRESS | {"beta": 3}),
    "single": ("single-sample", NO_STRESS),
}


@pytest.mark.parametrize(("model", "cell"), CASES.values(), ids=CASES)
def test_the_chance_of_being_estimable_is_that_of_simulated_tests(model, cell):
    study = studies.study(fixed=cell, model=model)
    scenario = study.parsed.model.scenario(study.cells[0], study.parsed.options)
    test, truth = scenario.test, scenario.parameters
    seeds = np.random.default_rng(1).integers(0, 2**64, (DRAWS, 3), np.uint64)
    samples = test.generate(np.tile(truth, (DRAWS, 1)), seeds)
    sample, step, _ = samples.failures()
    pairs = np.unique(np.column_stack([sample, scenario.design.plan.levels[step]]), axis=0)
    stresses = np.bincount(pairs[:, 0].astype(int), minlength=DRAWS)[:DRAWS]
    count = int((stresses >= (2 if test.model.slope_count else 1)).sum())
    assert stats.binomtest(count, DRAWS, assessed(cell, model).estimable).pvalue > 1e-4


@pytest.mark.parametrize("n", [2, 20, 1_000_000])
def test_two_steps_have_the_closed_form_at_any_size(n):
    late = 0.7 / n
    cell = EXPONENTIAL | {"n": n, "change_times": [-math.exp(1.9) * math.log(late)]}
    assert assessed(cell).estimable == pytest.approx(1 - late**n - (1 - late) ** n, rel=1e-7)


def test_a_million_units_at_a_repeated_stress_have_the_closed_form():
    cell = EXPONENTIAL | REPEATS | {"n": 10**6, "change_times": [2, 4, 4.000005]}
    in_third = math.exp(-4 / math.exp(1.9)) * -math.expm1(-0.000005 / math.e)
    assert assessed(cell).estimable == pytest.approx(1 - (1 - in_third) ** 10**6, abs=1e-5)


def test_a_large_type_ii_test_has_the_binomial_tail():
    cell = EXPONENTIAL | {"n": 10_000, "m": 5000, "change_times": [4.6]}
    expected = stats.binom.cdf(4999, 10_000, -math.expm1(-4.6 / math.exp(1.9)))
    assert assessed(cell).estimable == pytest.approx(expected, abs=4 * 0.0016)


@pytest.mark.parametrize("name", ["repeated stress", "type II"])
def test_the_simulated_chain_agrees_with_the_exact_one(name, monkeypatch):
    exact = assessed(CASES[name][1]).estimable
    monkeypatch.setattr(timed, "_MOST_TERMS", 0)
    monkeypatch.setattr(scheme, "_MOST_UNSIMULATED", 0)
    assert 0 < abs(assessed(CASES[name][1]).estimable - exact) < 4 * 0.0016


@pytest.mark.parametrize(
    ("model", "cell", "vary"),
    [
        ("step-stress", {"pi": 0.2}, "change_times"),
        (
            "constant-stress",
            {"relationship": "inverse-power", "stress_range": [1, 3], "beta": None, "P": -1},
            ["allocation", "lowest_stress"],
        ),
    ],
)
def test_at_large_n_simulated_errors_are_those_planned(model, cell, vary):
    cell = PAPER | {"n": 4000, "tau": 8} | cell
    plan = best(cell, model, vary=vary, criterion="quantile", use_stress=0.05)
    table = plan.confirm(3000, workers=1, progress=False)
    assert (abs(table["simulated"] - table["planned"]) <= 4 * table["mcse"]).all()
    assert list(table["mcse"] / table["planned"])[1:] == pytest.approx([6000**-0.5] * 4, rel=0.2)


def test_a_confirmation_has_the_closed_forms_of_two_exponential_groups():
    # The logarithm of a mean of 10 exponential lives has the variance trigamma(10), and its
    # asymptotic variance is 1 / 10. Here alpha is one such logarithm, and beta a difference of two.
    cell = EXPONENTIAL | {"stress_range": [0, 1]}
    table = assessed(cell, "constant-stress").confirm(20_000, workers=1, progress=False)
    assert list(table.index) == ["estimable", "se of alpha", "se of beta"]
    assert list(table["planned"]) == pytest.approx([1, 0.1**0.5, 0.2**0.5])
    exact = np.sqrt([1, special.polygamma(1, 10), 2 * special.polygamma(1, 10)])
    assert (abs(table["simulated"] - exact) <= 4 * table["mcse"]).all()
