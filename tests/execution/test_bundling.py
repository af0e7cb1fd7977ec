"""On a large cluster, several chunks go to a worker together."""

import pytest
import studies
import xarray as xr
from stores import LARGE, computed
from studies import assert_same_bits

import simstudy
from simstudy.execution.scheduling import bundling, dispatch, tasks
from simstudy.execution.scheduling.task_queue import Shard, TaskQueue
from simstudy.execution.store import Store, chunking, manifest


def bundle_seconds(tmp_path, threads, slowness=1):
    """Of a study whose 60,000 chunks each seem to take about a second."""
    study = studies.study({"n": [20]}, intervals=["bca"], resamples=1000, replications=3_000_000)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(manifest, "chunk_shape", lambda _: chunking.ChunkShape(1, 50))
        patch.setattr(type(study.parsed.model), "cost", lambda *_: 0.02)
        queue = TaskQueue(study, Store.preview(tmp_path, study), Shard())
    bundler = bundling.Bundler(queue)
    bundler.learn(1000, 1000 * slowness)
    bundles = bundler.take(10**6, threads)
    assert [task.chunk.block for bundle in bundles for task in bundle] == list(range(60_000))
    return [slowness * sum(task.work for task in bundle) for bundle in bundles]


def test_bundles_grow_with_the_workers_and_shrink_toward_the_end(tmp_path):
    assert max(bundle_seconds(tmp_path, 16)) < 1.1
    seconds = bundle_seconds(tmp_path, 1000)
    assert 39 < seconds[0] <= 40
    assert seconds == sorted(seconds, reverse=True)
    assert 6 < seconds[-2] == seconds[-500] < 7


def test_bundles_follow_the_timings_and_not_the_models_guess(tmp_path):
    assert 35 < bundle_seconds(tmp_path, 1000, slowness=4)[0] < 40.1


@pytest.fixture
def bundles(monkeypatch):
    """Everything goes in one bundle at first. The sizes that workers are given."""
    sizes, send = [], dispatch._Dispatcher._send

    def spy(self, bundles):
        sizes.extend(map(len, bundles))
        send(self, bundles)

    monkeypatch.setattr(bundling.Bundler, "_capacity", lambda *_: 1e9)
    monkeypatch.setattr(dispatch._Dispatcher, "_send", spy)
    return sizes


@pytest.mark.parametrize(("seconds", "sizes"), [(1e9, [4]), (0, [4, 3, 2, 1])])
def test_bundles_change_no_bit_and_repeat_no_work(
    run, expected, bundles, monkeypatch, seconds, sizes
):
    monkeypatch.setattr(bundling.Bundler, "longest_seconds", lambda *_: seconds)
    with computed() as done:
        assert_same_bits(run(LARGE), expected)
    assert (bundles, len(done)) == (sizes, 6 * 14)


def test_bundles_move_no_stop(run, request):
    study = studies.study({"n": [10, 25]}, precision={"bias": 0.2, "min_replications": 10})
    unbundled = run(study)
    sizes = request.getfixturevalue("bundles")
    xr.testing.assert_equal(run(study), unbundled)
    assert max(sizes) > 1


def test_a_cell_that_breaks_its_bundle_fails_alone(run, bundles, tmp_path, monkeypatch):
    def breaking(task, perform=tasks.perform):
        if any(job.cell["n"] == 25 and job.cell["tau"] == 12 for job in task.jobs):
            raise MemoryError("too much")
        return perform(task)

    monkeypatch.setattr(tasks, "perform", breaking)
    with pytest.raises(simstudy.IncompleteError, match="1 of 6 cells"):
        run(LARGE, tmp_path)
    assert bundles[0] == 4
    assert int((simstudy.open_results(tmp_path)["status"] != -1).sum()) == 5 * 14
