"""Compute any range of a cell's replications, in the place that its model asks for."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from simstudy.isolation.conditions import Conditions
from simstudy.isolation.runner import LostError, Runner
from simstudy.study.grid import Cell
from simstudy.study.model import Model, Options, Place, Results
from simstudy.study.shipping import dumps
from simstudy.study.streams import replication_seeds

# Hears the index of the replication that a user's code is in, if any, and its seconds so far.
Onlooker = Callable[[int | None, float], None]

_Subject = tuple[Model, Sequence[Cell]]


class Computer:
    """Its methods take a cell's place in `cells`."""

    def __init__(
        self, model: Model, seed: int, cells: Sequence[Cell], conditions: Conditions
    ) -> None:
        self._model, self._seed, self._cells, self._conditions = model, seed, cells, conditions
        self._runner: Runner | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._runner:
            self._runner.release()

    def twin(self) -> "Computer":
        """Another, with a process of its own, for use while this one is busy."""
        twin = Computer(self._model, self._seed, self._cells, self._conditions)
        if self._runner:
            twin._runner = self._runner.twin(apart=True)
        return twin

    def describe(self, place: int, options: Options) -> Results:
        if (runner := self._runner_for(place)) is None:
            return self._model.describe(self._cells[place], options)
        return runner.call(_describe, place, options)

    def replicate(
        self, place: int, options: Options, start: int, stop: int, onlooker: Onlooker | None = None
    ) -> Results:
        """From `start` on. There is at least one row, but slow work may end before `stop`."""
        first, seeds = self._whole_blocks(place, start, stop)
        runner = self._runner_for(place)
        if runner is None:
            return self._model.replicate(self._cells[place], options, seeds)

        @functools.cache
        def row_of(key: int) -> int:
            return int(np.argmax(seeds[:, 0] == key))

        def look(key: int | None, seconds: float) -> None:
            if onlooker:
                onlooker(None if key is None else max(first + row_of(key), start), seconds)

        while True:
            try:
                results = runner.try_once(_replicate, place, options, seeds, onlooker=look)
            except LostError as lost:
                # No further than the culprit, so that what is done can be saved.
                seeds = seeds if lost.key is None else seeds[: row_of(lost.key) + self._model.block]
            else:
                return {name: each[start - first : stop - first] for name, each in results.items()}

    def replay(self, place: int, options: Options, index: int) -> tuple[Any, Results]:
        """In this process, for a debugger's sake, once another has shown that to be safe."""
        first, seeds = self._whole_blocks(place, index, index + 1)
        if (runner := self._runner_for(place)) is None:
            return self._model.replay(self._cells[place], options, seeds, index - first)
        with contextlib.suppress(Exception), runner.quiet():  # the next call raises it again
            runner.call(_replicate, place, options, seeds)
        return runner.twin(apart=False).call(_replay, place, options, seeds, index - first)

    def _whole_blocks(self, place: int, start: int, stop: int) -> tuple[int, NDArray[np.uint64]]:
        """The first replication of the blocks that hold those, and the seeds from there on."""
        block, settings = self._model.block, self._model.settings
        first, last = start - start % block, stop + -stop % block
        return first, replication_seeds(self._seed, self._cells[place], settings, first, last)

    def _runner_for(self, place: int) -> Runner | None:
        if (where := self._model.place(self._cells[place])) is Place.ANYWHERE:
            return None
        if self._runner is None:
            subject = dumps((self._model, self._cells))
            self._runner = Runner(subject, self._conditions, apart=where is Place.APART)
        return self._runner


def _describe(subject: _Subject, place: int, options: Options) -> Results:
    model, cells = subject
    return model.describe(cells[place], options)


def _replicate(
    subject: _Subject, place: int, options: Options, seeds: NDArray[np.uint64]
) -> Results:
    model, cells = subject
    return model.replicate(cells[place], options, seeds)


def _replay(
    subject: _Subject, place: int, options: Options, seeds: NDArray[np.uint64], row: int
) -> tuple[Any, Results]:
    model, cells = subject
    return model.replay(cells[place], options, seeds, row)
