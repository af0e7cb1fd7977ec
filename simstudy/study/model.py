"""The protocol by which every model enters a study."""

import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from simstudy.settings import Setting
from simstudy.study.grid import Cell, Grid
from simstudy.variables import OWN, VARIABLES, Variable

Results = dict[str, NDArray[Any]]

TRACEBACK = "traceback"  # which a replay may add to its results

# Named, not imported, so that this package depends on no model.
_LIFE_TEST = "simstudy.lifetest.model:LifeTestModel"
_OWN_STUDY = "simstudy.custom.model:OwnModel.of"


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
class Schema:
    """The variables of a study's results."""

    variables: Mapping[str, Variable]
    axes: Mapping[str, Sequence[Any]]  # the labels of every dimension but "replication"
    # Labels that no cell uses yet, reserved so that a store can grow. Stores hold this name.
    spare: Mapping[str, Sequence[Any]]

    def with_intervals(self, options: Options) -> "Schema":
        if not options.intervals:
            return self
        axes = dict(self.axes)
        if len(options.levels) > 1:
            axes["level"] = options.levels
        axes["method"] = options.intervals
        bounds = Variable(
            tuple(dim for dim in VARIABLES["lower"].dims if dim in {"replication", *axes})
        )
        return Schema({**self.variables, "lower": bounds, "upper": bounds}, axes, self.spare)

    def labels_in_use(self, dim: str) -> list[Any]:
        return [label for label in self.axes[dim] if label not in self.spare.get(dim, ())]

    def item_shape(self, name: str) -> tuple[int, ...]:
        dims = self.variables[name].dims
        return tuple(len(self.axes[dim]) for dim in dims if dim != "replication")


class Place(Enum):
    """Where a cell's replications run."""

    ANYWHERE = "in any thread, since they hold none of the user's code"
    APART = "in a process of their own"
    IN_TURN = "in the worker's process, one at a time"


class Model(Protocol):
    @property
    def settings(self) -> Mapping[str, Setting]: ...

    @property
    def intervals(self) -> Sequence[str]:
        """The methods that a spec may ask for; for a prepared own study, those it gets unasked."""

    @property
    def estimand_keys(self) -> Mapping[str, Setting]:
        """What an entry under [estimands] may say; empty if the model has no such entries."""

    @property
    def distributions(self) -> Mapping[str, Any]:
        """The checked tables of the distributions that the study defines as text."""

    @property
    def estimators(self) -> Mapping[str, Any]:
        """The same, of the estimators that it defines."""

    @property
    def usual_estimators(self) -> Sequence[str]:
        """Those that are compared if the spec picks none; empty if there is just one."""

    @property
    def usual_intervals(self) -> Sequence[str]:
        """Those of a spec that lists none, as far as they are known before `prepare`."""

    def with_user_settings(
        self, written: Mapping[str, Sequence[Any]], distributions: Any, estimators: Any
    ) -> "Model":
        """The model with any further `settings` that this spec brings.

        `written` has the values of each name under [grid] and [fixed], and the others are the
        spec's tables of those names, or None. Nothing has been checked.
        """

    @property
    def neighbours(self) -> int:
        """How many consecutive cells had better run in one task, because they share work."""

    @property
    def block(self) -> int:
        """How many replications are drawn together. `replicate` is given only whole blocks."""

    def place(self, cell: Cell) -> Place: ...

    def may_give(self, cell: Cell, method: str) -> bool:
        """False if the cell's estimator is known to have no such interval."""

    def may_estimate(self, estimator: str | None) -> bool:
        """False if it failed whenever it was tried. None stands for a study's only one."""

    def prepare(self, grid: Grid, options: Options) -> "Model":
        """The model as it serves this study, which answers all that follows.

        Raise InputError if a cell lacks a setting, or its settings do not fit together.
        """

    def schema(self, grid: Grid, options: Options) -> Schema:
        """It must have `estimate`, `status` (0 if there is an estimate) and `truth`."""

    def cost(self, cell: Cell, options: Options) -> float:
        """Rough seconds per replication; by formula if possible, so that machines plan alike."""

    def describe(self, cell: Cell, options: Options) -> Results:
        """The variables that belong to the cell as a whole."""

    def replicate(self, cell: Cell, options: Options, seeds: NDArray[np.uint64]) -> Results:
        """The other variables, with a row for each row of `seeds` that depends on no other.

        If it turns out slow, it may stop after any number of rows from one up.
        """

    def replay(
        self, cell: Cell, options: Options, seeds: NDArray[np.uint64], row: int
    ) -> tuple[Any, Results]:
        """For that row of one block of seeds: the data, and what `replicate` makes of them."""


def load_model(name: str, **of_own_study: Any) -> Model:
    build = pkgutil.resolve_name(_OWN_STUDY if name == OWN else _LIFE_TEST)
    model: Model = build(**of_own_study) if name == OWN else build(name)
    return model


def has_text(values: NDArray[np.bytes_]) -> NDArray[np.bool_]:
    """By the first byte, which is far quicker than comparing the padding too."""
    return np.asarray(values[..., None].view(np.uint8)[..., 0] != 0)


def decoded(values: NDArray[Any]) -> NDArray[Any]:
    """With Python strings in place of the padded bytes in which text is stored."""
    if values.dtype.kind != "S":
        return values
    texts, present = np.full(values.shape, "", object), has_text(values)
    texts[present] = [text.decode(errors="replace") for text in values[present]]
    return texts
