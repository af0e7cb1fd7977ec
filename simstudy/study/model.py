"""The protocol by which every model enters a study."""

import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from simstudy.study.grid import Cell, Grid
from simstudy.study.settings import Setting

Results = dict[str, NDArray[Any]]

PENDING = -1  # the status of a replication that has not been computed

# Named, not imported, so that this package depends on no model.
_LIFE_TEST = "simstudy.lifetest.model:LifeTestModel"
BUILT_IN = ("step-stress", "constant-stress", "partial-step", "partial-constant", "single-sample")


class Options(NamedTuple):
    """What to compute from each sample. None of it changes the samples."""

    intervals: tuple[str, ...]
    level: float | tuple[float, ...]
    resamples: int
    estimands: Mapping[str, Cell] = {}

    @property
    def levels(self) -> tuple[float, ...]:
        return self.level if isinstance(self.level, tuple) else (self.level,)


@dataclass(frozen=True)
class Variable:
    dims: Sequence[str]  # of one cell's values; "replication", if present, is first
    dtype: str = "<f8"
    attrs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def per_replication(self) -> bool:
        return "replication" in self.dims

    @property
    def fill(self) -> float:
        return np.nan if np.dtype(self.dtype).kind == "f" else PENDING


@dataclass(frozen=True)
class Schema:
    """The variables of a study's results."""

    variables: Mapping[str, Variable]
    axes: Mapping[str, Sequence[Any]]  # the labels of every dimension but "replication"
    spare: Mapping[str, Sequence[Any]]  # labels that no cell uses yet, kept so a store can grow

    def item_shape(self, name: str) -> tuple[int, ...]:
        dims = self.variables[name].dims
        return tuple(len(self.axes[dim]) for dim in dims if dim != "replication")


class Model(Protocol):
    @property
    def settings(self) -> Mapping[str, Setting]: ...

    @property
    def intervals(self) -> Sequence[str]:
        """The methods that a spec may ask for."""

    @property
    def estimand_keys(self) -> Mapping[str, Setting]:
        """What an entry under [estimands] may say; empty if the model has no such entries."""

    def extended(self, written: Mapping[str, Sequence[Any]]) -> "Model":
        """The model with any further `settings` that this spec brings.

        `written` has the values of each name under [grid] and [fixed], not yet checked.
        """

    def prepare(self, grid: Grid, options: Options) -> "Model":
        """The model as it serves this study, which answers all that follows.

        Raise InputError if a cell lacks a setting, or its settings do not fit together.
        """

    def schema(self, grid: Grid, options: Options) -> Schema:
        """It must have `estimate`, `status` (0 if there is an estimate) and `truth`."""

    def cost(self, cell: Cell, options: Options) -> float:
        """Rough seconds per replication, by formula, so that every machine plans alike."""

    def describe(self, cell: Cell, options: Options) -> Results:
        """The variables that belong to the cell as a whole."""

    def replicate(self, cell: Cell, options: Options, seeds: NDArray[np.uint64]) -> Results:
        """The other variables, with a row for each row of `seeds` that depends on no other."""

    def replay(
        self, cell: Cell, options: Options, seeds: NDArray[np.uint64]
    ) -> tuple[Any, Results]:
        """For one row of seeds: the data, and what `replicate` makes of them."""


def load_model(name: str) -> Model:
    model: Model = pkgutil.resolve_name(_LIFE_TEST)(name)
    return model
