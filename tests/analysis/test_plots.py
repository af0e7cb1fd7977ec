import io
import math

import awkward_results as awkward
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import stats
from synthetic_results import SD, make_results

from simstudy import InputError, plots, summarize
from simstudy.analysis.plots import style
from simstudy.analysis.plots.selection import MOST_SERIES, select

RESULTS = make_results({"n": [40, 10, 20], "law": ["b", "a"]}, methods=("wald", "bca"))
SUMMARY = summarize(RESULTS)
BETA = RESULTS.sel(parameter="beta")
Z = stats.norm.ppf(0.975)


@pytest.fixture
def ax():
    return Figure().subplots()


def _texts(ax):
    ax.figure.savefig(io.BytesIO(), format="png", dpi=20)
    return " ".join(" ".join(text.get_text().split()) for text in ax.figure.findobj(Text))


def test_a_measure_has_its_values_error_bars_and_target(ax):
    assert plots.measure(SUMMARY, "bias", x="n", by="law", where={"parameter": "beta"}, ax=ax) is ax
    for (line, _, (bars,)), law in zip(ax.containers, "ba", strict=True):
        errors = BETA["estimate"].sel(law=law).sortby("n").values + 1
        assert line.get_xdata().tolist() == [10, 20, 40]
        np.testing.assert_allclose(line.get_ydata().astype(float), errors.mean(axis=1))
        ends = np.array(bars.get_segments())[:, :, 1]
        np.testing.assert_allclose(np.diff(ends)[:, 0], 2 * Z * stats.sem(errors, axis=1))
        assert ax.get_ylim()[0] < ends.min() < ends.max() < ax.get_ylim()[1]
    assert ax.lines[-1].get_ydata() == [0, 0]


def test_parameters_methods_and_levels_find_their_own_places():
    results = make_results({"n": [5, 10]}, methods=("wald", "bca"), level=[0.9, 0.99])
    axes = plots.measure(results, "coverage", x="n")
    pyplot.close(axes[0, 0].figure)
    assert axes.shape == (2, 3)
    assert [each.lines[-1].get_ydata()[0] for each in axes[:, 2]] == [0.9, 0.99]
    assert [len(each.containers) for each in axes.flat] == [2] * 6


def test_nested_loops_run_in_the_order_asked(ax):
    plots.nested_loop(SUMMARY, "mean", loops=["law", "n"], where={"parameter": "beta"}, ax=ax)
    means = BETA["estimate"].mean("replication").sortby("n").transpose("law", "n")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), means.values.ravel())
    assert "law: b, a n: 10, 20, 40" in _texts(ax)


def test_a_heat_map_is_centred_on_the_nominal_level(ax):
    where = {"parameter": "beta", "method": "bca"}
    plots.heat_map(SUMMARY, "coverage", x="n", y="law", where=where, ax=ax)
    covers = (abs(BETA["estimate"] + 1) <= Z * SD).mean("replication").sortby("n")
    np.testing.assert_allclose(ax.collections[0].get_array(), covers.transpose("law", "n"))
    assert ax.collections[0].norm(0.95) == pytest.approx(0.5)


def test_a_zip_ranks_wald_intervals_by_z_with_the_misses_on_top(ax):
    plots.zip_plot(
        RESULTS, where={"n": 40, "law": "b", "parameter": "beta", "method": "wald"}, ax=ax
    )
    estimates = BETA["estimate"].sel(n=40, law="b").values
    covers, misses = (np.array(each.get_segments()) for each in ax.collections)
    assert len(misses) == (abs(estimates + 1) > Z * SD).sum() > 0
    drawn = np.concatenate([covers, misses])
    np.testing.assert_allclose(
        drawn[:, :, 0].mean(axis=1), estimates[np.argsort(abs(estimates + 1))]
    )
    np.testing.assert_allclose(drawn[:, 0, 1], np.arange(1, 100, 2))


@pytest.mark.parametrize("name", ["asymptotic", "with the median standard error", "fitted"])
def test_the_normal_is_the_best_that_the_results_allow(ax, name):
    results = make_results({}, replications=400, truth={"mu": 1.0})
    results["estimate"][0] = 1e6
    estimates, normal = results["estimate"].values, stats.norm(1, SD)
    if name != "asymptotic":
        results = results.drop_vars("asymptotic_covariance")
        normal = stats.norm(estimates.mean(), estimates.std(ddof=1))
    if "median" in name:
        results["se"], normal = 0 * results["estimate"] + 0.3, stats.norm(1, 0.3)
    plots.sampling_distribution(results, ax=ax)
    grid, density = ax.lines[0].get_data()
    np.testing.assert_allclose(density, normal.pdf(grid))
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(399 / 400)
    assert name in (texts := _texts(ax))
    assert "1 off the axis" in texts


