import io

import numpy as np
import oracle
import pytest
from matplotlib.figure import Figure
from scipy import stats
from small_tests import CONSTANT, STEPPED, STEPS, quick

from simstudy import Distribution, InputError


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


OWN_LOGNORMAL = Distribution(
    "own-lognormal",
    density=lambda t, s, median: stats.lognorm.pdf(t, s, scale=median),
    survival=lambda t, s, median: stats.lognorm.sf(t, s, scale=median),
    quantile=lambda p, s, median: stats.lognorm.ppf(p, s, scale=median),
    parameters={"s": 0.1, "median": 1000},
)


def _outline(band):
    """Its times, and its lower and upper bounds at each."""
    corners = band.get_paths()[0].vertices
    times = np.unique(corners[:, 0])
    heights = [corners[corners[:, 0] == each, 1] for each in times]
    return times, np.array([*map(min, heights)]), np.array([*map(max, heights)])


@pytest.mark.parametrize("distribution", ["lognormal", OWN_LOGNORMAL])
def test_a_lognormal_band_is_the_wald_interval_for_z(ax, distribution):
    logs = np.log([410, 455, 470, 520, 545])
    quick({"time": np.exp(logs)}, distribution=distribution).plot_probability(ax)
    times, lower, upper = _outline(ax.collections[0])
    z = (np.log(times) - logs.mean()) / logs.std()
    bounds = stats.norm.interval(0.95, z, np.sqrt((1 + z * z / 2) / len(logs)))
    np.testing.assert_allclose(stats.norm.logcdf(bounds), np.log([lower, upper]), 1e-4, 1e-12)


@pytest.mark.parametrize("distribution", ["weibull", "lognormal", "generalized-exponential"])
@pytest.mark.parametrize(
    ("data", "steps"),
    [({"time": [30, 95, 100], "event": [1, 1, 0], "count": [1, 1, 20]}, None), (STEPPED, STEPS)],
)
def test_no_bound_on_the_share_failed_falls_with_time(ax, distribution, data, steps):
    quick(data, steps, distribution=distribution).plot_probability(ax)
    times, lower, upper = _outline(ax.collections[0])
    grid, fitted = ax.lines[1].get_data()
    np.testing.assert_array_equal(times, grid)
    assert (np.diff([lower, upper]) >= 0).all()
    assert ((lower < fitted) & (fitted < upper)).all()


def test_a_linear_exponential_band_is_the_wald_interval_for_its_cumulative_hazard(ax):
    time = stats.rayleigh.ppf(np.linspace(0.1, 0.9, 15))
    fitted = quick({"time": time}, distribution="linear-exponential")
    assert fitted.estimate["a"] == 0
    fitted.plot_probability(ax)
    times, lower, upper = _outline(ax.collections[0])
    slopes = np.array([times, times**2 / 2])
    se = np.sqrt((slopes * (fitted.covariance.to_numpy() @ slopes)).sum(axis=0))
    bounds = stats.norm.interval(0.95, fitted.estimate.to_numpy() @ slopes, se)
    np.testing.assert_allclose(upper, stats.expon.cdf(bounds[1]))
    np.testing.assert_allclose(lower, np.maximum.accumulate(stats.expon.cdf(bounds[0])))


def test_profiles_are_pooled_by_their_cumulative_hazard_under_a_factor_on_it(ax):
    names, changes = [f"p{i}" for i in range(8)], 1 + np.arange(8) / 2
    time = 4 * np.random.default_rng(1).weibull(1.5, (10, 8))
    data = {"time": time.ravel(), "profile": names * 10}
    ends = np.column_stack([changes, np.full(8, 99)]).ravel()
    steps = {"profile": np.repeat(names, 2), "stress": [1, 2] * 8, "end": ends}
    fitted = quick(data, steps, acceleration="hazard")
    fitted.plot_probability(ax)
    rho, shape = fitted.estimate["rho"], 1 / fitted.estimate["sigma"]
    in_use = np.minimum(time, changes) ** shape
    moved = (in_use + rho * (time**shape - in_use)) ** (1 / shape)
    np.testing.assert_allclose(ax.lines[0].get_xdata(), np.sort(moved.ravel()))
    assert ax.get_xlabel() == "Equivalent time in use"

    life, share = ax.lines[1].get_xydata()[30]

    def log_life(theta):
        return theta[0] + theta[2] * stats.gumbel_l.ppf(share)

    corners = ax.collections[0].get_paths()[0].vertices
    band = np.unique(corners[corners[:, 1] == share, 0])
    assert np.log(life) == pytest.approx(log_life(fitted.estimate.to_numpy()))
    np.testing.assert_allclose(band, life * np.exp(_margins(fitted, log_life)))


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
