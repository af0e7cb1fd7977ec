"""Specs that compose the parts: what they refuse, what they keep, and how they are stored."""

import json
import math

import numpy as np
import pytest
import studies
from life_tests import scenario
from scipy import stats

import simstudy
from simstudy import InputError
from simstudy.execution.store import Store
from simstudy.study.streams import replication_seeds

LIVES = {"distribution": "weibull", "alpha": 0.0, "sigma": 0.5, "n": 20}
SINGLE, GROUPS, STEPS, RAMP = "single-sample", "constant-stress", "step-stress", "ramp-stress"
STRESS = {"stresses": [0.0, 1.0], "beta": -1.0}
TWO = {"relationship": {"u": "linear", "v": "linear"}, "beta_u": -1.0, "beta_v": -1.0, "tau": 1}
CAUSES = {"causes": 2, "alpha": None, "alpha_1": 0.0, "alpha_2": 0.3, "shared": "sigma", "tau": 2}
LOOKS = {"inspection_times": [0.5, 1.0, 1.5]}


def study(model, settings, **spec):
    fixed = {name: value for name, value in (LIVES | settings).items() if value is not None}
    return simstudy.Study(model=model, fixed=fixed, **spec)


@pytest.mark.parametrize(
    ("model", "settings", "reason"),
    [
        (SINGLE, {"m": 5, "min_time": 2, "tau": 1}, "cannot come after tau"),
        (SINGLE, {"m": 5, "min_failures": 6, "tau": 1}, "cannot be more than m"),
        (SINGLE, {"min_time": 1}, "m is missing"),
        (SINGLE, {"m": 5, "scheme": "binomial"}, "removal_probability is missing"),
        (SINGLE, {"m": 5, "removal_probability": 0.2}, 'needs scheme = "binomial"'),
        (SINGLE, {"scheme": "5, 0*13"}, "accounts for 19 units"),
        (SINGLE, {"scheme": "5, 0*"}, "text of numbers such as"),
        (SINGLE, {"scheme": "5 0*14"}, "text of numbers such as"),
        (SINGLE, {"scheme": "0*9999999"}, "text of numbers such as"),
        (SINGLE, LOOKS | {"m": 5}, "times of failures are not seen"),
        (SINGLE, LOOKS | {"tau": 2}, "last inspection, at 1.5, ends the test"),
        (SINGLE, LOOKS | {"pi": [0.1, 1, 1]}, "only the last proportion"),
        (SINGLE, LOOKS | {"one_shot": True, "pi": 0.1}, "none can be withdrawn"),
        (SINGLE, LOOKS | {"first_failure_of": 2}, "inspections do not see"),
        (SINGLE, {"one_shot": True}, "inspection_times is missing"),
        (SINGLE, {"inspection_times": [1.0]}, "cannot tell alpha and sigma apart"),
        (SINGLE, {"entry_times": [0, 2], "tau": 2}, "never seen"),
        (SINGLE, {"entry_times": [0, 1], "entry_shares": [1], "tau": 2}, "one share for each"),
        (SINGLE, {"m": 5, "known": ["alpha", "sigma"]}, "nothing left to estimate"),
        (SINGLE, {"m": 5, "known": ["shape"]}, "known names shape"),
        (SINGLE, {"m": 5, "shared": ["sigma"]}, "shared needs causes"),
        (SINGLE, CAUSES | {"shared": []}, "sigma_1 is missing"),
        (SINGLE, CAUSES | {"shared": ["beta"]}, "no parameter of two"),
        (SINGLE, CAUSES | {"causes": ["weibull", "weibull"]}, "remove distribution"),
        (SINGLE, CAUSES | {"distribution": "normal"}, "cannot act before the test"),
        (SINGLE, {"m": 5, "fit_distribution": "kumaraswamy"}, "allows only 0 to 1"),
        (SINGLE, {"m": 5, "rates": [1]}, "belongs to ramp-stress"),
        (STEPS, STRESS | {"change_failures": [10], "m": 10}, "before the test's last failure"),
        (STEPS, STRESS | {"change_failures": [5], "change_times": [1], "m": 9}, "not both"),
        (STEPS, STRESS | LOOKS | {"change_failures": [5]}, "inspections do not see"),
        (GROUPS, STRESS | {"tau": 1, "stress_on": "alpha"}, "logarithm of a scale"),
        (GROUPS, STRESS | {"tau": 1, "stress_on": "shape"}, "has the parameters alpha, sigma"),
        (
            GROUPS,
            STRESS | {"tau": 1, "stress_on": "sigma", "acceleration": "hazard"},
            "not on both",
        ),
        (GROUPS, TWO | {"stresses": {"u": [0, 1, 2], "v": [0, 2, 4]}}, "beta_u and beta_v apart"),
        (GROUPS, TWO | {"stresses": {"u": [0, 1, 2], "v": [0, 2]}}, "one length"),
        (GROUPS, TWO | {"stresses": {"u": [0, 1], "w": [0, 2]}}, "each of u, v"),
        (GROUPS, TWO | {"stresses": [0, 1]}, "each of u, v"),
        (GROUPS, STRESS | {"tau": 1, "use_stress": {"u": 0}}, "relationship must be a table"),
        (RAMP, {"rates": [1, 2], "relationship": "power", "beta": 2, "m": 5}, "must be below 1"),
        (RAMP, {"rates": [1, 2], "beta": 2, "m": 5}, "may never end"),
        (RAMP, {"rates": [1, 2], "beta": -1, "m": 5, "stress_on": "sigma"}, "never keep one value"),
    ],
)
def test_a_combination_with_no_meaning_is_refused(model, settings, reason):
    with pytest.raises(InputError, match=reason):
        study(model, settings)


