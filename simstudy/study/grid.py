"""The cells of a study: every combination of its factors' levels."""

import itertools
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.settings import Table, plain, show, show_cell

Cell = dict[str, Any]
Rule = dict[str, tuple[Any, ...]]  # it matches if each of its settings has one of those values


class Factor(NamedTuple):
    """One dimension of the grid. Each level gives one setting, or several that vary together."""

    name: str
    levels: tuple[Cell, ...]

    @property
    def settings(self) -> tuple[str, ...]:
        return tuple(self.levels[0])

    @property
    def linked(self) -> bool:
        return self.settings != (self.name,)


@dataclass(frozen=True)
class Grid:
    """Iterates over cells with the last factor changing fastest. Stores rely on that order.

    A combination that is excluded is no cell: it has a place in `shape`, but no index.
    """

    factors: tuple[Factor, ...]
    fixed: Cell
    exclude: tuple[Rule, ...] = ()

    @classmethod
    def from_spec(cls, spec: Mapping[str, Any]) -> "Grid":
        """From a spec that has been checked."""

        def level(name: str, value: Any) -> Cell:
            settings = value if isinstance(value, Mapping) else {name: value}
            return {key: _as_parsed(item) for key, item in settings.items()}

        factors = (
            Factor(name, tuple(level(name, value) for value in values))
            for name, values in spec["grid"].items()
        )
        rules = (
            {name: tuple(map(_as_parsed, values)) for name, values in rule.items()}
            for rule in spec.get("exclude", ())
        )
        return cls(tuple(factors), level("", spec["fixed"]), tuple(rules))

    def to_spec(self) -> dict[str, Any]:
        def written(factor: Factor, level: Cell) -> Any:
            """A table keeps its setting's name around it, or it would pass for linked settings."""
            if factor.linked or isinstance(level[factor.name], Table):
                return dict(level)
            return level[factor.name]

        grid = {each.name: [written(each, level) for level in each.levels] for each in self.factors}
        rules = [{name: list(values) for name, values in rule.items()} for rule in self.exclude]
        return ({"exclude": rules} if rules else {}) | {"grid": grid, "fixed": dict(self.fixed)}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(factor.levels) for factor in self.factors)

    @property
    def size(self) -> int:
        return len(self.places) if self.exclude else math.prod(self.shape)

    @cached_property
    def places(self) -> NDArray[np.intp]:
        """Of each cell among all the combinations, in row-major order."""
        is_kept = np.ones(self.shape, bool)
        for rule in self.exclude:
            matching = [
                [all(level[n] in rule[n] for n in rule if n in level) for level in factor.levels]
                for factor in self.factors
            ]
            if all(self.fixed[name] in rule[name] for name in rule if name in self.fixed):
                is_kept[np.ix_(*matching)] = False
        return np.flatnonzero(is_kept)

    def spread(self, by_cell: NDArray[Any], fill: Any) -> NDArray[Any]:
        """With an axis for each factor, and `fill` for what is excluded."""
        values = np.full(math.prod(self.shape), fill, by_cell.dtype)
        values[self.places] = by_cell
        return values.reshape(self.shape)

    @property
    def varying(self) -> list[str]:
        return [name for factor in self.factors for name in factor.settings]

    @property
    def settings(self) -> list[str]:
        return [*self.varying, *self.fixed]

    def values(self, setting: str, default: Any = None) -> list[Any]:
        """The distinct values that a setting takes."""
        for factor in self.factors:
            if setting in factor.settings:
                return list(dict.fromkeys(level[setting] for level in factor.levels))
        return [self.fixed.get(setting, default)]

    def __iter__(self) -> Iterator[Cell]:
        if self.exclude:
            return map(self.__getitem__, range(self.size))
        return map(self._join, itertools.product(*(factor.levels for factor in self.factors)))

    def __getitem__(self, index: int) -> Cell:
        levels, index = [], int(self.places[index]) if self.exclude else index
        for factor in reversed(self.factors):
            index, place = divmod(index, len(factor.levels))
            levels.append(factor.levels[place])
        return self._join(reversed(levels))

    def sample(self, most: int) -> list[int]:
        """Multiples of a large prime visit every factor's levels, where a stride might not."""
        return sorted({i * 1_000_003 % self.size for i in range(most)})

    def describe(self, cell: Cell) -> str:
        names = self.varying or self.settings
        return show_cell({name: cell[name] for name in names if name in cell})

    def _join(self, levels: Iterable[Cell]) -> Cell:
        cell: Cell = {}
        for level in levels:
            cell.update(level)
        return cell | self.fixed


def _as_parsed(stored: Any) -> Any:
    if isinstance(stored, Mapping):
        return Table({name: plain(item) for name, item in stored.items()})
    return plain(stored)


def labels(values: Sequence[Any]) -> NDArray[Any]:
    """A setting's values as a coordinate: numbers if they all are, and text otherwise."""
    if all(isinstance(value, int | float) for value in values):
        return np.array(values)
    texts = {
        value: str(value) if isinstance(value, str) else show(value, sys.maxsize)
        for value in set(values)
    }
    return np.array([texts[value] for value in values], dtype=object)
