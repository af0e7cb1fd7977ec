"""What a store's successor takes from it, and what it must compute."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.execution.store import Store, files
from simstudy.execution.store.chunks import Chunk, DamageError, Record
from simstudy.execution.store.manifest import FIRST_RELEASE
from simstudy.settings import show_cell
from simstudy.study.functions import ESTIMATOR
from simstudy.study.grid import Cell
from simstudy.study.model import Model, Options, Results, Schema
from simstudy.variables import EXTENT_OF_TEST, PVALUE

_ROUNDING = 1e-6  # the most by which processors and releases differ
_RETURNED = ("estimate", "se", "lower", "upper", PVALUE)

Compute = Callable[[Options, int, int], Results]
Axes = Mapping[str, Sequence[Any]]


class ContradictionError(InputError):
    """Edited code does not give the results that the store has."""


@dataclass(frozen=True)
class Inheritance:
    """Estimators go by name, which is None in a study that has just one."""

    former: Store
    stale: frozenset[str | None] = frozenset()  # whose results are to be replaced
    edited: frozenset[str | None] = frozenset()  # whose code must still give the same results
    is_truth_edited: bool = False  # and must likewise still give the same
    needs_everything: bool = False  # as for a new level or estimand
    needs_diagnostics: bool = False  # which come with the estimates
    new_methods: tuple[str, ...] = ()

    def counts(self) -> NDArray[np.int64]:
        """How far each cell's replications reach, by its position."""
        manifest = self.former.manifest
        shape = manifest.chunk
        reach = np.zeros(manifest.grid.size + shape.cells, np.int64)
        for name in files.names_in(self.former.path / files.LEDGER) or ():
            if re.fullmatch(r"\d+\.\d+", name):
                group, block = map(int, name.split("."))
                counts = np.array(_record_of(self.former.chunk(group, block)).counts)
                own = reach[group * shape.cells :][: shape.cells]
                np.maximum(own, np.where(counts, counts + block * shape.replications, 0), out=own)
        return reach[: manifest.grid.size]


