"""Spacings and least squares, against their objectives written plainly."""

import composed_designs
import numpy as np
import oracle
import pandas as pd
import pytest
from comparing import BY_RATE, WEIBULL, replicate, samples_of, study_of
from hypothesis import given
from hypothesis import strategies as st
from plain_model import PlainModel
from scipy import optimize, stats

import simstudy

TIMES = [0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35]


def progressive(times, scheme):
    withdrawn = [(time, count) for time, count in zip(times, scheme, strict=True) if count]
    return {
        "time": [*times, *(time for time, _ in withdrawn)],
        "event": [1] * len(times) + [0] * len(withdrawn),
        "count": [1] * len(times) + [count for _, count in withdrawn],
    }


def estimate(data, estimator="mps", distribution="weibull"):
    return simstudy.fit(data, distribution=distribution, estimator=estimator, intervals=[]).estimate


def shape_and_scale(found):
    return [1 / found["sigma"], np.exp(found["alpha"])]


def test_the_known_values_of_spacings():
    complete, censored = (progressive(TIMES, r) for r in ([0] * 8, [0, 0, 3, 0, 3, 0, 0, 5]))
    assert shape_and_scale(estimate(complete)) == pytest.approx([0.816597, 3.325039], abs=1e-6)
    assert shape_and_scale(estimate(censored)) == pytest.approx([0.759422, 11.729017], abs=1e-6)
    assert shape_and_scale(estimate(censored, "mle")) == pytest.approx(
        [0.974323, 9.225424], abs=1e-6
    )
    mean = np.exp(estimate(censored, distribution="exponential")["alpha"])
    assert mean == pytest.approx(9.534236, abs=1e-6)


@given(st.integers(0, 500), st.floats(1e-6, 1e6))
def test_spacings_with_one_failure(withdrawn, time):
    found = estimate(progressive([time], [withdrawn]), distribution=BY_RATE)["rate"]
    assert found == pytest.approx(np.log((withdrawn + 2) / (withdrawn + 1)) / time, rel=1e-8)


def test_a_complete_sample_agrees_with_scipy():
    times = stats.weibull_min(1.7, scale=3).rvs(25, random_state=4)
    bounds = {"c": (0.2, 8), "scale": (0.5, 10)}

    def optimizer(function, **options):
        return optimize.differential_evolution(function, **options, seed=0, tol=1e-12)

    theirs = stats.fit(stats.weibull_min, times, bounds, method="mse", optimizer=optimizer).params
    ours = shape_and_scale(estimate(progressive(times, [0] * 25)))
    assert ours == pytest.approx([theirs.c, theirs.scale], rel=1e-5)


def objective(estimator, time, failed, log_survival, log_density):
    """Of one group, with a row for each unit, in the order in which they leave."""
    survival = np.exp(log_survival[failed])
    if estimator == "mps":
        is_tied = np.diff(time[failed], prepend=-np.inf) == 0
        spacings = np.where(is_tied, np.exp(log_density[failed]), -np.diff(survival, prepend=1))
        return np.log(spacings).sum() + np.log(survival[-1:]).sum() + log_survival[~failed].sum()
    at_risk = np.arange(len(time), 0, -1)[failed]
    mean, square = np.cumprod(at_risk / (at_risk + 1)), np.cumprod(at_risk / (at_risk + 2))
    return -((survival - mean) ** 2 / (square - mean**2 if estimator == "wls" else 1)).sum()


def by_unit(data):
    return data.loc[data.index.repeat(data["count"])].sort_values(
        ["time", "event"], ascending=[True, False]
    )


def assert_is_the_peak(function, point):
    slope, curvature = oracle.gradient(function, point), oracle.hessian(function, point)
    assert np.linalg.eigvalsh(curvature).max() < 0
    assert abs(np.linalg.solve(curvature, slope)).max() < 1e-5
    return np.linalg.inv(-curvature)


