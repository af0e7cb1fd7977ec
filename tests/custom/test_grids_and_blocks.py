"""Exclusions, objects as levels, and vectorised functions."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simstudy
from simstudy import InputError, Study
from simstudy.custom.blocks import read_block
from simstudy.execution.store import chunking, manifest
from simstudy.study.exclusions import with_exclusions
from simstudy.study.grid import Grid
from simstudy.study.streams import replication_seeds


def own(**changes):
    spec = {
        "generate": lambda rng, n, k: rng.normal(k, 1, n),
        "analyse": np.mean,
        "replications": 8,
    }
    return Study(**spec | {"truth": lambda k: k, "grid": {"n": [2, 4, 6], "k": [3, 5]}} | changes)


@pytest.mark.parametrize(
    "exclude", [[{"n": 2}, {"n": 4, "k": 5}], [{"n": [2, 4], "k": 5}, {"n": 2}], lambda n, k: n < k]
)
def test_excluded_cells_are_neither_run_nor_summarized(run, exclude, tmp_path):
    study = own(exclude=exclude)
    assert [tuple(cell.values()) for cell in study.cells] == [(4, 3), (6, 3), (6, 5)]
    assert Study(**study.to_dict()) == study
    results, whole = run(study, tmp_path), run(own())
    is_cell = whole["n"] >= whole["k"]
    xr.testing.assert_equal(results["estimate"], whole["estimate"].where(is_cell))
    assert (results["status"].sel(n=2) == -2).all()
    summary = simstudy.summarize(simstudy.open_results(tmp_path))
    assert summary.attrs["finished"] == summary.attrs["planned"] == 24
    expected = simstudy.summarize(whole).query("n >= k").reset_index(drop=True)
    pd.testing.assert_frame_equal(summary, expected)
    flat = xr.open_zarr(tmp_path, chunks=None)
    assert (flat["n"].values.tolist(), flat["k"].values.tolist()) == ([4, 6, 6], [3, 3, 5])
    with pytest.raises(InputError, match="exclude leaves out"):
        simstudy.replay(study, 0, n=2, k=3)
    xr.testing.assert_identical(run(own(), tmp_path), whole)


def test_exclusions_go_with_targets_plots_and_life_tests(run, tmp_path):
    rule = [{"n": 2, "k": 5}]
    results = run(own(exclude=rule, replications=500, precision={"bias": 0.04}))
    assert results["planned_replications"].sel(n=2, k=5) == 0
    one = results.sel(n=4, k=3, drop=True)
    assert simstudy.summarize(one.where(one.estimate > 3))["count"][0] == (one.estimate > 3).sum()
    assert simstudy.summarize(results).query("statistic == 'bias'")["mcse"].max() <= 0.04
    assert "Partial" not in simstudy.report(results, tmp_path / "report.html").read_text()
    grid = {"n": [10, 30], "m": [5, 20]}
    fixed = {"distribution": "weibull", "alpha": 0.0, "sigma": 1.0}
    with pytest.raises(InputError):
        Study(model="single-sample", grid=grid, fixed=fixed)
    assert (
        len(Study(model="single-sample", grid=grid, fixed=fixed, exclude=lambda n, m: m > n).cells)
        == 3
    )


@given(
    st.lists(
        st.dictionaries(st.sampled_from("abc"), st.sets(st.integers(0, 2), min_size=1), min_size=2),
        max_size=3,
    )
)
def test_a_grid_has_just_the_cells_that_no_rule_matches(rules):
    linked = [{"b": 0, "c": 2}, {"b": 1, "c": 1}, {"b": 2, "c": 0}]
    whole = Grid.from_spec({"grid": {"a": [0, 1, 2], "both": linked}, "fixed": {}})
    kept = [c for c in whole if not any(all(c[k] in v for k, v in rule.items()) for rule in rules)]
    settings = dict.fromkeys("abc", simstudy.settings.Setting(int, "whole"))
    if kept:
        grid = with_exclusions(whole, [{k: list(v) for k, v in r.items()} for r in rules], settings)
        assert list(grid) == [grid[i] for i in range(grid.size)] == kept


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"exclude": [{"n": 3}]}, r"n = 3, but the study has \[2, 4, 6\]"),
        ({"exclude": [{"nn": 2}]}, "Did you mean n"),
        ({"exclude": [{"k": [3, 5]}]}, "every cell"),
        ({"exclude": "n < k"}, "a list of tables"),
        ({"exclude": lambda n: 1 / (n - 4) > 0}, "exclude fails at"),
        ({"grid": {"n": [2], "k": [lambda: 1, lambda: 2]}}, "Name each"),
        ({"vectorised": True}, "an argument named size"),
        ({"vectorized": True}, "Did you mean vectorised"),
        ({"timeout": 0}, "above 0"),
    ],
)
def test_what_makes_no_study_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        own(**changes)


@dataclass
class Shifted:
    by: float

    def rvs(self, random_state):
        return self.by


@pytest.mark.parametrize(
    ("levels", "labels"),
    [
        (
            [stats.uniform(1, 0.1), stats.uniform(loc=5, scale=0.1)],
            ["uniform(1, 0.1)", "uniform(loc=5, scale=0.1)"],
        ),
        ([Shifted(1), Shifted(5)], ["Shifted(by=1)", "Shifted(by=5)"]),
        ({"low": Shifted(1), "high": stats.uniform(5, 0.1)}, ["low", "high"]),
    ],
)
def test_objects_are_levels(run, tmp_path, levels, labels):
    def study(count):
        generate = lambda rng, law: law.rvs(random_state=rng)  # noqa: E731
        return Study(generate=generate, analyse=float, grid={"law": levels}, replications=count)

    run(study(2), tmp_path)
    estimates = run(study(3), tmp_path)["estimate"]
    assert estimates["law"].values.tolist() == labels
    np.testing.assert_allclose(estimates.mean(["replication", "parameter"]), [1, 5], atol=0.1)
    assert Study(**study(3).to_dict()) == study(3)
    assert simstudy.replay(study(3), 1, law=labels[1]).data == estimates[1, 1].item()


def test_an_objects_stream_does_not_depend_on_the_other_levels(run):
    def first(levels):
        spec = {"generate": lambda rng, draw: draw(rng), "analyse": float, "replications": 3}
        return run(Study(**spec, grid={"draw": levels}))["estimate"].values[0]

    one, other = (functools.partial(np.random.Generator.normal, scale=s) for s in (1, 2))
    np.testing.assert_array_equal(first([one]), first([one, other]))


def block(rng, size, n):
    return rng.normal(size=(size, n))


def of_block(x):
    mean, se = x.mean(axis=1), x.std(axis=1, ddof=1) / x.shape[1] ** 0.5
    return {
        "mu": {"estimate": mean, "se": se},
        "root": np.where(mean > 0, abs(mean) ** 0.5, np.nan),
    }


def test_blocks_do_not_depend_on_how_work_is_divided(run, tmp_path, monkeypatch):
    def study(count):
        return Study(
            generate=block, analyse=of_block, vectorised=7, fixed={"n": 5}, replications=count
        )

    results, settings = run(study(30)), study(1).parsed.model.settings
    seeds = replication_seeds(1, {"n": 5}, settings, 0, 30)[::7]
    x = np.concatenate([block(np.random.default_rng(each), 7, 5) for each in seeds])[:30]
    np.testing.assert_array_equal(results["estimate"].sel(parameter="mu"), x.mean(axis=1))
    np.testing.assert_array_equal(results["warning_message"] == "", x.mean(axis=1) > 0)
    np.testing.assert_array_equal(simstudy.replay(study(30), 17).data, x[17])
    monkeypatch.setattr(manifest, "chunk_shape", lambda _: chunking.ChunkShape(1, 4))
    run(study(10), tmp_path)
    xr.testing.assert_identical(run(study(30), tmp_path), results)


@pytest.mark.parametrize(
    "analyse",
    [np.mean, lambda x: x.mean(axis=0), lambda x: x[:, :, None], lambda x: (x.mean(1), x.std())],
)
def test_an_analysis_along_the_wrong_axis_is_refused(analyse):
    with pytest.raises(InputError, match="block"):
        Study(generate=block, analyse=analyse, vectorised=7, fixed={"n": 7})


def test_every_form_of_a_block_reads_alike():
    a, b, se = np.arange(3.0), np.ones(3), np.full(3, 0.5)
    for returned in [
        {"a": (a, se), "b": (b, se)},
        ([a, b], [se, se]),
        (np.c_[a, b], np.c_[se, se]),
        {"estimate": pd.DataFrame({"b": b, "a": a}), "se": {"a": se, "b": list(se)}},
    ]:
        found = read_block(returned, ["a", "b"], 3)
        np.testing.assert_array_equal([found["estimate"][name] for name in "ab"], [a, b])
        assert all((each == 0.5).all() for each in found["se"].values())