def test_printed_values_are_marked_by_their_verdict(ax, tmp_path):
    ours = BETA["estimate"].sel(law="a").mean("replication")
    rows = [
        f"1,10,a,beta,,mean,{ours.sel(n=10):.3f}",
        "1,20,a,beta,,mean,5.0",
        "1,7,a,beta,,mean,1",
    ]
    (path := tmp_path / "printed.csv").write_text(
        "\n".join(["table,n,law,parameter,method,statistic,value", *rows])
    )
    plots.against_print(SUMMARY, path, ax=ax)
    agrees, differs = (line.get_xydata() for line in ax.lines[:2])
    np.testing.assert_allclose(agrees, [[ours.sel(n=10)] * 2], atol=5e-4)
    np.testing.assert_allclose(differs, [[5, ours.sel(n=20)]])


def test_linked_listed_and_infinite_settings(ax):
    results = awkward.linked()
    where = {"stresses": [0.1, 1], "m": 14}
    plots.measure(results, "mean", x="tau", where=where, ax=ax)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["10", "∞"]
    expected = results["estimate"].sel(set=2).mean("replication").values.ravel()
    np.testing.assert_allclose(ax.lines[0].get_ydata().astype(float), expected)
    zips = plots.zip_plot(results, where=where | {"tau": math.inf}, ax=Figure())
    assert [each.get_title() for each in zips] == ["90% intervals", "99% intervals"]


def test_a_plot_says_what_it_leaves_out(ax):
    texts = _texts(plots.measure(awkward.ragged(), "width", x="n", ax=ax))
    for words in ("Partial results", "No value for 2 of 4", "Open-ended", "keeps 80%"):
        assert words in texts
    texts = _texts(plots.zip_plot(awkward.ragged(), column="n", ax=Figure())[0])
    for words in ("no intervals", "of 20 cover", "of 50 cover", "open-ended"):
        assert words in texts


@pytest.mark.parametrize(
    ("plot", "roles"),
    [(plots.measure, ("x", "by")), (plots.heat_map, ("y", "x")), (plots.nested_loop, ("loops",))],
)
def test_labels_stay_text(plot, roles):
    options = dict(zip(roles, [awkward.MARKUP[1], "method"], strict=False))
    texts = _texts(plot(awkward.marked_up(), "width", **options, where={"n": 5}, ax=Figure()))
    assert all(label in texts for label in awkward.MARKUP[:3])


@pytest.mark.parametrize(
    ("statistic", "options", "message"),
    [
        ("bias", {}, r"Values of law would .* where=\{'law': 'b'\}, or name it under x, by"),
        ("bais", {}, "Try bias"),
        ("at_bound", {}, "has no at_bound"),
        ("bias", {"by": "lw"}, "Try law"),
        ("bias", {"by": "n"}, "used twice"),
        ("bias", {"where": {"law": "c"}}, "Try b or a"),
        ("bias", {"where": {"law": []}}, "Try b or a"),
        ("bias", {"where": {"n": np.array(7)}}, "Try 40, 10 or 20"),
        ("bias", {"where": "n=20"}, "must map"),
        ("bias", {"where": {"method": "wald"}}, "no 'method'"),
        ("bias", {"by": "law", "scale": "logit"}, "linear"),
        ("bias", {"by": "law"}, "3 panels, by parameter, and ax holds 1"),
    ],
)
def test_an_unclear_request_names_its_remedy(ax, statistic, options, message):
    with pytest.raises(InputError, match=message):
        plots.measure(SUMMARY, statistic, x="n", **options, ax=ax)


def test_the_wrong_kind_of_results_is_refused():
    with pytest.raises(InputError, match="results of simstudy"):
        plots.zip_plot(SUMMARY)
    with pytest.raises(InputError, match="no intervals"):
        plots.zip_plot(awkward.bare())
    with pytest.raises(InputError, match="Values of n and law"):
        plots.sampling_distribution(RESULTS)


@given(st.sets(st.tuples(*[st.integers(0, 2)] * 3), min_size=1), st.sets(st.sampled_from("abc")))
def test_a_selection_is_refused_just_when_two_items_would_share_a_place(cells, names):
    items, names = pd.DataFrame(sorted(cells), columns=list("abc")), sorted(names)
    places = [tuple(row[name] for name in names) for row in items.to_dict("records")]
    if len(set(places)) < len(places):
        with pytest.raises(InputError, match="never average"):
            select(items, {}, None, {"x": names}, {})
    else:
        _, keys, codes = select(items, {}, None, {"x": names}, {}).split("x")
        assert (keys, [keys[code] for code in codes]) == (sorted(places), places)


def test_every_line_of_a_plot_differs_without_its_colour():
    looks = {(look["marker"], look["linestyle"]) for look in map(style.series, range(MOST_SERIES))}
    assert len(looks) == MOST_SERIES


def test_a_heavy_tail_does_not_squeeze_the_bulk(ax):
    results = make_results({}, truth={"mu": 1.0})
    results["estimate"][:8] = 1e4
    assert "8 off the axis" in _texts(plots.sampling_distribution(results, ax=ax))
    assert ax.get_xlim()[1] < 1 + 4 * SD


def test_the_legend_names_only_lines_that_are_drawn(ax):
    results = make_results({"n": [5, 10]}, methods=("wald", "own"), truth={"mu": 1.0})
    results["lower"].loc[{"method": "wald"}] = np.nan
    plots.nested_loop(results, "width", ax=ax)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["own"]
