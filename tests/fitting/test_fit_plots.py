import io

import numpy as np
import oracle
import pytest
from matplotlib.figure import Figure
from scipy import stats
from small_tests import CONSTANT, STEPPED, STEPS, quick

from simstudy import InputError


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="png", dpi=30)


def _exposure(theta, time):
    first, second = np.exp(-theta[0] - theta[1] * np.array([1, 2]))
    return first * np.minimum(time, 10) + second * np.maximum(time - 10, 0)


def _band(ax, x):
    corners = ax.collections[0].get_paths()[0].vertices
    return np.unique(corners[corners[:, 0] == x, 1])


def _margins(fitted, function):
    slope = oracle.gradient(function, fitted.estimate.to_numpy())
    return stats.norm.ppf([0.025, 0.975]) * np.sqrt(slope @ fitted.covariance.to_numpy() @ slope)


def test_the_probability_plot_follows_the_steps(ax):
    fitted = quick(STEPPED.assign(profile="$^"), STEPS.assign(profile="$^"))
    assert fitted.plot_probability(ax) is ax
    (times, shares), (grid, curve) = (line.get_data() for line in ax.lines)
    units = STEPPED.loc[STEPPED.index.repeat(STEPPED["count"])]
    observed = stats.ecdf(stats.CensoredData.right_censored(units["time"], units["event"] == 0)).cdf
    np.testing.assert_allclose(
        shares, (observed.evaluate(times) + observed.evaluate(times - 1e-9)) / 2
    )
    theta = fitted.estimate.to_numpy()
    np.testing.assert_allclose(curve, stats.weibull_min.cdf(_exposure(theta, grid), 1 / theta[2]))

    def log_hazard(theta):
        return np.log(_exposure(theta, 15)) / theta[2]

    bounds = log_hazard(theta) + _margins(fitted, log_hazard)
    np.testing.assert_allclose(_band(ax, 15), stats.gumbel_l.cdf(bounds))


def test_the_paper_makes_the_distribution_straight(ax):
    quick(CONSTANT, distribution="lognormal").plot_probability(ax)
    for curve in ax.lines[1::2]:
        drawn = ax.transScale.transform(curve.get_xydata())
        assert np.corrcoef(drawn.T)[0, 1] == pytest.approx(1, abs=1e-9)


def test_many_stresses_are_pooled_at_the_lowest(ax):
    data = CONSTANT.assign(stress=CONSTANT["stress"] + np.arange(10))
    fitted = quick(data)
    fitted.plot_probability(ax)
    moved = data["time"] * np.exp(fitted.estimate["beta"] * (60 - data["stress"]))
    np.testing.assert_allclose(ax.lines[0].get_xdata(), np.sort(moved[data["event"] == 1]))


@pytest.mark.parametrize("relationship", ["linear", "power", "arrhenius"])
def test_the_life_stress_plot_shows_the_predictions(ax, relationship):
    fitted = quick(CONSTANT, relationship=relationship, use_stress=25, intervals="wald-log")
    assert fitted.plot_life_stress(ax) is ax
    assert ax.lines[0].get_xydata()[0] == pytest.approx([25, fitted.predictions["estimate"]["B10"]])
    np.testing.assert_allclose(_band(ax, 25), fitted.intervals.loc["B10", "wald-log"])
    drawn = ax.transScale.transform(ax.lines[0].get_xydata())
    assert np.corrcoef(drawn.T)[0, 1] == pytest.approx(-1, abs=1e-9)


def test_stepped_failures_are_drawn_at_their_equivalent_times(ax):
    fitted = quick(STEPPED, STEPS)
    fitted.plot_life_stress(ax, quantiles=[0.5])
    stress, time = ax.lines[1].get_data()
    theta, failures = fitted.estimate.to_numpy(), STEPPED["time"][STEPPED["event"] == 1]
    assert stress.tolist() == [1] * 4 + [2] * 4
    np.testing.assert_allclose(
        time, _exposure(theta, failures) * np.exp(theta[0] + theta[1] * stress)
    )


def test_a_single_sample_has_no_life_stress_plot():
    with pytest.raises(InputError, match="needs a fit with a relationship"):
        quick(STEPPED).plot_life_stress()
