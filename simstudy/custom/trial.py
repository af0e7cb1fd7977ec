"""Try a few replications, to learn what the user's analysis returns and what it costs."""

import contextlib
import itertools
import logging
import random
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simstudy.custom.levels import differing
from simstudy.custom.procedure import Procedure, Replicator
from simstudy.errors import InputError
from simstudy.isolation.conditions import Conditions
from simstudy.isolation.runner import Runner
from simstudy.isolation.watch import GENERATING, watched
from simstudy.settings import Setting
from simstudy.study.calls import FAILURES
from simstudy.study.collecting import Collection
from simstudy.study.functions import ESTIMATOR
from simstudy.study.grid import Grid
from simstudy.study.returned import Returned
from simstudy.study.shipping import dumps
from simstudy.study.streams import replication_seeds
from simstudy.users_code import located
from simstudy.variables import Outcome

_CELLS_SEEN = 1000
_ANALYSES_TRIED = 32
# An analysis that fails is tried this often at least, and then for as long as that is quick.
_LEAST_TRIES, _MOST_TRIES, _SECONDS_OF_TRIES = 20, 2000, 2.0
_MOST_LOST = 4  # of those that hang or crash, which are slow to try
_FAR_LEVELS, _TRIES_OF_LEVELS = (0.02, 0.9999), 10
# These may tell only of this machine, or of the user's wish to stop.
_CIRCUMSTANTIAL = (OSError, ImportError, MemoryError, SystemExit)
_MISTAKES = (NameError, TypeError, AttributeError, SyntaxError)
_log = logging.getLogger(__name__)

_Subject = tuple[Procedure, Grid, Mapping[str, Setting]]


@dataclass
class Trial:
    parameters: dict[str, None] = field(default_factory=dict)  # an ordered set
    fields: dict[str | None, set[str]] = field(default_factory=dict)  # by estimator
    by_level: set[str] = field(default_factory=set)  # parameters whose estimates depend on it
    seconds: float = 0.0  # of the slowest replication
    repeats: bool = True
    ignores_rng: bool = False  # so that every replication gives the same result
    needs_this_process: bool = False  # since a new one gives other results


class _Attempt(NamedTuple):
    found: Returned
    status: int
    seconds: float = 0.0
    reason: str = ""
    may_work_elsewhere: bool = False
    is_mistake: bool = False  # of a kind that does not depend on the data
    ignores_rng: bool = False

    @property
    def is_lost(self) -> bool:
        return self.status in (Outcome.TIMED_OUT, Outcome.CRASHED)

    def agrees_with(self, other: "_Attempt") -> bool:
        if self.status != other.status or _names(self.found) != _names(other.found):
            return False
        return all(
            np.allclose(value, other.found[kind][name], 1e-9, 1e-12, equal_nan=True)
            for kind, values in self.found.items()
            for name, value in values.items()
        )


def try_out(subject: _Subject, levels: Sequence[float], timeout: float | None) -> Trial:
    """Each way of analysing is tried until it works once. Raises InputError if one never can."""
    pickled, conditions = dumps(subject), Conditions.of_caller(timeout)
    with Runner(pickled, conditions) as apart:
        trier = _Trier(subject, levels, apart, Runner(pickled, conditions, apart=False))
        groups = list(_by_analysis(*subject[1:]))
        for cells in groups:
            trier.try_cells(cells, _SECONDS_OF_TRIES / len(groups))
    trier.judge_failures()
    if not trier.trial.repeats:
        _log.warning(
            "One replication gave two different results, so this study cannot be reproduced or"
            " replayed. Draw every random number from the rng argument (SciPy: random_state=rng),"
            " and change no setting or global variable in place."
        )
    elif trier.trial.ignores_rng:
        _log.warning(
            "generate drew nothing from its rng argument, and two replications gave the same"
            " result. If it sets a seed of its own, every replication has the same data, and the"
            " Monte Carlo errors will be 0. Remove that seed, and draw from rng."
        )
    return trier.trial


