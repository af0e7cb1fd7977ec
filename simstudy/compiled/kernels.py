"""Decorators for the loops around formulas."""

import functools
from collections.abc import Hashable, Iterable
from typing import Any, cast

import numba
import numpy as np
from numba import extending, types

from simstudy.compiled.bridge import Function, Static, StaticType
from simstudy.compiled.cache import DiskCache

# Without Numba's runtime a kernel can neither allocate nor spend time counting references.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INLINED = {**_OPTIONS, "forceinline": True}
_method_names: set[str] = set()
_entry_points: dict[Hashable, Any] = {}


def entry(function: Function) -> Function:
    """A kernel that Python calls: compiled on first use, cached on disk, and free of the GIL."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = DiskCache(dispatcher)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """A function with loops that other kernels call."""
    return cast(Function, extending.register_jitable(**_INLINED)(function))


def kernel_method(method: Function) -> Function:
    """A kernel that is a method of a named tuple or a `Static` part.

    Methods of one name must have the same parameters.
    """
    name = method.__name__
    if name not in _method_names:
        _method_names.add(name)

        @functools.wraps(method)
        def look_up(owner: Any, *_: Any) -> Any:
            return getattr(owner.instance_class, name, None)

        for owner_type in (types.BaseNamedTuple, StaticType):
            extending.overload_method(owner_type, name, jit_options=_INLINED)(look_up)
    return method


def rows(start: int, stop: int) -> Iterable[Any]:
    """For a loop that only sums over its rows: uncompiled, it takes them all in one slice."""
    return [slice(start, stop)] if start < stop else []


@extending.overload(rows, jit_options=_INLINED)  # type: ignore[untyped-decorator]
def _compiled_rows(start: int, stop: int) -> Any:
    def each(start: int, stop: int) -> Any:
        return range(start, stop)

    return each


def call(kernel: Any, compiled: bool, *arguments: Any) -> None:
    """Run an entry; if not `compiled`, on NumPy arrays, whose lanes may be of any width."""
    if compiled:
        key = kernel, _kind_of(arguments)
        if key not in _entry_points:
            _entry_points[key] = kernel.compile(tuple(map(numba.typeof, arguments)))
        _entry_points[key](*arguments)
    else:
        with np.errstate(all="ignore"):
            kernel.py_func(*arguments)


def _kind_of(value: Any) -> Any:
    """All that decides its Numba type. Numba itself takes a millisecond over nested tuples."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    if isinstance(value, tuple):
        return type(value), *map(_kind_of, value)
    return value if isinstance(value, Static) else type(value)
