import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_tests import CONSTANT, STEPPED, STEPS, quick

import simstudy

WEIBULL = {"distribution": "weibull", "alpha": 2.0, "beta": -1.0, "sigma": 0.8, "n": 60}
STRESSES = {"stresses": (0.1, 0.5, 1.0)}
STEP = STRESSES | {"change_times": (0.7, 2.3)}
CONSTANTS = STRESSES | {"allocation": (30, 20, 10)}
DESIGNS = {
    "withdrawals": ("step-stress", STEP | {"tau": 3.1, "withdrawals": (4, 2)}),
    "uncensored": (
        "step-stress",
        STEP | {"tau": np.inf, "relationship": "inverse-power", "P": -0.3},
    ),
    "scheme": ("step-stress", STEP | {"scheme": (5, *[0] * 43, 10)}),
    "timed": ("constant-stress", CONSTANTS | {"tau": (5.0, 3.0, 1.0)}),
    "counted": ("constant-stress", CONSTANTS | {"m": (10, 12, 10)}),
    "single": ("single-sample", {"tau": 9.0, "withdrawal_times": (2.0,), "withdrawals": (5,)}),
    "partial": ("partial-constant", {"allocation": (40, 20), "tau": 3.0, "beta": 2.0}),
}


def _refit(model, settings, replication=0):
    study = simstudy.Study(model=model, intervals=[], fixed=WEIBULL | settings)
    _, data, results = simstudy.replay(study, replication)
    steps, options = None, {"relationship": settings.get("relationship")}
    if model == "step-stress":
        ends = [*settings["change_times"], settings.get("tau", np.inf)]
        steps = {"end": ends, "stress": settings["stresses"]}
    if model == "partial-constant":
        options["acceleration"] = "time"
    return quick(data, steps, **options), results


@given(st.sampled_from(list(DESIGNS)), st.integers(0, 999))
def test_a_replay_fits_to_its_own_estimates(design, replication):
    fitted, results = _refit(*DESIGNS[design], replication)
    assert list(fitted.estimate.index) == list(results["parameter"].values)
    np.testing.assert_allclose(
        [fitted.estimate, fitted.se], [results["estimate"], results["se"]], 1e-7
    )


@pytest.mark.parametrize("design", DESIGNS)
def test_the_plan_is_recovered_from_its_data(design):
    model, settings = DESIGNS[design]
    fitted, _ = _refit(model, settings)
    spec = fitted.to_study().to_dict()
    wanted = {"n": 60, **settings, **fitted.estimate}
    assert spec["model"] == model
    assert {name: spec["fixed"][name] for name in wanted} == wanted


def test_negative_lifetimes_fit_a_distribution_on_the_whole_line():
    fixed = {"distribution": "generalized-logistic", "C": 1, "gamma": 0.5, "theta": 1, "n": 200}
    study = simstudy.Study(model="single-sample", intervals=[], fixed=fixed | {"tau": 2})
    _, data, results = simstudy.replay(study, 0)
    assert data["time"].min() < 0
    fitted = quick(data, distribution="generalized-logistic")
    np.testing.assert_allclose(fitted.estimate, results["estimate"], 1e-7)


def test_withdrawals_keep_their_share_at_another_size():
    fitted = quick(STEPPED, STEPS, use_stress=0.5)
    spec = fitted.to_study(n=50, replications=7).to_dict()
    assert (spec["fixed"]["n"], spec["fixed"]["pi"], spec["replications"]) == (50, (4 / 16,), 7)
    assert "withdrawals" not in spec["fixed"]
    results = simstudy.run(fitted.to_study(grid={"n": [20, 80]}, replications=3))
    truth = results["truth"].sel(n=80).to_series()
    assert truth.to_dict() == pytest.approx({**fitted.estimate, **fitted.predictions["estimate"]})


def test_only_some_groups_need_withdraw():
    fixed = quick(CONSTANT).to_study().to_dict()["fixed"]
    assert (fixed["withdrawals"], fixed["withdrawal_times"][1]) == (((0,), (1,)), (500,))


def test_a_scheme_is_stretched_to_each_size():
    fitted, _ = _refit(*DESIGNS["scheme"])
    assert fitted.to_study(n=120).to_dict()["fixed"]["scheme"] == (0, 10, *[0] * 87, 20)
    sizes = fitted.to_study(grid={"n": [12, 37]}).to_dict()["grid"]["size"]
    assert [(each["n"], len(each["scheme"])) for each in sizes] == [(12, 9), (37, 28)]