class _Trier:
    def __init__(
        self, subject: _Subject, levels: Sequence[float], apart: Runner, here: Runner
    ) -> None:
        (self._procedure, self._grid, _), self._levels = subject, levels
        self._runner, self._here = apart, here
        self._failures: dict[str | None, list[_Attempt]] = {}  # by estimator
        self.trial = Trial()

    def try_cells(self, cells: list[int], seconds: float) -> None:
        estimator = self._grid[cells[0]].get(ESTIMATOR)
        failures, deadline = self._failures.setdefault(estimator, []), time.monotonic() + seconds
        for index, cell in zip(range(_MOST_TRIES), itertools.cycle(_last_first(cells))):
            first = self._attempt(cell, index)
            is_checked = index == 0 or first.status == Outcome.ESTIMATED
            if is_checked and not first.is_lost:
                first = self._repeated(first, cell, index)
            if first.status == Outcome.ESTIMATED:
                self._learn(first, estimator, cells, index)
                if first.ignores_rng and self._attempt(cell, index + 1).agrees_with(first):
                    self.trial.ignores_rng = True
                return
            failures.append(first)
            is_late = index + 1 >= _LEAST_TRIES and time.monotonic() > deadline
            if is_late or sum(each.is_lost for each in failures) >= _MOST_LOST:
                return

    def judge_failures(self) -> None:
        never = {
            name: each for name, each in self._failures.items() if name not in self.trial.fields
        }
        for attempts in never.values():
            reasons = {each.reason for each in attempts}
            finding = f"All {len(attempts):,} trial replications failed. {attempts[0].reason}"
            is_certain = not any(each.may_work_elsewhere for each in attempts)
            is_all = len(never) == len(self._failures) and len(reasons) == 1
            if is_certain and (is_all or all(each.is_mistake for each in attempts)):
                remedy = "Mend that."
                if attempts[0].status != Outcome.ILL_SHAPED:
                    remedy += " If such failures are expected, catch the error and return nan."
                raise InputError(f"{finding}\n{remedy}")
            _log.warning("%s", finding)

    def _attempt(self, cell: int, index: int, level: float | None = None) -> _Attempt:
        arguments = (cell, index, level or self._levels[0])
        if self._runner is self._here:
            with _generators_restored():
                return self._here.call(_attempt, *arguments)
        try:
            return self._runner.call(_attempt, *arguments)
        except (ImportError, AttributeError, ChildProcessError):  # it cannot even load the code
            self._stay_here()
            return self._attempt(cell, index, level)

    def _repeated(self, first: _Attempt, cell: int, index: int) -> _Attempt:
        """Again, with imports and compilation behind; and then as a plain loop here would do it."""
        second = self._attempt(cell, index)
        if second.is_lost:
            return first
        if not second.agrees_with(first):
            self.trial.repeats = False
            return first._replace(seconds=second.seconds)
        if self._runner is self._here:
            return second
        arguments = (cell, index, self._levels[0])
        with _generators_restored():
            if (here := self._here.call(_attempt, *arguments)).agrees_with(second):
                return second
            repeats_here = here.agrees_with(self._here.call(_attempt, *arguments))
        with self._runner.twin(apart=True) as other:
            if repeats_here and other.call(_attempt, *arguments).agrees_with(second):
                self._stay_here()
                return here
        self.trial.repeats = False
        return second

    def _stay_here(self) -> None:
        self._runner, self.trial.needs_this_process = self._here, True

    def _learn(self, found: _Attempt, estimator: str | None, cells: list[int], index: int) -> None:
        trial = self.trial
        trial.seconds = max(trial.seconds, found.seconds)
        trial.parameters |= dict.fromkeys(name for _, name in _names(found.found))
        trial.fields.setdefault(estimator, set()).update(found.found)
        takes_level = "level" in self._procedure.analysis(self._grid[cells[0]]).supplied
        if takes_level and len(self._levels) > 1 and trial.repeats:
            self._compare_levels(cells, index)

    def _compare_levels(self, cells: list[int], start: int) -> None:
        """Whether a test rejects is often the same at two usual levels, but seldom at far ones."""
        deadline = time.monotonic() + _SECONDS_OF_TRIES
        for tries, cell in zip(range(_MOST_TRIES), itertools.cycle(cells)):
            first = self._attempt(cell, start + tries)
            others = [
                self._attempt(cell, start + tries, v) for v in (self._levels[-1], *_FAR_LEVELS)
            ]
            for other in others:
                self.trial.by_level |= differing(first.found, other.found)
            # Critical values from a table leave only the study's own levels to compare.
            is_enough = tries >= _TRIES_OF_LEVELS and all(other.found for other in others)
            if is_enough or time.monotonic() > deadline:
                return