@pytest.mark.parametrize("estimator", ["mps", "ls", "wls"])
def test_ties_and_censoring_between_failures(estimator):
    data = pd.DataFrame(
        {"time": [7, 3, 3, 1, 5, 4, 9, 3, 12], "event": [1, 1, 0, 1, 1, 0, 1, 1, 0]}
        | {"count": [2, 2, 1, 1, 1, 2, 1, 1, 3]}
    )
    time, failed = by_unit(data)["time"].to_numpy(), by_unit(data)["event"].to_numpy() == 1

    def function(point):
        law = stats.weibull_min(1 / point[1], scale=np.exp(point[0]))
        return objective(estimator, time, failed, law.logsf(time), law.logpdf(time))

    fit = simstudy.fit(data, distribution="weibull", estimator=estimator)
    covariance = assert_is_the_peak(function, fit.estimate.to_numpy())
    np.testing.assert_allclose(fit.covariance, covariance if estimator == "mps" else np.nan, 1e-4)
    assert ("wald" in fit.intervals.loc["alpha"].index) == (estimator == "mps")
    assert fit.intervals.loc["sigma", "bca"].is_monotonic_increasing


@pytest.mark.parametrize("estimator", ["mps", "wls"])
@pytest.mark.parametrize(
    "choices",
    [
        ("weibull", "steps", "time", "unified hybrid"),
        ("gompertz", "constant", "hazard", "adaptive", "one", True),
        ("lindley", "changes at failures", "parameter", "binomial"),
        ("loglogistic", "power ramp", "time", "first failure", "known"),
        ("normal", "two samples", "time", "type-i"),
    ],
    ids=lambda choices: ", ".join(choices[:4]),
)
def test_a_composed_design(uncompiled, choices, estimator):
    spec = composed_designs.compose(*choices)
    study = study_of(estimator, spec["fixed"], spec["model"], intervals=[])
    model, data = PlainModel(spec), samples_of(study, 2)[1]
    found = dict(
        zip(study.parsed.model.parameters, replicate(study, 2)["estimate"][1], strict=True)
    )

    def function(point):
        values, total = dict(zip(model.names, point, strict=True)), 0.0
        for rows, levels, changes in model.groups(data):
            (life,) = model.lives(values, levels, changes, on_ramp=spec["model"] == "ramp-stress")
            for entry, cohort in rows.groupby("entry") if "entry" in rows else [(0, rows)]:
                time, failed = (by_unit(cohort)[name].to_numpy() for name in ("time", "event"))
                at_entry = life.cumulative_hazard(np.array(entry)) if entry else 0.0
                log_survival = at_entry - life.cumulative_hazard(time)
                total += objective(estimator, time, failed == 1, log_survival, log_survival)
        return total

    assert_is_the_peak(function, np.array([found[name] for name in model.names]))


@pytest.mark.parametrize("estimator", ["mps", "ls"])
def test_the_bootstrap_refits_by_the_same_method(estimator):
    """In a log-location-scale sample, resamples' ratios of sigma are those of fresh samples."""
    lives, count = WEIBULL | {"n": 10, "m": 6}, 4000
    study = study_of(estimator, lives, intervals=["percentile"], resamples=count, level=0.5)
    first = replicate(study, 1)
    ratios = replicate(study_of(estimator, lives, intervals=[]), count)["estimate"][:, 1] / 0.7
    for end, share in (("lower", 0.25), ("upper", 0.75)):
        below = (ratios < first[end][0, 0, 1] / first["estimate"][0, 1]).mean()
        assert abs(below - share) < 4 * np.sqrt(2 * 0.25 * 0.75 / count)
    assert first["failed_resamples"][0] == 0


@pytest.mark.parametrize("estimator", ["mps", "ls", "wls"])
def test_too_few_failures_give_no_estimate(estimator):
    results = replicate(study_of(estimator, WEIBULL | {"n": 6, "tau": 0.4}, intervals=[]), 200)
    failures, status = results["failures_seen"], results["status"]
    assert (status[failures < 2] == 1).all() and (status[failures >= 2] == 0).all()
    assert np.isnan(results["estimate"][status != 0]).all()


def test_a_replication_does_not_depend_on_the_others():
    study = study_of("wls", WEIBULL | {"n": 12, "tau": 0.9}, intervals=["bca"], resamples=50)
    together, alone = replicate(study, 40), replicate(study, 22, 19)
    for name in together:
        np.testing.assert_array_equal(together[name][19:22], alone[name])


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        (WEIBULL | {"inspection_times": [0.5, 1, 2]}, "inspections give only their counts"),
        (
            {"distribution": "exponential", "causes": 2, "alpha_1": 0, "alpha_2": 1, "tau": 2},
            "causes",
        ),
    ],
)
def test_what_has_no_spacings_is_refused(settings, reason):
    with pytest.raises(simstudy.InputError, match=reason):
        study_of("mps", settings | {"n": 20})
