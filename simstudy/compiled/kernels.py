"""Decorators for the loops around formulas."""

import contextlib
import functools
from collections.abc import Hashable, Iterator
from contextvars import ContextVar
from types import FunctionType
from typing import Any, cast

import numba
import numpy as np
from numba import extending, types

from simstudy.compiled.bridge import Decorated, Static, StaticType
from simstudy.compiled.cache import DiskCache
from simstudy.compiled.inlining import ForInlining

# Without Numba's runtime a kernel can neither allocate nor spend time counting references.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INLINED = {**_OPTIONS, "forceinline": True, "pipeline_class": ForInlining}
_method_names: set[str] = set()
_entry_points: dict[Hashable, Any] = {}
_is_on_numpy = ContextVar("is_on_numpy", default=False)


@contextlib.contextmanager
def on_numpy(is_wanted: bool = True) -> Iterator[None]:
    """Meanwhile no model is compiled, so a little work is done sooner. False makes an exception."""
    token = _is_on_numpy.set(is_wanted)
    try:
        yield
    finally:
        _is_on_numpy.reset(token)


def is_on_numpy() -> bool:
    return _is_on_numpy.get()


def entry(function: Decorated) -> Decorated:
    """A kernel that Python calls: compiled on first use, cached on disk, and free of the GIL."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = DiskCache(dispatcher)
    return cast(Decorated, dispatcher)


def kernel(function: Decorated) -> Decorated:
    """A function with loops that other kernels call."""
    return cast(Decorated, extending.register_jitable(**_INLINED)(function))


def kernel_method(method: Decorated) -> Decorated:
    """A kernel that is a method of a named tuple or a `Static` part.

    Methods of one name must give their parameters the same names.
    """
    name = method.__name__
    if name not in _method_names:
        _method_names.add(name)

        @functools.wraps(_without_annotations(method))
        def look_up(owner: Any, *_: Any) -> Any:
            own = getattr(owner.instance_class, name, None)
            return own and _without_annotations(own)

        for owner_type in (types.BaseNamedTuple, StaticType):
            extending.overload_method(owner_type, name, jit_options=_INLINED)(look_up)
    return method


@functools.cache
def _without_annotations(method: FunctionType) -> FunctionType:
    """Numba would otherwise need all the methods of one name to be annotated alike."""
    bare = FunctionType(method.__code__, method.__globals__, closure=method.__closure__)
    bare.__qualname__ = method.__qualname__
    return bare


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