def _attempt(subject: _Subject, place: int, index: int, level: float) -> _Attempt:
    procedure, grid, settings = subject
    cell = grid[place]
    seeds = replication_seeds(0, cell, settings, index, index + 1)
    # With one more than the run has, a sample of the block's size cannot pass for a block.
    size = procedure.vectorised and procedure.vectorised + 1
    replicator, count, key = (
        Replicator(procedure, cell, seeds, size),
        size or 1,
        procedure.analysis(cell).key,
    )
    with watched() as watch:
        began = time.perf_counter()
        try:
            (found,) = watch.run(int(seeds[0, 0]), count, replicator.run, 0, [level], watch)
            names = dict.fromkeys(name for _, name in _names(found))
            collection = Collection(count, 1, {name: i for i, name in enumerate(names)}, key)
            collection.add(slice(None), 0, found)
        except FAILURES as error:
            return _failed(error, "generate" if watch.stage == GENERATING else key)
        seconds = (time.perf_counter() - began) / count
    collection.screen()
    status, reason = int(collection.status.min()), collection.messages()[0].decode()
    is_ill = status == Outcome.ILL_SHAPED
    ignores_rng = replicator.has_ignored_its_streams(0)
    return _Attempt(found, status, seconds, f"{reason}.", not is_ill, is_ill, ignores_rng)


def _failed(error: BaseException, function: str) -> _Attempt:
    collection = Collection(1, 1, {}, function)
    collection.fail(0, error, Outcome.ANALYSE_FAILED)
    status, reason = int(collection.status[0]), collection.messages()[0].decode()
    if status == Outcome.ANALYSE_FAILED:
        reason = f"{function} raised {located(error)}"
    attempt = _Attempt({}, status, reason=f"{reason}.")
    return attempt._replace(
        may_work_elsewhere=attempt.is_lost or isinstance(error, _CIRCUMSTANTIAL),
        is_mistake=status == Outcome.ILL_SHAPED or isinstance(error, _MISTAKES),
    )


def _names(found: Returned) -> list[tuple[str, str]]:
    return [(kind, name) for kind, values in found.items() for name in values]


@contextlib.contextmanager
def _generators_restored() -> Iterator[None]:
    """The user's code may seed the global ones, which the rest of their script relies on."""
    of_numpy, of_python = np.random.get_state(legacy=False), random.getstate()
    try:
        yield
    finally:
        np.random.set_state(of_numpy)
        random.setstate(of_python)


def _by_analysis(grid: Grid, settings: Mapping[str, Setting]) -> Iterator[list[int]]:
    names = [name for name in grid.varying if not settings[name].affects_data]
    groups: dict[tuple[Any, ...], list[int]] = {}
    for index in grid.sample(_CELLS_SEEN):
        cell = grid[index]
        groups.setdefault(tuple(cell[name] for name in names), []).append(index)
    # Every estimator gets a turn before any gets a second.
    turns: dict[Any, list[list[int]]] = {}
    for cells in groups.values():
        turns.setdefault(grid[cells[0]].get(ESTIMATOR), []).append(cells)
    ordered = filter(None, itertools.chain(*itertools.zip_longest(*turns.values())))
    return itertools.islice(ordered, max(_ANALYSES_TRIED, len(turns)))


def _last_first(cells: list[int]) -> list[int]:
    """Later cells tend to have the larger samples, which cost more and fail less."""
    spread = cells[::-1][:: max(1, len(cells) // _LEAST_TRIES)]
    return list(dict.fromkeys([*spread, *cells]))