@pytest.mark.parametrize(
    ("settings", "estimand", "reason"),
    [
        ({"m": 5}, {"formula": "shape * 2"}, "uses shape, but the names are alpha, sigma"),
        ({"m": 5}, {"formula": "quantile(2)"}, "probability of quantile"),
        ({"m": 5}, {"formula": "1 + 1"}, "nothing to estimate"),
        ({"m": 5}, {"formula": "sigma", "function": "mean"}, "not both"),
        ({"m": 5}, {"function": "stress-strength"}, "two-sample"),
        ({"m": 5}, {"function": "mean", "cause": 1}, "has no causes"),
        (CAUSES, {"function": "mean", "cause": 3}, "they are 1, 2"),
        (CAUSES, {"function": "scale"}, "its own scale"),
    ],
)
def test_an_estimand_with_no_meaning_is_refused(settings, estimand, reason):
    with pytest.raises(InputError, match=reason):
        study(SINGLE, settings, estimands={"E": estimand})


def test_a_formula_estimand_has_the_intervals_of_the_function_that_it_spells(uncompiled):
    pairs = {
        "B10": ({"function": "quantile", "probability": 0.1}, "exp(alpha) * (-log(0.9)) ** sigma"),
        "h": ({"function": "hazard", "time": 2}, "hazard(4 / 2)"),
        "mean": ({"function": "mean"}, "exp(alpha) * gamma(1 + sigma)"),
    }
    estimands = {name: table for name, (table, _) in pairs.items()}
    estimands |= {f"{name}2": {"formula": text} for name, (_, text) in pairs.items()}
    estimands["signed"] = {"formula": "mean() - quantile(survival(1))"}
    spec = study(SINGLE, {"m": 15}, estimands=estimands, intervals=["wald-log", "profile"])
    results = simstudy.replay(spec, 0).results[["estimate", "se", "lower", "upper"]]
    for name in pairs:
        for variable in results.values():
            np.testing.assert_allclose(*variable.sel(parameter=[name, f"{name}2"]).T, rtol=1e-6)
    law = stats.weibull_min(2)
    assert scenario(spec).truth["signed"] == pytest.approx(law.mean() - law.ppf(law.sf(1)))


@pytest.mark.parametrize("text", ["5, 0*14", "(5,0^14)", " [5, 0 x 14] ", "5, (0, 0)*7", "5,0**14"])
def test_a_scheme_as_papers_write_it_draws_the_samples_of_its_list(text):
    def stream(scheme):
        parsed = study(SINGLE, {"scheme": scheme}).parsed
        return replication_seeds(1, parsed.grid[0], parsed.model.settings, 0, 1).tolist()

    assert scenario(study(SINGLE, {"scheme": text})).design.plan.groups[0].scheme == (5, *[0] * 14)
    assert stream(text) == stream([5] + [0] * 14)


def test_names_that_have_since_become_settings_still_serve_a_released_spec():
    own = simstudy.Distribution(
        "gamma",
        density=lambda t, min_time: np.exp(-t / min_time) / min_time,
        survival=lambda t, min_time: np.exp(-t / min_time),
        quantile=lambda p, min_time: -min_time * np.log1p(-p),
        parameters={"min_time": 1},
    )
    spec = simstudy.Study(
        model=SINGLE,
        grid={"rates": [{"n": 10, "m": 3}]},
        fixed={"distribution": own, "min_time": 50.0},
    )
    assert simstudy.replay(spec, 0).data["event"].sum() == 3


