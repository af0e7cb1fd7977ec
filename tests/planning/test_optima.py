import csv
import itertools
import math

import numpy as np
import pytest
import studies
from hypothesis import given, settings
from hypothesis import strategies as st
from planning_cells import EXPONENTIAL, PAPER, assessed, best
from scipy import optimize

from simstudy import Study, plan
from simstudy.planning.search import minimise

# For these two the reference stopped at the lower of two peaks. The determinants of unit
# information at tau_1 = 0 are from adaptive quadrature of complex-step scores.
HIGHER_PEAKS = {("4", "10"): 0.027048575, ("5", "10"): 0.021389631}


def test_aly_and_bleeds_change_times_match_the_reference():
    with (studies.REFERENCE / "aly_bleed_design.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["treatment"] == "whole_line"]
    times = [row for row in rows if row["statistic"] == "d_optimum"]
    variances = [float(row["value"]) for row in rows if row["statistic"] == "gav_N30"]
    assert len(times) == 24
    for row, variance in zip(times, variances, strict=True):
        time = float(row["value"])
        fixed = {name: float(row[f"true_{name}"]) for name in ("C", "P", "gamma", "theta")}
        fixed |= {"stresses": [1, 3], "relationship": "inverse-power", "tau": float(row["T"])}
        fixed |= {"distribution": "generalized-logistic", "n": 30, "change_times": [time]}
        (best,) = plan(Study(fixed=fixed))
        assert best.own.value == pytest.approx(variance, rel=2e-5)
        if determinant := HIGHER_PEAKS.get((row["setting"], row["T"])):
            time, variance = 0, 1 / (determinant * 30**4)
        assert best.change_times[0] == pytest.approx(time, abs=2e-5)
        assert best.value == pytest.approx(variance, rel=2e-5)
        assert best.at_bound == (("step 1 shrinks to nothing",) if time < 1e-4 else ())


@settings(max_examples=6)
@given(
    alpha=st.floats(-6, 8),
    beta=st.floats(-4, -0.1),
    high=st.floats(0.5, 2),
    use=st.floats(-2, 0.05),
)
def test_an_uncensored_exponential_test_has_the_closed_forms(alpha, beta, high, use):
    cell = EXPONENTIAL | {"alpha": alpha, "beta": beta, "stress_range": [0.1, high]}
    cell |= {"change_times": [math.exp(alpha)]}
    theta, xi = math.exp(alpha + 0.1 * beta), (0.1 - use) / (high - 0.1)
    assert best(cell).change_times[0] == pytest.approx(theta * math.log(2), rel=1e-6)
    found = best(cell, criterion="quantile", use_stress=use)
    assert found.change_times[0] == pytest.approx(theta * math.log(2 + 1 / xi), rel=1e-6)
    assert found.value == pytest.approx((1 + 2 * xi) ** 2 / 20)
    assert found.at_bound == ()


def test_criteria_and_efficiencies_follow_from_the_failures_in_each_step():
    cell = EXPONENTIAL | {"change_times": [2.0]}
    early = -math.expm1(-2 / math.exp(1.9))
    d = best(cell)
    assert d.expected_failures == pytest.approx((10, 10))
    assert d.own.expected_failures == pytest.approx((20 * early, 20 * (1 - early)))
    assert d.value == pytest.approx(1 / (10 * 0.9) ** 2)
    assert d.efficiency == pytest.approx(math.sqrt(0.25 / (early * (1 - early))))
    # The trace is ((1 + x2^2) / r1 + (1 + x1^2) / r2) / (x2 - x1)^2.
    a, weights = best(cell, criterion="A"), np.sqrt([2, 1.01])
    assert a.expected_failures == pytest.approx(20 * weights / weights.sum())
    assert a.value == pytest.approx(weights.sum() ** 2 / 20 / 0.81)
    assert a.efficiency == pytest.approx(a.own.value / a.value)


def test_a_censored_weibull_quantile_has_the_variance_that_a_study_states():
    b50 = {"B50": {"function": "quantile", "probability": 0.5, "stress": -0.2}}
    found = best({}, estimands=b50, criterion="quantile")
    assert found.quantile == {"probability": 0.5, "stress": -0.2}
    study = found.study()
    stated = study.parsed.model.describe(study.parsed.grid[0], study.parsed.options)[
        "asymptotic_covariance"
    ]
    gradient = np.array([1, -0.2, math.log(math.log(2))])
    assert found.value == pytest.approx(gradient @ stated[:3, :3] @ gradient)
    assert found.se["B50"] == pytest.approx(math.sqrt(stated[3, 3]))


def test_a_quantile_on_the_whole_line_is_not_logged():
    cell = {"distribution": "generalized-logistic", "C": 1, "gamma": 0.5, "theta": 0.75, "tau": 2}
    b10 = {"B10": {"function": "quantile", "probability": 0.1, "stress": 0}}
    found = best(PAPER | cell | {"alpha": None, "sigma": None}, estimands=b10, criterion="quantile")
    assert found.value == pytest.approx(found.se["B10"] ** 2)
    assert found.se["quantile"] == pytest.approx(found.se["B10"])


def test_units_of_time_and_stress_do_not_matter():
    plain = best(PAPER)
    changes = {"alpha": 2 + 1 + math.log(3600), "beta": -0.01, "stress_range": [110, 200]}
    scaled = best(PAPER | changes | {"tau": 40 * 3600})
    assert scaled.change_times[0] == pytest.approx(3600 * plain.change_times[0], rel=1e-5)
    assert scaled.efficiency == pytest.approx(plain.efficiency)


def test_middle_steps_are_dropped_and_said_to_be():
    three, two = best({"pi": 0}), best({"pi": 0, "k": 2})
    assert three.at_bound == ("step 2 shrinks to nothing",)
    assert three.change_times == pytest.approx(two.change_times * 2, rel=1e-5)
    assert three.study().to_dict()["fixed"]["change_times"] == three.change_times


def test_no_plan_on_a_grid_beats_the_optimum():
    cell, goal = {"pi": 0.2, "tau": 8}, {"criterion": "quantile", "use_stress": 0}
    times = [list(pair) for pair in itertools.combinations(np.linspace(0.1, 7.99, 9), 2)]
    others = plan(studies.study({"change_times": times}, cell), vary=[], **goal)
    assert 1 <= min(other.value for other in others) / best(cell, **goal).value < 1.02


def test_the_search_finds_a_narrow_deep_valley_and_one_on_a_face():
    def valleys(x):
        return -np.exp(-(((x[0] - 0.3) / 0.2) ** 2)) - 1.1 * np.exp(-(((x[0] - 0.9) / 0.02) ** 2))

    assert minimise(valleys, 1) == pytest.approx([0.9], abs=1e-4)
    assert minimise(lambda x: min((x[0] - 0.3) ** 2, 20 * (1 - x[0]) - 1e-3), 1) == [1]


def test_tau_sets_the_length_of_equal_steps():
    found = best(EXPONENTIAL | {"tau": 500}, vary="tau")

    def product_of_failures(step):
        first, second = np.exp(-step / np.exp([1.9, 1.0]))
        return -(1 - first) * first * (1 - second)

    step = optimize.minimize_scalar(product_of_failures, (1, 5, 20), tol=1e-10).x
    assert (found.tau, *found.change_times) == pytest.approx((2 * step, step), rel=1e-5)
    assert found.at_bound == ()


@pytest.mark.parametrize("vary", [["tau"], ["tau", "change_times"]])
def test_tau_otherwise_goes_to_its_limit(vary):
    found = best(PAPER | {"change_times": [3], "tau": 5}, vary=vary, max_tau=9)
    assert (found.tau, found.at_bound) == (9, ("tau is at its limit",))
    assert (found.change_times == (3,)) == (vary == ["tau"])


def test_the_lowest_stress_and_allocation_balance_spread_against_failures():
    cell = EXPONENTIAL | {"tau": 0.01, "beta": -5, "n": 1001}
    found = best(cell, "constant-stress", vary=["lowest_stress", "allocation"], use_stress=0)

    def determinant(x):
        return -((1 - x) ** 2) * -math.expm1(-0.01 / math.exp(2 - 5 * x))

    lowest = optimize.minimize_scalar(determinant, (0, 0.5, 0.9), tol=1e-10).x
    assert found.stresses == pytest.approx((lowest, 1), abs=1e-6)
    assert sorted(found.allocation) == [500, 501]
    uncensored = best(EXPONENTIAL, "constant-stress", vary="lowest_stress", min_stress=-1)
    assert uncensored.stresses == (-1, 1)
    assert uncensored.at_bound == ("the lowest stress is at its limit",)


def test_moving_a_stress_does_not_change_the_lives_under_the_inverse_power_law():
    cell = PAPER | {"stress_range": [1, 3], "tau": 10}
    goal = {"vary": "lowest_stress", "criterion": "quantile", "use_stress": 0.5}
    power = best(cell | {"relationship": "power"}, **goal)
    centred = {"relationship": "inverse-power", "beta": None, "P": -1, "alpha": 2 - math.log(3) / 2}
    inverse = best(cell | centred, **goal)
    assert inverse.stresses == pytest.approx(power.stresses) and inverse.stresses[0] < 0.9
    (again,) = plan(inverse.study(), **goal | {"vary": []})
    assert again.expected_failures == pytest.approx(power.expected_failures)
    assert again.value == pytest.approx(power.value)


def test_allocation_is_in_whole_units_and_leaves_none_empty():
    cell = EXPONENTIAL | {"k": 3, "n": 111}
    found = best(cell, "constant-stress", criterion="quantile", use_stress=0)
    assert found.allocation == (100, 1, 10)  # the ends in the ratio (1 + xi) : xi
    assert found.at_bound == ("group 2 has the fewest units allowed",)
    assert found.change_times == ()


@pytest.mark.parametrize("censoring", [{"tau": 3}, {"tau": None, "m1": 3, "m2": 6}])
def test_a_partial_test_gets_the_best_of_all_allocations(censoring):
    cell = {"k": None, "stress_range": None, "pi": None, "n": None, "beta": 3} | censoring
    splits = [{"n1": first, "n2": 16 - first} for first in range(3, 11)]
    study = studies.study({"split": splits}, cell, model="partial-constant")
    winner = min(plan(study, criterion="A", vary=[]), key=lambda each: each.value)
    found = best(cell | splits[0], "partial-constant", criterion="A")
    assert (found.allocation, found.value) == (winner.allocation, pytest.approx(winner.value))


def test_a_type_ii_test_changes_stress_at_half_its_failures():
    found = best(EXPONENTIAL | {"m": 12, "scheme": "middle", "change_times": [1]})
    assert found.expected_failures == pytest.approx((6, 6), rel=1e-5)


def test_a_floor_moves_the_plan_just_far_enough():
    cell = EXPONENTIAL | {"change_times": [1]}
    goal = {"criterion": "quantile", "use_stress": 0.09}
    free, held = best(cell, **goal), best(cell, **goal, min_estimable=0.99)
    assert free.estimable < 0.5 and 0.99 <= held.estimable < 0.990001
    early = optimize.brentq(lambda p: p**20 + (1 - p) ** 20 - 0.01, 0.5, 1)
    assert held.change_times[0] == pytest.approx(-math.exp(1.9) * math.log1p(-early), rel=1e-6)
    assert best(cell, min_estimable=0.99).change_times == best(cell).change_times


def test_a_floor_holds_for_whole_units():
    cell, goal = EXPONENTIAL | {"tau": 1, "n": 60}, {"criterion": "quantile", "use_stress": 0.05}
    found = best(cell, "constant-stress", **goal, min_estimable=0.99)
    # The fewest at high stress for which (1 - exp(-n1 / theta1)) (1 - exp(-n2 / theta2)) >= 0.99.
    assert found.allocation == (47, 13)


def test_the_sample_size_is_the_smallest_that_meets_every_target():
    cell = EXPONENTIAL | {"change_times": [1]}
    found = best(cell, target_se={"beta": 0.1, "alpha": 5})
    assert found.n == found.own.n == math.ceil(4 / (0.9 * 0.1) ** 2)
    assert best(cell, target_se={"beta": 5}, min_estimable=0.999).n == 11  # 2^(1 - n) < 0.001


@pytest.mark.parametrize("censoring", [{"withdrawals": 3}, {"tau": None, "m": 10}])
def test_the_sample_size_is_right_where_information_is_not_proportional_to_it(censoring):
    cell = PAPER | {"change_times": [2]} | censoring
    found = assessed(cell, use_stress=0, target_se={"log_quantile": 0.3})
    fewer = {"n": found.n - 1} | ({"m": (found.n - 1) // 2} if "m" in cell else {})
    errors = [each.se["log_quantile"] for each in (found, assessed(cell | fewer, use_stress=0))]
    assert errors[0] <= 0.3 < errors[1]


@settings(max_examples=6)
@given(
    distribution=st.sampled_from(["weibull", "lognormal", "loglogistic"]),
    sigma=st.floats(0.2, 2),
    tau=st.floats(2, 60),
    pi=st.floats(0, 0.5),
    k=st.integers(2, 3),
    criterion=st.sampled_from(["D", "A", "quantile"]),
)
def test_the_optimum_is_never_worse_than_equal_steps(criterion, **cell):
    found = best(cell, criterion=criterion, use_stress=0)
    assert found.efficiency >= 1
    assert plan(found.study(), criterion=criterion, use_stress=0, vary=[])[0].value == found.value
