"""Pickle a user's code whole, for workers that cannot import it."""

import functools
import io
import marshal
import pickle
import pkgutil
import sys
import threading
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from simstudy.errors import InputError
from simstudy.users_code import is_users

_CACHED = type(functools.cache(len))
_GLOBAL_GENERATORS = {
    id(pkgutil.resolve_name(name)): name for name in ("numpy.random.mtrand:_rand", "random:_inst")
}
_registry_lock = threading.Lock()  # cloudpickle has one list of modules for all threads


def dumps(value: Any) -> bytes:
    try:
        return _by_value(value)
    except Exception:
        pass  # a module that holds, say, a lock still serves workers that can import it
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(
            f"Your code cannot be sent to workers: {error}. Create such an object inside the"
            " function that uses it."
        ) from error


def copied(value: Any) -> Any:
    """As a worker gets it, so that calling it leaves the user's variables alone."""
    return pickle.loads(dumps(value))


def _by_value(value: Any) -> bytes:
    file = io.BytesIO()
    with _registry_lock:
        before = cloudpickle.list_registry_pickle_by_value()
        try:
            _Pickler(file).dump(value)
        finally:
            for name in cloudpickle.list_registry_pickle_by_value() - before:
                cloudpickle.unregister_pickle_by_value(sys.modules[name])
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            # cloudpickle may drop the file name, without which a traceback shows no source.
            return marshal.loads, (marshal.dumps(value),)
        # A copy of a global generator would be deaf to the seed that the user's code gives it.
        if id(value) in _GLOBAL_GENERATORS:
            return pkgutil.resolve_name, (_GLOBAL_GENERATORS[id(value)],)
        if not isinstance(value, FunctionType | type | ModuleType | _CACHED):
            return super().reducer_override(value)
        name = value.__name__ if isinstance(value, ModuleType) else value.__module__
        if is_users(module := sys.modules.get(name)):
            if isinstance(value, _CACHED):
                return _cached, (value.__wrapped__, value.cache_parameters())
            if getattr(module, "__name__", None) == name:
                cloudpickle.register_pickle_by_value(module)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented and len(reduced) > 2:
            # With its tracking id, loading a class in this process would overwrite the methods of
            # the user's own class with copies that no longer see the notebook's variables.
            make, (*definition, _, extra), *rest = reduced
            return make, (*definition, None, extra), *rest
        return reduced


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
