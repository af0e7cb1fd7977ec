"""Runs released together where locks exclude nobody, and each remembers which files were absent."""

import means
import pytest
import studies

import simstudy
from simstudy.execution.results.survey import survey
from simstudy.execution.store import Store

SHARDS = 16
SPECS = {"count": (range(5, 25), 30), "target": (range(5, 25), 60, 0.06)}


def on_node(spec, store, *options, chunk):
    return {
        "arguments": ["run", spec, "--out", store, *options],
        "chunk": chunk,
        "is_on_own_node": True,
        "faults": {"root": store, "network": 0.5},
    }


def assert_whole(endings, store, expected):
    assert not (failed := [each for each in endings if each.code]), failed[0].messages
    assert not any("damaged" in each.messages for each in endings)
    assert simstudy.open_results(store).equals(expected)
    assert not survey(Store.open(store)).damage


@pytest.mark.parametrize("rounds", [1, pytest.param(20, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", SPECS)
def test_sixteen_shards_on_a_new_store(release, tmp_path, kind, rounds):
    spec = means.write_spec(tmp_path / "spec.toml", *SPECS[kind])
    expected = studies.run(simstudy.Study.from_toml(spec), workers=1)
    for nth in range(rounds):
        store = tmp_path / f"store{nth}"
        # An own study's chunk shape comes from a timing, so each shard may propose another.
        shards = [
            on_node(spec, store, "--shard", f"{i}/{SHARDS}", chunk=(1 + i % 3, 15 + i))
            for i in range(SHARDS)
        ]
        assert_whole(release(*shards), store, expected)


@pytest.mark.parametrize("rounds", [1, pytest.param(10, marks=pytest.mark.slow)])
def test_rivals_that_fill_other_cells_of_the_same_chunk(release, tmp_path, rounds):
    whole = means.write_spec(tmp_path / "whole.toml", range(5, 11), 20)
    study = simstudy.Study.from_toml(whole)
    expected = studies.run(study, workers=1)
    specs = [means.write_spec(tmp_path / f"{n}.toml", [n], 20) for n in range(5, 11)]
    for nth in range(rounds):
        store = tmp_path / f"store{nth}"
        # This shard makes the store, and has no share of its one chunk.
        assert release(on_node(whole, store, "--shard", "1/2", chunk=(6, 20)))[0].code == 0
        assert not studies.records(store)
        endings = release(*(on_node(spec, store, chunk=(6, 20)) for spec in specs))
        assert_whole(endings, store, expected)
