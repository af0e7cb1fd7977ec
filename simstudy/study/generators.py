"""NumPy's generator for each replication of a user's code, made without hashing seeds one by one.

`default_rng` takes longer than a small replication, and most of that goes on its `SeedSequence`.
Here that hash (O'Neill 2015, "Developing a seed_seq Alternative", with NumPy's constants) is
computed for many seeds at once. The generators are the same, bit for bit.
"""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator, SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import NDArray

_FEWEST_TOGETHER = 30  # fewer are hashed sooner by NumPy
_POOL = 4  # words
_MIXING, _DRAWING = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)  # start and multiplier
_LEFT, _RIGHT = np.uint32(0xCA01F9DD), np.uint32(0x4973F715)

_Words = NDArray[np.uint32]


class Generators:
    """`spawn_key` picks another stream from the same seeds, as in `SeedSequence`."""

    def __init__(self, seeds: NDArray[np.uint64], spawn_key: tuple[int, ...] = ()) -> None:
        self.seeds, self.spawn_key, self._states = seeds, spawn_key, None
        # NumPy takes a number below 2^32 for one word, where the others are two.
        if len(seeds) >= _FEWEST_TOGETHER and (seeds >> np.uint64(32)).all():
            self._states = _states(seeds, spawn_key)

    def fresh(self, row: int) -> Generator:
        if self._states is None:
            return Generator(PCG64(self.sequence(row)))
        return Generator(PCG64(_Hashed(self, row, self._states[row])))

    def sequence(self, row: int) -> SeedSequence:
        return SeedSequence(self.seeds[row].tolist(), spawn_key=self.spawn_key)


class _Hashed(ISpawnableSeedSequence):
    """Gives its state once. For anything else, such as `spawn`, it makes the real sequence."""

    def __init__(self, owner: Generators, row: int, state: NDArray[np.uint64]) -> None:
        self._owner, self._row = owner, row
        self._state: NDArray[np.uint64] | None = state

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        state, self._state = self._state, None
        return self._real.generate_state(n_words, dtype) if state is None else state

    def spawn(self, n_children: int) -> Any:
        return self._real.spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def __reduce__(self) -> Any:
        return self._real.__reduce__()

    @cached_property
    def _real(self) -> SeedSequence:
        return self._owner.sequence(self._row)


def _states(seeds: NDArray[np.uint64], spawn_key: tuple[int, ...]) -> NDArray[np.uint64]:
    """The four words with which PCG64 starts, for each row of seeds."""
    entropy = list(np.ascontiguousarray(seeds, "<u8").view("<u4").T.copy())
    entropy += [np.full(len(seeds), word, np.uint32) for word in spawn_key]
    constants = _constants(*_MIXING)
    pool = [_hashed(word, constants) for word in entropy[:_POOL]]
    for source, target in itertools.permutations(range(_POOL), 2):
        pool[target] = _mixed(pool[target], _hashed(pool[source], constants))
    for word, target in itertools.product(entropy[_POOL:], range(_POOL)):
        pool[target] = _mixed(pool[target], _hashed(word, constants))
    constants = _constants(*_DRAWING)
    drawn = np.column_stack([_hashed(word, constants) for word in 2 * pool])
    return drawn.astype("<u4").view("<u8").astype(np.uint64)


def _constants(value: int, multiplier: int) -> Iterator[tuple[np.uint32, np.uint32]]:
    while True:
        before, value = value, value * multiplier % 2**32
        yield np.uint32(before), np.uint32(value)


def _hashed(words: _Words, constants: Iterator[tuple[np.uint32, np.uint32]]) -> _Words:
    mask, multiplier = next(constants)
    return _folded((words ^ mask) * multiplier)


def _mixed(left: _Words, right: _Words) -> _Words:
    return _folded(_LEFT * left - _RIGHT * right)


def _folded(words: _Words) -> _Words:
    return words ^ (words >> np.uint32(16))
