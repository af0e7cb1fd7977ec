import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic_results import SD, make_results, only
from xarray.backends import BackendArray
from xarray.core import indexing

from simstudy.analysis import partial_notice, summarize, summary_csv, summary_text
from simstudy.analysis.summaries import batches
from simstudy.errors import InputError

TIDY = ["parameter", "method", "statistic", "value", "mcse", "count"]


class WatchedArray(BackendArray):
    """A lazy array that records the size of each read."""

    def __init__(self, values):
        self.values, self.shape, self.dtype, self.reads = values, values.shape, values.dtype, []

    def __getitem__(self, key):
        basic = indexing.IndexingSupport.BASIC
        found = indexing.explicit_indexing_adapter(key, self.shape, basic, self.values.__getitem__)
        self.reads.append(found.size)
        return found


def test_each_cell_gets_its_own_numbers():
    results = make_results({"law": ["b", "a"], "n": [20, 10, 30]}, fixed={"tau": 4.0})
    summary = summarize(results)
    assert list(summary) == ["law", "n", *TIDY]
    assert summary.attrs["fixed"] == {"tau": 4.0}
    assert partial_notice(summary) is None
    for (law, n), rows in summary.groupby(["law", "n"], observed=True):
        _, beta, sigma = results.estimate.sel(law=law, n=n).values.T
        assert only(rows, parameter="beta", statistic="mean").value == pytest.approx(beta.mean())
        covariance = only(rows, parameter="beta", statistic="cov_beta_sigma")
        assert covariance.value == pytest.approx(np.cov(beta, sigma)[0, 1])
    exact = only(summary, law="a", n=10, parameter="beta", statistic="asymptotic_variance")
    assert exact.value == SD**2 and pd.isna(exact.mcse) and pd.isna(exact["count"])


def test_several_levels_each_reach_their_coverage():
    summary = summarize(make_results({}, replications=20_000, level=[0.8, 0.99]))
    assert list(summary) == ["level", *TIDY]
    assert summary.level.isna().equals(summary.method == "")
    coverage = summary[summary.statistic == "coverage"]
    assert len(coverage) == 6
    assert (abs(coverage.value - coverage.level) < 4 * coverage.mcse).all()


def test_replications_that_were_not_run_are_in_no_denominator():
    results = make_results({"n": [1, 2, 3]}, replications=6)
    results.status[:] = [[0, 0, 3, 0, -1, -1], [0, 1, -2, -2, -2, -2], [-1] * 6]
    results.truth[2] = np.nan
    results.estimate[2] = np.nan
    failed = np.tile(np.int32([0, 10, 99, 50, 0, 0]), (3, 1))
    results["failed_resamples"] = (("n", "replication"), failed, {"resamples": 100})
    summary = summarize(results)
    estimable = summary[summary.statistic == "estimable"]
    np.testing.assert_equal(estimable.value.to_numpy(), [0.75, 0.5, np.nan])
    assert estimable["count"].tolist() == [4, 2, 0]
    assert only(summary, n=1, statistic="estimable_resamples").value == pytest.approx(0.8)
    assert only(summary, n=1, parameter="beta", statistic="coverage")["count"] == 3
    assert only(summary, n=2, parameter="beta", statistic="mean")["count"] == 1
    assert set(summary[summary.n == 3].parameter) == {""}
    assert "6 of 14" in partial_notice(summary)
    assert partial_notice(summary) in summary_text(summary)
    assert partial_notice(summarize(results.sel(n=2))) is None


def test_what_does_not_exist_has_no_rows():
    results = make_results({"law": ["weibull", "exponential"]}, methods=())
    results.truth.loc["exponential", "sigma"] = np.nan
    results.estimate.loc["exponential", :, "sigma"] = np.nan
    summary = summarize(results.drop_vars("asymptotic_covariance"))
    assert "sigma" not in summary_csv(summary[summary.law == "exponential"])
    assert only(summary, statistic="cov_alpha_sigma").law == "weibull"
    assert not {"asymptotic_variance", "coverage"} & set(summary.statistic)


def test_linked_settings_become_columns():
    results = make_results({"design": [0, 1], "k": [2, 3]})
    results = results.assign_coords(n=("design", [20, 40]), scheme=("design", ["[1, 0]", "[0, 1]"]))
    summary = summarize(results.assign_attrs(varying=["k", "n", "scheme"]))
    assert list(summary) == ["k", "n", "scheme", *TIDY]
    row = only(summary, k=2, n=40, scheme="[0, 1]", parameter="alpha", statistic="median")
    assert row.value == np.median(results.estimate[1, 0, :, 0])


def test_a_selection_from_the_results_can_be_summarized():
    results = make_results({"n": [1, 2]}, methods=("wald", "bca"), level=[0.9, 0.95])
    chosen = {"n": 2, "parameter": "beta", "method": "bca", "level": 0.9}
    part = summarize(results.sel(chosen))
    assert list(part) == TIDY
    whole = only(summarize(results), statistic="lower", **chosen)
    assert only(part, statistic="lower").value == whole.value


@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(st.lists(st.integers(1, 4), max_size=3), st.integers(1, 200))
def test_lazy_results_are_read_once_in_large_batches_within_the_budget(shape, budget):
    grid = {f"factor{axis}": np.arange(size) for axis, size in enumerate(shape)}
    results = make_results(grid, replications=5)
    expected = summarize(results)
    watched = WatchedArray(results.estimate.values)
    results["estimate"] = xr.Variable(results.estimate.dims, indexing.LazilyIndexedArray(watched))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "REPLICATIONS_PER_BATCH", budget)
        pd.testing.assert_frame_equal(summarize(results), expected)
    allowed = 3 * max(budget, 5)
    assert sum(watched.reads) == watched.values.size
    assert min(allowed / 2, watched.values.size) <= max(watched.reads) <= allowed


def test_csv_keeps_every_bit_and_defuses_formulas():
    summary = summarize(make_results({"name": ["=1+1", "-2.5", "a,b"], "shift": [-1.5]}))
    text = io.StringIO(summary_csv(summary))
    read = pd.read_csv(text, dtype=str)
    assert list(read["name"].unique()) == ["'=1+1", "-2.5", "a,b"]
    for name in ("shift", "value", "mcse", "count"):
        np.testing.assert_array_equal(read[name].map(float), summary[name].astype(float))


def test_a_setting_cannot_hide_a_summary_column():
    with pytest.raises(InputError, match="'value'"):
        summarize(make_results({"value": [1, 2]}))


@pytest.mark.parametrize("wrong", ["store.zarr", None, xr.Dataset()])
def test_only_results_are_summarized(wrong):
    with pytest.raises(InputError, match="needs the results of"):
        summarize(wrong)


def test_the_text_says_when_a_cell_has_no_estimate():
    results = make_results({"n": [10, 20]})
    results["status"][0] = 1
    _, empty, full = summary_text(summarize(results)).split("\n\n")
    assert "No replication has an estimate" in empty and "No replication" not in full


def test_an_infinite_true_value_has_coverage_but_no_bias():
    results = make_results({"n": [10]})
    results["truth"][0, 2] = np.inf
    found = set(summarize(results).query("parameter == 'sigma'")["statistic"])
    assert {"mean", "coverage"} <= found and not found & {"bias", "relative_bias", "mse", "rmse"}
