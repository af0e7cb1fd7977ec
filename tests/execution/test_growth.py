"""Stores that grow, and specs and folders that are refused."""

import dataclasses
import json
import random
import re

import pytest
import studies
import xarray as xr
from stores import LARGE, SMALL, SMALL_SPEC, computed
from studies import assert_plain_xarray_agrees, assert_same_bits, contents, study

import simstudy
from simstudy.errors import InputError
from simstudy.execution.results.survey import survey
from simstudy.execution.store import Store
from simstudy.execution.store.growth import grown
from simstudy.execution.store.manifest import FORMAT, Manifest
from simstudy.variables import Variable

N = {"n": [15, 25]}
BOOTSTRAP = {"intervals": ["wald", "percentile"], "resamples": 20}
GROWTHS = {
    "replications within a chunk": (study(N, replications=3), study(N, replications=7)),
    "replications past it": (study(N, replications=5), study(N, replications=21)),
    "levels around the old": (study(N), study({"n": [30, 25, 20, 15, 10]})),
    "fixed to factor": (study(N), study({"sigma": [0.5, 0.8], **N})),
    "default to factor": (study(N, {"pi": None}), study(N | {"pi": [0.2, 0]})),
    "default no longer named": (study(N, {"pi": 0}), study({"n": [10, 15, 25]}, {"pi": None})),
    "no grid to a grid": (study(), study({"n": [15, 30]})),
    "a further parameter": (
        study(N, {"distribution": "exponential"}),
        study(N | {"distribution": ["weibull", "exponential"]}),
    ),
    "intervals reordered": (
        study(N, **BOOTSTRAP, replications=5),
        study({"n": [10, 15, 25]}, **BOOTSTRAP | {"intervals": ["percentile", "wald"]}),
    ),
    "all at once": (SMALL, LARGE),
}


@pytest.mark.parametrize("growth", GROWTHS)
def test_growth_computes_only_what_is_missing_and_equals_a_fresh_run(run, tmp_path, growth):
    small, large = GROWTHS[growth]
    before, fresh = run(small, tmp_path), run(large)
    with computed() as added:
        after = run(large, tmp_path)
    assert len(added) == fresh["status"].size - before["status"].size
    xr.testing.assert_identical(after, fresh)
    xr.testing.assert_identical(simstudy.open_results(tmp_path), fresh)
    for consolidated in (True, False):
        assert_plain_xarray_agrees(tmp_path, fresh, consolidated=consolidated)

    files = contents(tmp_path)
    with computed() as added:
        again = run(small, tmp_path)
    xr.testing.assert_equal(again.sel(dict(before.indexes)), before)
    assert not added
    assert contents(tmp_path) == files


def test_linked_settings_grow_and_may_come_apart(run, tmp_path):
    pairs = [{"n": 25, "tau": 12}, {"n": 10, "tau": 20}, {"n": 15, "tau": 12}]
    for step in (*(study({"design": pairs[:n]}, replications=14) for n in (2, 3)), LARGE):
        assert_same_bits(run(step, tmp_path), run(step))


@pytest.mark.parametrize("seed", range(4))
def test_any_path_of_growth_ends_alike(run, expected, tmp_path, seed):
    draw = random.Random(seed)
    sizes = draw.sample([10, 15, 25], 3)
    counts, times = (sorted(draw.choices(range(1, most + 1), k=3)) for most in (3, 2))
    with computed() as all_told:
        for count, taus in zip(counts, times, strict=True):
            grid = draw.sample([("n", sizes[:count]), ("tau", [20, 12][:taus])], 2)
            run(study(dict(grid), replications=draw.randint(1, 14)), tmp_path)
        assert_same_bits(run(LARGE, tmp_path), expected)
    assert len(all_told) == expected["status"].size


def test_a_survey_is_not_upset_by_a_rivals_growth(run, tmp_path):
    run(SMALL, tmp_path)
    opened = Store.open(tmp_path)
    run(LARGE, tmp_path)
    found = survey(opened)
    assert (found.finished, found.complete_cells) == (found.planned, 2)


