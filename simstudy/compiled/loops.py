"""Loops within a formula: until every lane has converged, or over the nodes of a quadrature.

A lane's result does not depend on the other lanes, nor on how many there are.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from simstudy.arrays import Array
from simstudy.compiled.jet import Flags, Jet, Real, as_jet, value_of
from simstudy.compiled.maths import any_lane, where
from simstudy.compiled.vector import Lanes, Mask, Vector, kind_of

Nested = TypeVar("Nested")  # numbers, flags and jets, in tuples of any depth

_ELEMENTS_AT_ONCE = 2**16  # of an uncompiled sum over nodes
_INDEX = ir.IntType(64)


def leaves(nested: Any) -> Iterator[Any]:
    if isinstance(nested, tuple):
        for item in nested:
            yield from leaves(item)
    else:
        yield nested


def mapped(function: Callable[..., Any], nested: Nested, *alike: Any) -> Nested:
    """The function of each leaf, and of the leaves in the same place of the others."""
    if not isinstance(nested, tuple):
        return cast(Nested, function(nested, *alike))
    items = [mapped(function, *each) for each in zip(nested, *alike, strict=True)]
    return cast(Nested, getattr(type(nested), "_make", tuple)(items))


def without_derivatives(nested: Nested) -> Nested:
    return mapped(value_of, nested)


def zero_like(*nested: Any) -> Real:
    """Zero in each lane of those numbers, and in their precision."""
    values = [value_of(leaf) for leaf in leaves(nested)]
    if vectors := [value for value in values if isinstance(value, Vector)]:
        return kind_of(*vectors).of(vectors[0].builder, 0.0)
    shapes = [value.shape for value in values if isinstance(value, np.ndarray)]
    return np.zeros(np.broadcast_shapes(*shapes))


def rounding_of(zero: Real) -> float:
    """The relative spacing of numbers in its precision."""
    return float(np.finfo(getattr(zero, "precision", "float64")).eps)


def repeat_while(
    is_running: Callable[[Nested], Flags],
    advance: Callable[[Nested], Nested],
    state: Nested,
    zero: Real,
    most: int,
) -> Nested:
    """Advance each lane's state for as long as it is running, but at most that many times.

    `zero` is from `zero_like`. A jet in the state must have room for all its later derivatives.
    """
    if not isinstance(zero, Vector):
        for _ in range(most):
            if not any_lane(running := is_running(state)):
                break
            state = where(running, advance(state), state)
        return state
    builder, slots = zero.builder, _Slots(state, zero)
    slots.store(state)
    with cgutils.for_range(builder, _INDEX(most)) as loop:
        before = slots.load()
        mask = cast(Mask, is_running(before))
        with builder.if_then(builder.not_(mask.any().value)):
            loop.do_break()
        slots.store(where(mask, advance(before), before))
    return cast(Nested, slots.load())


def sum_over_nodes(columns: Sequence[Array], term: Callable[..., Nested], zero: Real) -> Nested:
    """The sum of `term`, which takes each node's entry of every column.

    `zero` is from `zero_like`, of all else that the term depends on.
    """
    if not isinstance(zero, Vector):
        return _sum_of_arrays(columns, term, zero)
    builder = zero.builder
    tables, before_loop = [_constant_table(builder, column) for column in columns], builder.block
    with cgutils.for_range(builder, _INDEX(len(columns[0]))) as loop:
        entries = (builder.load(builder.gep(table, [_INDEX(0), loop.index])) for table in tables)
        added = term(*(zero.of(builder, Vector.broadcast(builder, entry)) for entry in entries))
        # Only now is it known which derivatives the sum has.
        slots = _Slots(added, zero)
        with builder.goto_block(before_loop):
            slots.store(mapped(lambda _: 0.0, added))
        slots.store(mapped(lambda total, more: total + more, slots.load(), added))
    return cast(Nested, slots.load())


def _sum_of_arrays(columns: Sequence[Array], term: Callable[..., Nested], zero: Array) -> Nested:
    """The nodes lie along a new first axis. cumsum adds in order, however many are taken."""
    at_once, total = max(1, _ELEMENTS_AT_ONCE // max(zero.size, 1)), None

    def added(more: Real, earlier: Real = 0.0) -> Real:
        sums = {}
        for key, terms in as_jet(more).terms.items():
            rows = terms + np.zeros((len(nodes[0]), *zero.shape))
            rows[0] += as_jet(earlier).terms.get(key, 0.0)
            sums[key] = np.cumsum(rows, axis=0)[-1]
        return Jet(sums, more.order) if isinstance(more, Jet) else sums[()]

    for first in range(0, len(columns[0]), at_once):
        nodes = [each[first : first + at_once].reshape(-1, *[1] * zero.ndim) for each in columns]
        more = term(*nodes)
        total = mapped(added, more) if total is None else mapped(added, more, total)
    return cast(Nested, total)


def _constant_table(builder: Any, column: Array) -> Any:
    kind = ir.ArrayType(ir.DoubleType(), len(column))
    return cgutils.global_constant(builder.module, "nodes", ir.Constant(kind, column.tolist()))


class _Slots:
    """Variables of the function that is being written, one for each number of a loop's state."""

    def __init__(self, like: Any, zero: Vector) -> None:
        self._builder, self._real = zero.builder, type(zero)
        self._slots = mapped(self._allocated, like)

    def load(self) -> Any:
        return mapped(self._loaded, self._slots)

    def store(self, state: Any) -> None:
        mapped(self._store, self._slots, state)

    def _allocated(self, leaf: Any) -> Any:
        if isinstance(leaf, Jet):
            return Jet({key: self._allocated(0.0) for key in sorted(leaf.terms)}, leaf.order)
        kind: type[Lanes] = self._real
        if isinstance(leaf, bool):
            kind = Mask
        elif isinstance(leaf, Lanes) and not isinstance(leaf, Vector):
            kind = type(leaf)
        with self._builder.goto_entry_block():
            return kind(self._builder, self._builder.alloca(kind.llvm_type))

    def _loaded(self, slot: Any) -> Any:
        if isinstance(slot, Jet):
            return Jet({key: self._loaded(each) for key, each in slot.terms.items()}, slot.order)
        return type(slot)(self._builder, self._builder.load(slot.value))

    def _store(self, slot: Any, leaf: Any) -> None:
        if not isinstance(slot, Jet):
            self._builder.store(slot.of(self._builder, leaf).value, slot.value)
            return
        terms = as_jet(leaf).terms
        if terms.keys() - slot.terms.keys():
            raise TypeError("A jet in the state of a loop has no room for a derivative.")
        for key, each in slot.terms.items():
            self._store(each, terms.get(key, 0.0))
