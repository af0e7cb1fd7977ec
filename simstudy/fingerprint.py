"""A digest of what a user's object does, the same in every process of one Python version.

It covers a function's instructions, defaults and closure, and the globals that it names, following
functions and classes through the user's own modules. Installed libraries count by name alone.
Comments, docstrings, file names and line numbers play no part.
"""

import ast
import contextlib
import dis
import functools
import hashlib
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from simstudy import bytecode
from simstudy.users_code import is_users, is_users_file

_ATOMS = (type(None), bool, int, float, complex, str, bytes, range, type(...))


def fingerprint(target: Any, *, as_first_released: bool = False) -> str:
    """From Python 3.13 on, release 0.1.0's digest also depended on the layout of the source."""
    digests = _Digests(as_first_released)
    # The function that is named counts by its code even if it is installed.
    code = target.__code__ if isinstance(target, FunctionType) else None
    return digests.of((target, code))[:16]


class _Digests:
    def __init__(self, as_first_released: bool) -> None:
        self._as_first_released = as_first_released
        self._seen: dict[int, tuple[Any, str]] = {}  # holding each object keeps its id its own

    def of(self, value: Any) -> str:
        if type(value) in _ATOMS:
            return repr(value)
        if id(value) not in self._seen:
            named = value if isinstance(value, FunctionType | type) else type(value)
            self._seen[id(value)] = value, f"cycle {named.__name__}"
            text = "\0".join([type(value).__name__, *map(self.of, self._parts(value))])
            digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
            self._seen[id(value)] = value, digest
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Any:
        if type(value) in (tuple, list):
            return value
        if _computes_annotations(value) and not self._as_first_released:
            return ()
        if type(value) is dict:
            return value.items()
        if isinstance(value, set | frozenset):
            return sorted(map(self.of, value))
        if isinstance(value, np.ndarray) and type(value) is np.ndarray:
            if value.dtype.hasobject:
                return [value.tolist()]
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, CodeType):
            return bytecode.essentials(value, as_first_released=self._as_first_released)
        for kind, parts in _BY_KIND:
            if isinstance(value, kind):
                return parts(value)
        return _instance(value)


def _computes_annotations(value: Any) -> bool:
    """From Python 3.14 on a class has such a function, which holds the class's line number."""
    return isinstance(value, FunctionType) and value.__name__ == "__annotate__"


def _function(function: FunctionType) -> Iterator[Any]:
    code, scope = function.__code__, function.__globals__
    is_own = scope.get("__name__") == "__main__" or is_users_file(scope.get("__file__"))
    if not is_own and scope.get("__name__") in sys.modules:
        yield scope["__name__"], code.co_qualname
        if "<locals>" not in code.co_qualname:
            return
        # A library's decorator or factory may hold the user's function.
        if wrapped := getattr(function, "__wrapped__", None):
            yield wrapped
            return
        yield from _closure(function).items()
        return
    yield code, function.__defaults__, function.__kwdefaults__, vars(function)
    steps = [step for each in _nested(code) for step in dis.get_instructions(each)]
    read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    used = {name: scope[name] for name in read if name in scope and not name.startswith("__")}
    attributes = sorted({name for each in _nested(code) for name in each.co_names})
    for name, value in sorted((used | _closure(function)).items()):
        yield name, _narrowed(value, attributes, ())
    yield [_imported_source(step.argval) for step in steps if step.opname == "IMPORT_NAME"]


def _closure(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            values[name] = cell.cell_contents
    return values


def _narrowed(value: Any, attributes: list[str], outer: tuple[Any, ...]) -> Any:
    """Of a user's module, only what the function can name."""
    if not isinstance(value, ModuleType) or value in outer:
        return value
    if not is_users(value) and getattr(value, "__file__", "") is not None:
        return value
    present = [name for name in attributes if name in vars(value) and not name.startswith("__")]
    return {name: _narrowed(vars(value)[name], attributes, (*outer, value)) for name in present}


def _imported_source(name: str) -> str | None:
    """A module that is imported inside a function may not be loaded yet, so it counts whole."""
    with contextlib.suppress(ImportError, ValueError, OSError, SyntaxError):
        if (spec := find_spec(name)) and spec.origin and is_users_file(spec.origin):
            return ast.dump(ast.parse(Path(spec.origin).read_bytes()))
    return None


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _class(kind: type) -> Any:
    if not is_users(sys.modules.get(kind.__module__)) and kind.__module__ in sys.modules:
        return kind.__module__, kind.__qualname__
    members = {
        name: member
        for name, member in vars(kind).items()
        if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
    }
    return kind.__name__, kind.__bases__, sorted(members.items())


def _instance(value: Any) -> Any:
    kind = type(value)
    if value is np.random.mtrand._rand:  # SciPy's distributions hold it, seeded anew each time
        return ()
    if wrapped := getattr(value, "__dict__", {}).get("__wrapped__"):  # cached, or compiled
        return kind, wrapped
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # such as a lock or an open file
        return kind, getattr(value, "__name__", None)
    if isinstance(reduced, str):
        return kind, reduced
    parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
    if len(parts) > 2 and isinstance(state := {} if parts[2] is None else parts[2], dict):
        parts[2] = {
            name: item
            for name, item in state.items()
            if not isinstance(getattr(kind, str(name), None), functools.cached_property)
        }
    return parts


_BY_KIND: list[tuple[Any, Any]] = [
    (FunctionType, _function),
    (type, _class),
    (ModuleType, lambda module: [module.__name__]),
    (staticmethod | classmethod, lambda method: [method.__func__]),
    (property, lambda attribute: [attribute.fget]),
    (functools.cached_property, lambda attribute: [attribute.func]),
]