@pytest.fixture(scope="module")
def small(run, tmp_path_factory):
    path = tmp_path_factory.mktemp("small")
    run(SMALL, path)
    return path


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ({"seed": 2}, "seed: the store has 1, the spec has 2"),
        ({"level": [0.9, 0.99]}, "level: the store has 0.95, the spec has [0.9, 0.99]"),
        ({"level": 0.9}, "level: the store has 0.95, the spec has 0.9"),
        ({"resamples": 50}, "resamples: the store has 1000, the spec has 50"),
        ({"intervals": []}, 'intervals: the store has ["wald"], the spec has []'),
        ({"fixed": {"sigma": 0.5}}, "sigma: the store has 0.8, the spec has 0.5"),
        ({"fixed": {"pi": None}}, "pi: the store has 0.1, the spec has 0.0"),
        ({"grid": {"n": [25, 40]}}, "n: the store has [25, 15], the spec has [25, 40]"),
        ({"grid": N | {"k": [2, 4]}}, "k: the store has 3, the spec has [2, 4]"),
    ],
)
def test_a_contradiction_is_shown_and_the_store_untouched(
    cli, small, tmp_path, changes, difference
):
    before = contents(small)
    spec = studies.write_spec(tmp_path / "spec.toml", **SMALL_SPEC | changes)
    refusal = cli("run", spec, "--out", small, "--replications", 99)
    assert refusal.returncode == 2
    assert re.findall("^  (.*)", refusal.stderr, re.MULTILINE) == [difference]
    assert contents(small) == before


def with_keys(**keys):
    manifest = Manifest.of(SMALL)
    entry = manifest.history[0] | {"spec": manifest.spec_dict | keys}
    return dataclasses.replace(manifest, history=[entry])


@pytest.mark.parametrize(
    ("stored", "wanted"),
    [
        ({}, {"model": "another"}),
        ({}, {"later": ["a"]}),
        ({"later": ["a"]}, {}),
        ({"later": ["a", "b"]}, {"later": ["b", "a"]}),
    ],
)
def test_any_other_key_must_match(tmp_path, stored, wanted):
    with pytest.raises(InputError, match=f"{next(iter(stored | wanted))}: the store has"):
        grown(with_keys(**stored), with_keys(**wanted), tmp_path)


def test_a_key_that_is_newer_than_the_store_may_be_empty(tmp_path):
    assert grown(with_keys(), with_keys(later=[]), tmp_path).spec_dict["later"] == []


def test_results_that_do_not_fit_the_arrays_are_refused(tmp_path):
    stored = Manifest.of(SMALL)
    axes, variables = stored.schema.axes, stored.schema.variables
    for finding, change in [
        ("parameter labels", {"axes": axes | {"parameter": [*axes["parameter"], "shape"]}}),
        ("parameter labels", {"axes": axes | {"parameter": axes["parameter"][::-1]}}),
        ("variables", {"variables": variables | {"more": Variable(["replication"])}}),
        ("variable se", {"variables": variables | {"se": Variable(["replication"])}}),
    ]:
        wanted = dataclasses.replace(stored, schema=dataclasses.replace(stored.schema, **change))
        with pytest.raises(InputError, match=f"do not fit.*\n  {finding}: the store has"):
            grown(stored, wanted, tmp_path)


@pytest.mark.parametrize("name", ["notes.txt", ".zattrs", ".zmetadata", "ledger/2024.csv", ""])
def test_a_foreign_folder_or_file_is_never_written(run, tmp_path, name):
    theirs = tmp_path / "out" / name
    theirs.parent.mkdir(parents=True, exist_ok=True)
    theirs.write_text('{"metadata": "mine"}')
    before = set(tmp_path.rglob("*")), contents(tmp_path)
    with pytest.raises(InputError, match="is not a simstudy store"):
        run(SMALL, tmp_path / "out")
    assert (set(tmp_path.rglob("*")), contents(tmp_path)) == before


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_another_zarr_store_is_never_written(run, tmp_path, zarr_format):
    xr.Dataset({"estimate": ("n", [1.0])}).to_zarr(
        tmp_path, mode="w", zarr_format=zarr_format, consolidated=False
    )
    before = contents(tmp_path)
    with pytest.raises(InputError, match="is not a simstudy store"):
        run(SMALL, tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["x" * 300, "file/store"], ids=["too long", "below a file"])
def test_a_path_that_cannot_be_a_folder(run, tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot"):
        run(SMALL, tmp_path / name)


def test_a_newer_format_is_refused(cli, run, tmp_path):
    store, spec = tmp_path / "s", studies.write_spec(tmp_path / "spec.toml", **SMALL_SPEC)
    run(SMALL, store)
    (store / ".zattrs").write_text(json.dumps({"simstudy_format": FORMAT + 1}))
    before = contents(store)
    for command in (["run", spec, "--out"], ["status"], ["summary"]):
        refusal = cli(*command, store)
        assert refusal.returncode == 2
        assert f"store format {FORMAT + 1}" in refusal.stderr
        assert "Upgrade simstudy" in refusal.stderr
    assert contents(store) == before
