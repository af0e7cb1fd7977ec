"""Data at the edge of what can be fitted: `fit` answers, or says why not, and hides nothing."""

import collections

import numpy as np
import pytest
from scipy import optimize, stats
from small_tests import CONSTANT, STEPS, quick

import simstudy
from simstudy.fitting import effort
from simstudy.lifetest.distributions.weibull import Weibull
from simstudy.lifetest.life_test import LifeTest
from simstudy.variables import Status

TIGHT = np.array([25.95, 25.98, 26.02, 26.05, 26.05, 26.07])
MIDDLE = {
    "time": [1000, 310, 450, 520, 700, 820, 905, 1000, 100],
    "event": [0, 1, 1, 1, 1, 1, 1, 0, 0],
    "count": [10, 1, 1, 1, 1, 1, 1, 4, 10],
    "stress": [1, 2, 2, 2, 2, 2, 2, 2, 3],
}


def test_lives_that_hardly_scatter_are_not_handed_to_the_exponential():
    fitted = simstudy.fit({"time": TIGHT}, intervals=["wald"])
    assert fitted.ranking["aic"].notna().all()
    assert fitted.distribution == "weibull"
    expected = stats.gumbel_l.ppf(0.1, *stats.gumbel_l.fit(1000 * np.log(TIGHT / 26)))
    assert fitted.predictions.loc["B10", "estimate"] == pytest.approx(26 * np.exp(expected / 1000))


def test_failures_at_a_middle_stress_alone_have_the_fit_that_survreg_gives():
    fitted = quick(MIDDLE, intervals=["profile", "percentile"], resamples=50)
    survreg = [9.246056, -1.151293, np.exp(-1.065513)]
    np.testing.assert_allclose(fitted.estimate, survreg, rtol=1e-6)
    assert fitted.se["beta"] == pytest.approx(0.4313, abs=5e-5)
    assert fitted.loglik == pytest.approx(-47.9123, abs=5e-5)
    assert np.isfinite(fitted.intervals).all(axis=None)
    assert any("Every failure came at one stress, 2" in note for note in fitted.notes)


@pytest.mark.parametrize("distribution", ["weibull", "lognormal", "exponential"])
@pytest.mark.parametrize("stresses", [(1, 2), (2, 3), (2,)])
def test_without_survivors_on_both_sides_the_slope_has_no_estimate(distribution, stresses):
    rows = np.isin(MIDDLE["stress"], stresses)
    data = {name: np.array(column)[rows] for name, column in MIDDLE.items()}
    with pytest.raises(simstudy.InputError, match="Every failure came at one stress, 2"):
        quick(data, distribution=distribution)


def test_survivors_of_a_step_with_no_failures_leave_no_maximum():
    data = {"time": [2, 3, 5, 8, 15], "event": [1, 1, 1, 1, 0]}
    with pytest.raises(simstudy.InputError, match="Every failure came at one stress, 1"):
        quick(data, STEPS)


@pytest.mark.parametrize(
    "options",
    [{"relationship": name} for name in ("linear", "power", "arrhenius", "inverse-power")]
    + [{"acceleration": "time"}, {"acceleration": "hazard"}],
)
def test_a_life_that_rises_with_stress_gets_a_note(options):
    def is_noted(data):
        notes = quick(data, distribution="exponential", **options).notes
        return any("the reverse of an accelerated test" in note for note in notes)

    assert not is_noted(CONSTANT)
    assert is_noted(CONSTANT.assign(stress=150 - CONSTANT["stress"]))


def test_a_distribution_with_no_maximum_does_not_leave_the_ranking_quietly(cli, tmp_path):
    (tmp_path / "equal.csv").write_text("time\n26\n26\n26\n")
    run = cli("fit", tmp_path / "equal.csv", "--intervals", "wald", "--format", "json")
    assert run.returncode == 0
    for text in (run.stdout, run.stderr):
        assert "weibull has no maximum likelihood estimate, so it is not ranked" in text
        assert "far better than exponential" in text


