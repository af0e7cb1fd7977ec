"""Stores that grow by intervals, levels, estimands or parameters, or by a correction."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import studies
import xarray as xr
from stores import computed

import simstudy
from simstudy import InputError, Study
from simstudy.execution.store import chunking, manifest, reshaping, swapping

B10 = {"B10": {"function": "quantile", "probability": 0.1, "stress": 0.1}}
RESAMPLED = {"intervals": ["wald", "percentile"], "resamples": 20}


def life(grid=None, **top):
    return studies.study(grid or {"n": [15, 25]}, **{"replications": 9} | top)


def own(analyse, **changes):
    spec = {"generate": lambda rng, n: rng.normal(size=n), "grid": {"n": [4, 6]}, "replications": 9}
    return Study(**spec | {"analyse": analyse, "truth": {"mu": 0}} | changes)


def with_se(x):
    return x.mean(), x.std()


def with_more(x):
    return {"mu": x.mean(), "sd": x.std()}


def by_level(x, level):
    return {"mu": (x.mean(), -level, level), "reject": abs(x[0]) > level}


# The smaller study, the larger, and the count and the intervals of what has to be computed.
GROWTHS = {
    "a bootstrap": (lambda: life(), lambda: life(**RESAMPLED), 18, ("percentile",)),
    "beside a bootstrap": (
        lambda: life(**RESAMPLED),
        lambda: life(**RESAMPLED | {"intervals": ["wald-log", "percentile", "wald"]}),
        18,
        ("wald-log",),
    ),
    "a first interval": (lambda: life(intervals=[]), lambda: life(), 18, ("wald",)),
    "a level": (lambda: life(), lambda: life(level=[0.9, 0.95]), 18, ("wald",)),
    "an estimand, and more": (
        lambda: life(),
        lambda: life({"n": [10, 15, 25]}, estimands=B10, replications=12),
        36,
        ("wald",),
    ),
    "an estimator with resamples": (
        lambda: life(resamples=20),
        lambda: life({"n": [15, 25], "estimator": ["mle", "bias-corrected"]}, resamples=20),
        36,
        None,
    ),
    "an estimator with an interval": (
        lambda: own({"a": np.mean}),
        lambda: own({"a": np.mean, "b": with_se}),
        18,
        ("wald",),
    ),
    "an estimator with a parameter and a test": (
        lambda: own({"a": np.mean}),
        lambda: own({"b": lambda x: {"sd": {"estimate": x.std(), "pvalue": 0.5}}, "a": np.mean}),
        18,
        (),
    ),
    "a parameter by an edit": (
        lambda: own(np.mean),
        lambda: own(with_more, truth={"mu": 0, "sd": 1}),
        18,
        (),
    ),
    "a level that estimates depend on": (
        lambda: own(by_level),
        lambda: own(by_level, level=[0.5, 0.95]),
        18,
        ("own",),
    ),
}


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    """Of other shapes in a store and in its successor."""
    monkeypatch.setattr(
        manifest,
        "chunk_shape",
        lambda study: chunking.ChunkShape(*[(1, 4), (3, 7)][len(study.intervals) % 2]),
    )


@pytest.mark.parametrize("growth", GROWTHS)
def test_a_grown_store_equals_a_fresh_run(run, tmp_path, growth):
    small, large, count, intervals = GROWTHS[growth]
    run(small(), tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    fresh = run(large())
    with computed() as added:
        xr.testing.assert_identical(run(large(), tmp_path), fresh)
    assert len(added) == count
    assert intervals is None or {methods for *_, methods in added} == {intervals}
    xr.testing.assert_identical(simstudy.open_results(tmp_path), fresh)
    np.testing.assert_array_equal(
        np.sort(xr.open_zarr(tmp_path, chunks=None)["estimate"].values, None),
        np.sort(fresh["estimate"].values, None),
    )
    assert (tmp_path / "notes.txt").exists() and not swapping.is_growing(tmp_path)


@pytest.mark.parametrize("growth", list(GROWTHS)[:7])
def test_the_smaller_spec_still_gets_its_results(run, tmp_path, growth):
    small, large, *_ = GROWTHS[growth]
    before = run(small(), tmp_path)
    run(large(), tmp_path)
    files = studies.contents(tmp_path)
    xr.testing.assert_allclose(run(small(), tmp_path), before, rtol=1e-12, atol=0)
    assert studies.contents(tmp_path) == files


def test_replications_that_the_spec_does_not_ask_for_are_kept(run, tmp_path):
    run(life(replications=20), tmp_path)
    assert run(life(level=[0.9, 0.95]), tmp_path).sizes["replication"] == 9
    xr.testing.assert_equal(
        simstudy.open_results(tmp_path), run(life(level=[0.9, 0.95], replications=20))
    )


def test_one_estimator_is_recomputed_and_the_rest_kept(run, tmp_path):
    run(own({"a": np.mean, "b": np.min}), tmp_path)
    corrected, files = own({"a": np.mean, "b": np.median}), studies.contents(tmp_path)
    for names, message in (
        ((), "--recompute NAME"),
        ("a", "analyse.b: its code"),
        ("c", "among a, b"),
    ):
        with pytest.raises(InputError, match=message):
            run(corrected, tmp_path, recompute=names)
    assert studies.contents(tmp_path) == files
    with computed() as added:
        results = run(corrected, tmp_path, recompute="b")
    assert [cell["estimator"] for cell, *_ in added] == ["b"] * 18
    xr.testing.assert_identical(results, run(corrected))
    xr.testing.assert_identical(run(corrected, tmp_path), results)


@pytest.mark.parametrize(
    ("changes", "name", "count"),
    [({"analyse": np.max}, "analyse", 18), ({"analyse": np.mean, "truth": {"mu": 1}}, "truth", 0)],
)
def test_the_only_analysis_or_the_truth_is_corrected(run, tmp_path, changes, name, count):
    run(own(np.mean), tmp_path)
    with computed() as added:
        results = run(own(**changes), tmp_path, recompute=[name])
    assert len(added) == count
    xr.testing.assert_identical(results, run(own(**changes)))


def test_an_edit_that_adds_a_parameter_must_keep_the_others(run, tmp_path):
    run(own(np.median), tmp_path)
    files = studies.contents(tmp_path)
    with pytest.raises(InputError, match=r"no longer gives the values.*--recompute analyse"):
        run(own(with_more), tmp_path)
    assert studies.contents(tmp_path) == files


@pytest.mark.parametrize("recompute", [(), "truth"])
def test_another_order_of_truth_does_not_mix_parameters(run, tmp_path, recompute):
    def study(*names):
        return own(lambda x: [x.mean(), x.std()], truth=dict.fromkeys(names, 0))

    run(study("sd", "mu"), tmp_path)
    with pytest.raises(InputError, match="--recompute analyse"):
        run(study("mu", "sd"), tmp_path, recompute=recompute)


def test_shards_grow_a_store_which_meanwhile_stays_as_it_was(run, cli, tmp_path):
    store, spec = tmp_path / "s", tmp_path / "spec.toml"
    before = run(life(), store)
    life(**RESAMPLED).to_toml(spec)
    assert "arrays are rebuilt" in cli("run", spec, "--out", store, "--dry-run").stdout
    for shard in ("0/2", "1/2"):
        assert "without --shard" in cli("run", spec, "--out", store, "--shard", shard).stderr
    xr.testing.assert_identical(simstudy.open_results(store), before)
    assert "growth:       unfinished" in cli("status", store).stdout
    with computed() as added:
        results = run(life(**RESAMPLED), store)
    assert not added
    xr.testing.assert_identical(results, run(life(**RESAMPLED)))


def test_a_kill_at_any_point_of_the_swap_loses_nothing(run, tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    large, origin = life(level=[0.9, 0.95]), tmp_path / "origin"
    before, fresh = run(life(), origin), run(large)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(reshaping.Reshaping, "finish", interrupt)
        run(large, origin)
    retried, outcomes = swapping.files.retried, []
    for moment in range(999):
        store, calls = shutil.copytree(origin, tmp_path / "copy"), iter(range(999))
        plan = reshaping.plan_reshaping(store, large, ())

        def dying(operation, calls=calls, moment=moment):
            is_of_swap = sys._getframe(1).f_globals["__name__"] == swapping.__name__
            return interrupt(None) if is_of_swap and next(calls) == moment else retried(operation)

        with monkeypatch.context() as patch:
            patch.setattr(swapping.files, "retried", dying)
            try:
                plan.finish()
            except KeyboardInterrupt:
                pass
            else:
                break
        found = simstudy.open_results(store)
        outcomes.append(found.identical(fresh))
        assert outcomes[-1] or found.identical(before)
        shutil.rmtree(store)
    assert outcomes == sorted(outcomes) and not outcomes[0] and sum(outcomes) > 20


def test_a_store_of_format_1_grows_into_format_2_and_keeps_its_bits(run, tmp_path):
    store = shutil.copytree(Path(__file__).parent / "format-1" / "store", tmp_path / "s")
    old = simstudy.open_results(store)
    spec = json.loads(old.attrs["spec"]) | {"level": [0.9, 0.95], "estimands": B10}
    spec["grid"]["n"].append(40)
    study = Study(**spec, exclude=[{"n": 40, "tau": spec["grid"]["tau"][0]}])
    new = run(study, store)
    assert json.loads((store / ".zattrs").read_text())["simstudy_format"] == 2
    kept = new.sel(level=0.95, drop=True).sel(dict(old.indexes))
    for name in ("estimate", "se", "lower", "upper", "status"):
        xr.testing.assert_equal(kept[name], old[name])
    added = {"parameter": "B10", "method": "wald"}
    xr.testing.assert_allclose(new["upper"].sel(added), run(study)["upper"].sel(added), rtol=1e-6)