class Heir:
    """Gives results in the successor's schema. A cell has the same position in both stores."""

    def __init__(self, inheritance: Inheritance, schema: Schema, options: Options) -> None:
        self._inheritance, self._schema, self._options = inheritance, schema, options
        self._former = inheritance.former.manifest
        self._axes = {"level": options.levels, **schema.axes}
        self._former_axes = {"level": self._former.spec.options.levels, **self._former.schema.axes}
        self._loaded: tuple[Chunk, Record, Results] | None = None

    def results(
        self, model: Model, cell: Cell, position: int, start: int, stop: int, compute: Compute
    ) -> Results:
        """From `start` on, and perhaps not as far as `stop`."""
        inheritance, estimator = self._inheritance, self._estimator(cell)
        old = None if estimator in inheritance.stale else self.kept(position, start, stop)
        if old is None:
            return compute(self._options, start, stop)
        stop = start + len(old["status"])
        # Its results may differ from today's, and are kept as they are.
        is_first_release = FIRST_RELEASE in self._former.releases
        if not inheritance.needs_everything and estimator not in inheritance.edited:
            methods = tuple(m for m in inheritance.new_methods if model.may_give(cell, m))
            if not methods and not inheritance.needs_diagnostics:
                return old
            computed = compute(self._options._replace(intervals=methods), start, stop)
            new = self._placed(computed, {**self._axes, "method": methods})
            if is_first_release or _agree(old, new, ["status", "estimate"]):
                return _completed(old, new)
        new = self._placed(compute(self._options, start, stop), self._axes)
        if estimator in inheritance.edited:
            if not _agree(old, new, _RETURNED):
                raise self._contradiction(cell, "analyse", estimator or "analyse")
        elif is_first_release:
            return _completed(old, new)
        return {name: _with_former_bits(old[name], values) for name, values in new.items()}

    def kept(self, position: int, start: int, stop: int) -> Results | None:
        """As many of those replications as the former store has in one chunk, if any."""
        shape, variables = self._former.chunk, self._former.schema.variables
        (group, row), (block, first) = (
            divmod(position, shape.cells),
            divmod(start, shape.replications),
        )
        record, arrays = self._load(group, block)
        if (last := min(record.counts[row], first + stop - start)) <= first:
            return None
        own = {
            n: each[row, first:last] for n, each in arrays.items() if variables[n].per_replication
        }
        return self._placed(own, self._former_axes)

    def truth(self, position: int) -> NDArray[np.float64]:
        """The former store's; NaN where it has none."""
        group, row = divmod(position, self._former.chunk.cells)
        record, arrays = self._load(group, 0)
        if not record.counts[row]:
            return np.full(self._schema.item_shape("truth"), np.nan)
        return np.asarray(self._relabelled("truth", arrays["truth"][row], self._former_axes)[0])

    def check_truth(self, cell: Cell, position: int, truth: NDArray[Any]) -> None:
        if not self._inheritance.is_truth_edited:
            return
        if not _agree({"truth": self.truth(position)}, {"truth": truth}, ["truth"]):
            raise self._contradiction(cell, "truth", "truth")

    def _estimator(self, cell: Cell) -> str | None:
        name: str | None = cell.get(ESTIMATOR, self._former.defaults.get(ESTIMATOR))
        is_single = isinstance(self._former.spec_dict.get("analyse"), str)
        return None if is_single else name

    def _load(self, group: int, block: int) -> tuple[Record, Results]:
        """What is damaged counts as not done."""
        chunk = self._inheritance.former.chunk(group, block)
        if self._loaded is None or self._loaded[0].name != chunk.name:
            record = _record_of(chunk)
            try:
                names = chunk.schema.variables if any(record.counts) else ()
                self._loaded = chunk, record, {name: chunk.read(name, record) for name in names}
            except DamageError:
                self._loaded = chunk, chunk.blank_record(), {}
        return self._loaded[1:]

    def _placed(self, results: Results, axes: Axes) -> Results:
        """Every variable of a replication, with blanks for the labels that `axes` lack."""
        placed, count = {}, len(results["status"])
        for name, variable in self._schema.variables.items():
            if variable.per_replication and name in results:
                placed[name] = self._relabelled(name, results[name], axes)
            elif variable.per_replication:
                shape = (count, *self._schema.item_shape(name))
                placed[name] = np.full(shape, variable.fill, variable.dtype)
        return placed

    def _relabelled(self, name: str, values: NDArray[Any], axes: Axes) -> NDArray[Any]:
        variable = self._schema.variables[name]
        dims = [dim for dim in variable.dims if dim != "replication"]
        if "method" in dims and "level" not in dims:  # which a study with one level leaves out
            dims.insert(0, "level")
        shared = [[label for label in self._axes[dim] if label in axes[dim]] for dim in dims]

        def places(of: Axes) -> tuple[Any, ...]:
            indices = (
                np.array([list(of[dim]).index(label) for label in labels], np.intp)
                for dim, labels in zip(dims, shared, strict=True)
            )
            return slice(None), *np.ix_(*indices)

        source = values.reshape(len(values), *(len(axes[dim]) for dim in dims))
        shape = (len(values), *(len(self._axes[dim]) for dim in dims))
        placed = np.full(shape, variable.fill, variable.dtype)
        placed[places(self._axes)] = source[places(axes)]
        return placed.reshape(len(values), *self._schema.item_shape(name))

    def _contradiction(self, cell: Cell, function: str, name: str) -> ContradictionError:
        place = f" at {show_cell(cell)}" if cell else ""
        return ContradictionError(
            f"After the edit, {function} no longer gives the values that the store"
            f" {self._inheritance.former.path} has{place}. The store is unchanged. To replace"
            f' them, add recompute="{name}" (--recompute {name}).'
        )


def _record_of(chunk: Chunk) -> Record:
    try:
        return chunk.record()
    except DamageError:
        return chunk.blank_record()


def _are_close(old: NDArray[Any], new: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(np.isclose(old[: len(new)], new, _ROUNDING, 0))


def _agree(old: Results, new: Results, names: Sequence[str]) -> bool:
    """Whether every value that there was is still the same."""
    return all(
        (_are_close(old[name], new[name]) | np.isnan(old[name][: len(new[name])])).all()
        for name in names
        if name in new
    )


def _completed(old: Results, new: Results) -> Results:
    """The old values, and new ones where there were none, if both belong to the same estimate."""
    completed = {name: old[name][: len(values)].copy() for name, values in new.items()}
    is_same = (_are_close(old["estimate"], new["estimate"]) | np.isnan(completed["estimate"])).all(
        1
    )
    is_same &= completed["status"] == new["status"]
    for name, values in completed.items():
        has_values = is_same | (name in EXTENT_OF_TEST)  # these are of the sample alone
        values[has_values] = _filled(values, new[name])[has_values]
    return completed


def _filled(old: NDArray[Any], new: NDArray[Any]) -> NDArray[Any]:
    if old.dtype.kind == "f":
        return np.where(np.isnan(old), new, old)
    if old.dtype.kind == "S":
        return np.where(old == b"", new, old)
    return np.asarray(np.maximum(old, new))  # flags, and counts of the worst parameter


def _with_former_bits(old: NDArray[Any], new: NDArray[Any]) -> NDArray[Any]:
    if old.dtype.kind != "f":
        return new
    return np.where(_are_close(old, new), old[: len(new)], new)
