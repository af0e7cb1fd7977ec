"""A fault at each call that a run makes on its store, injected below Python.

`make test` tries a seeded sample. The slow tests try every fault at each read, write and rename,
and one of them in turn at each other call.
"""

import errno
import os
import random
import re
import shutil
import signal

import means
import numpy as np
import pytest
import studies

import simstudy
from simstudy.execution.results.survey import survey
from simstudy.execution.store import Store

CHUNK = (2, 20)
FAULTS = {
    "EIO": (errno.EIO, "lasting"),
    "ESTALE": (errno.ESTALE, "once"),
    "ENOSPC": (errno.ENOSPC, "lasting"),
    "EDQUOT": (errno.EDQUOT, "once"),
    "kill": (0, "once"),
    "lost reply": (errno.EIO, "done"),
}
CHANGES = ("rename", "link", "mkdir", "rmdir", "unlink")
# The run under test, after the one that made the store that it starts from.
SCENARIOS = {
    "creating": (None, ([5, 6, 7], 8)),
    "resuming": ((([5, 6, 7], 20, 0.11), "--shard", "1/2"), ([5, 6, 7], 20, 0.11)),
    "growing": ((([5, 6, 7], 6),), ([5, 6, 7, 8], 8)),
}


class Scenario:
    def __init__(self, name, release, folder):
        earlier, spec = SCENARIOS[name]
        self.release, self.start, self.store = release, folder / "start", folder / "store"
        self.trace, self.checked, self.before = folder / "trace", {}, None
        if earlier:
            self.spec = means.write_spec(folder / "earlier.toml", *earlier[0])
            assert self.run(*earlier[1:]).code == 0
            self.before = simstudy.open_results(self.store).copy(deep=True)
            self.store.rename(self.start)
        self.spec = means.write_spec(folder / "spec.toml", *spec)
        assert self.run_afresh().code == 0
        self.calls = [line.split()[0] for line in self.trace.read_text().splitlines()]
        # A fresh run in memory owes nothing to any store.
        self.expected = studies.run(simstudy.Study.from_toml(self.spec), workers=1)

    def run(self, *options, **faults):
        arguments = ["run", self.spec, "--out", self.store, *options]
        self.trace.unlink(missing_ok=True)
        faults |= {"root": self.store, "trace": self.trace}
        return self.release({"arguments": arguments, "chunk": CHUNK, "faults": faults})[0]

    def run_afresh(self, **faults):
        shutil.rmtree(self.store, ignore_errors=True)
        if self.before is not None:
            shutil.copytree(self.start, self.store)
        return self.run(**faults)

    def check(self, point, fault):
        number, manner = FAULTS[fault]
        code, messages = self.run_afresh(point=point, errno=number, manner=manner)
        calls = self.trace.read_text().splitlines()
        context = f"{fault} at call {point}, {calls[point]}: {messages}"
        assert "Traceback" not in messages and "damaged" not in messages, context
        if fault == "kill":
            assert code == -signal.SIGKILL, context
        elif fault in ("ESTALE", "lost reply"):
            assert code == 0, context  # a passing fault is tried again
        elif code:
            assert code == 1 and os.strerror(number) in messages, context
        # Many faults leave the very same files, which need to be checked only once.
        if (state := self._state()) not in self.checked:
            self.checked[state] = self._is_complete_and_resumes(context)
        assert code or self.checked[state], context

    def _state(self):
        """Of what a killed writer was preparing only its presence counts, since none reads it."""
        state = {}
        for path in self.store.rglob("*"):
            name = re.sub(r"h\w{8}-\d+-\w{16}", "WRITER", str(path.relative_to(self.store)))
            if "WRITER" in name:
                state[name.partition("WRITER")[0] + "WRITER"] = None
            else:
                state[name] = path.read_bytes() if path.is_file() else None
        return frozenset(state.items())

    def _is_complete_and_resumes(self, context):
        is_complete = False
        if self.before is not None or (self.store / ".zattrs").exists():
            results = simstudy.open_results(self.store)
            assert_has_all_of(self.expected, results, context)
            if self.before is not None:
                assert_has_all_of(results, self.before, context)
            is_complete = results.equals(self.expected) and not self._damage()
        assert self.run().code == 0, context
        assert simstudy.open_results(self.store).equals(self.expected), context
        assert not self._damage(), context
        assert not [*self.store.rglob("*.partial"), *self.store.rglob("*.claim")], context
        return is_complete

    def _damage(self):
        return survey(Store.open(self.store)).damage


def assert_has_all_of(whole, part, context):
    done, same = part["status"] != -1, whole.reindex_like(part)
    for name in ("status", "estimate", "se"):
        np.testing.assert_array_equal(same[name].where(done), part[name].where(done), context)


@pytest.fixture(scope="module", params=SCENARIOS)
def scenario(request, release, tmp_path_factory):
    return Scenario(request.param, release, tmp_path_factory.mktemp(request.param))


def points_for(fault, calls):
    if fault == "lost reply":
        return [point for point, call in enumerate(calls) if call in CHANGES]
    turn = list(FAULTS).index(fault)
    return [
        point
        for point, call in enumerate(calls)
        if call in ("read", "write", "rename") or point % (len(FAULTS) - 1) == turn
    ]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_sample_of_points(scenario, fault):
    assert min(map(scenario.calls.count, ("read", "write", "rename"))) >= 5
    for point in random.Random(fault).sample(points_for(fault, scenario.calls), 4):
        scenario.check(point, fault)


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_every_point(scenario, fault, record_property):
    points = points_for(fault, scenario.calls)
    for point in points:
        scenario.check(point, fault)
    record_property("points", f"{len(points)} of {len(scenario.calls)}")