def test_a_failed_search_is_not_called_a_missing_maximum(monkeypatch, caplog):
    fit = LifeTest.fit

    def failing(test, *arguments):
        fits = fit(test, *arguments)
        if isinstance(test.model.distribution, Weibull):
            fits.status[:], fits.loglik[:] = Status.NOT_CONVERGED, np.nan
        return fits

    monkeypatch.setattr(LifeTest, "fit", failing)
    monkeypatch.setattr(effort, "_fitted_on_numpy", collections.defaultdict(set))
    fitted = quick({"time": TIGHT}, distribution=["weibull", "exponential"])
    assert fitted.notes[0].startswith("weibull did not converge, so it is not ranked")
    assert fitted.notes[0] in caplog.text
    with pytest.raises(simstudy.InputError, match="did not converge"):
        quick({"time": TIGHT})


def test_a_slope_that_is_zero_but_for_rounding_gets_no_note():
    fitted = quick({"time": [10, 20, 30, 10, 20, 30], "stress": [2, 2, 2, 1, 1, 1]})
    assert fitted.estimate["beta"] == pytest.approx(0, abs=1e-12)
    assert "rises with stress" not in repr(fitted)


def test_a_refusal_with_survivors_on_both_sides_advises_what_works():
    data = {"time": [30, 10, 10], "event": [1, 0, 0], "count": [1, 5, 2], "stress": [2, 1, 3]}
    with pytest.raises(simstudy.InputError, match="with fewer parameters"):
        quick(data)
    # The score of beta vanishes where both sides expect as many failures: 50 e^beta = 20 e^-beta.
    beta = quick(data, distribution="exponential").estimate["beta"]
    assert beta == pytest.approx(np.log(20 / 50) / 2)


def test_too_few_usable_resamples_and_two_open_ends_are_noted():
    steps = {"end": [10, 20, 30], "stress": [1, 2, 3]}
    fitted = quick(
        {"time": [12, 15, 16, 18]}, steps, intervals=["percentile", "profile"], resamples=60
    )
    assert fitted.intervals.loc["beta", "profile"].tolist() == [-np.inf, np.inf]
    notes = " ".join(fitted.notes)
    assert "beta, the intervals profile are open-ended: the data set no limit on either" in notes
    assert "intervals percentile are too narrow" in notes


def test_a_narrow_interval_is_printed_with_the_digits_that_show_it():
    fitted = quick({"time": [100, 100.001, 100.002, 100.004]}, intervals="wald")
    lower, upper = fitted.intervals.loc["B50", "wald"]
    assert f"{lower:.7g} to {upper:.7g}" in repr(fitted)


@pytest.mark.parametrize("entry", [20, 100, 200])
def test_rounding_error_after_a_late_entry_is_not_taken_for_a_higher_peak(entry):
    """Far along sigma, log S(t) and log S(entry) are huge, and their difference has no digits."""
    time, failed, count, stress = CONSTANT.to_numpy().T

    def minus_loglik(point):
        scale = np.exp(point[0] + point[1] * (stress - 75) / 30)
        law = stats.weibull_min(np.exp(-point[2]), scale=scale)
        return -count @ (np.where(failed, law.logpdf(time), law.logsf(time)) - law.logsf(entry))

    best = optimize.minimize(minus_loglik, [7.0, 0.0, 0.0])
    fitted = quick(CONSTANT.assign(entry=entry))
    assert fitted.loglik == pytest.approx(-best.fun, abs=1e-8)
    assert fitted.estimate["sigma"] == pytest.approx(np.exp(best.x[2]), rel=1e-4)


@pytest.mark.parametrize(("use_stress", "is_noted"), [(40, False), (100, False), (313, True)])
def test_a_use_stress_in_kelvins_beside_data_in_celsius_is_noted(use_stress, is_noted):
    wider = CONSTANT.assign(stress=CONSTANT["stress"].replace(90, 130))
    notes = quick(wider, relationship="arrhenius", use_stress=use_stress).notes
    assert any("far above every tested level" in note for note in notes) == is_noted


def test_a_near_tie_between_distributions_is_noted():
    fitted = simstudy.fit(CONSTANT, intervals=[])
    (note,) = (note for note in fitted.notes if "hardly tell" in note)
    named = {name: name in note for name in fitted.ranking.index}
    assert named == (fitted.ranking["delta_aic"] < 2).to_dict()
    assert not all(named.values())