def test_tables_and_formulas_survive_a_store(tmp_path):
    exponential = {"survival": "exp(-t / scale)", "parameters": {"scale": 1}}
    corners = [{"u": [0, 1, 0], "v": [0, 0, 1]}, {"u": [0, 1, 1], "v": [1, 0, 1]}]

    def spec(levels, table=exponential):
        lives = {"distribution": "own", "alpha": None, "sigma": None, "scale": 1.0, "n": 30}
        return study(
            GROUPS,
            TWO | lives,
            distributions={"own": table},
            grid={"stresses": levels},
            replications=40,
        )

    store = tmp_path / "store"
    first = studies.run(spec(corners[:1]), store)
    results = studies.run(spec(corners), store)
    np.testing.assert_array_equal(results["estimate"][0], first["estimate"][0])
    assert simstudy.Study(**json.loads(results.attrs["spec"])) == spec(corners)
    again = simstudy.replay(store, 7, stresses=corners[1])
    assert list(again.data) == ["time", "event", "count", "u", "v"]
    np.testing.assert_array_equal(again.results["estimate"], results["estimate"][1, 7])
    summary = simstudy.summarize(results)
    assert set(summary.query("statistic == 'wrong_sign'")["parameter"]) == {"beta_u", "beta_v"}
    failures = summary.query("statistic == 'failures'")
    np.testing.assert_allclose(failures["value"], results["failures_seen"].mean("replication"))
    assert failures["parameter"].tolist() == ["", ""]
    with pytest.raises(InputError, match="distributions: the store has"):
        studies.run(spec(corners, exponential | {"survival": "exp(-2 * t / scale)"}), store)


def test_a_users_object_is_not_swapped_for_the_catalogues_entry_of_that_name(tmp_path):
    own = simstudy.Distribution(
        "rayleigh", survival=lambda t, scale: np.exp(-t / scale), parameters={"scale": 1}
    )

    def spec(distribution):
        return study(
            SINGLE, {"distribution": distribution, "alpha": None, "sigma": None, "scale": 1, "m": 5}
        )

    Store.prepare(tmp_path / "store", spec(own))
    with pytest.raises(InputError, match="your own object in only one"):
        Store.prepare(tmp_path / "store", spec("rayleigh"))


def test_every_interval_and_a_target_work_under_an_adaptive_hybrid_rule():
    """Resamples rerun the rule: under any with m failures, their percentiles are chi-squared's."""
    every = simstudy.Study(model=SINGLE, fixed=LIVES | {"m": 5}).parsed.model.intervals
    methods = [name for name in every if name not in ("credible", "hpd", "own")]  # of the MLE
    lives = {"distribution": "exponential", "sigma": None, "m": 8, "scheme": "equal"}
    spec = study(SINGLE, lives | {"withdraw_until": 0.3}, intervals=methods, resamples=20_000)
    results = simstudy.replay(spec, 0).results.squeeze()
    lower, upper = (results[side] - results["estimate"] for side in ("lower", "upper"))
    assert ((lower < 0) & (upper > 0)).all()
    tails = stats.chi2(16).cdf(
        16 * np.exp([lower.sel({"method": "percentile"}), upper.sel({"method": "percentile"})])
    )
    np.testing.assert_allclose(tails, [0.025, 0.975], atol=4.5 * math.sqrt(0.025 / 20_000))
    assert upper.sel({"method": "wald-expected"}) == pytest.approx(1.959964 / math.sqrt(8))

    aimed = study(SINGLE, lives | {"tau": 0.5}, precision={"bias": 0.02})
    assert (
        simstudy.summarize(studies.run(aimed)).query("statistic == 'bias'")["mcse"].item() <= 0.02
    )


def test_a_plan_by_simulation_finds_the_optimum_that_a_formula_gives(uncompiled):
    """Withdrawals that never adapt leave the test as it was, but hide that it has a formula."""
    settings = STRESS | {
        "distribution": "exponential",
        "sigma": None,
        "n": 40,
        "m": 30,
        "change_times": [1],
    }
    (exact,) = simstudy.plan(study(STEPS, settings))
    (simulated,) = simstudy.plan(study(STEPS, settings | {"withdraw_until": 0.1}))
    assert simulated.change_times == pytest.approx(exact.change_times, rel=0.1)
    assert simulated.value == pytest.approx(exact.value, rel=0.02)


@pytest.mark.parametrize("settings", [LOOKS, {"entry_times": [0.5], "tau": 2}])
def test_a_replay_of_inspections_or_late_entries_fits_to_its_own_estimates(uncompiled, settings):
    replayed = simstudy.replay(study(SINGLE, settings), 0)
    fitted = simstudy.fit(replayed.data, distribution=LIVES["distribution"], intervals=[])
    np.testing.assert_allclose(fitted.estimate, replayed.results["estimate"].squeeze(), 1e-6)


def test_an_adaptive_rule_with_nothing_to_adapt_gets_a_warning(caplog):
    study(SINGLE, {"m": 5, "scheme": "equal", "withdraw_until": 0.2})
    assert not caplog.text
    study(SINGLE, {"m": 5, "withdraw_until": 0.2})
    assert "withdraw_until has no effect" in caplog.text
