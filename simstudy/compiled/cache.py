"""Keep compiled kernels on disk.

Numba's own cache does not notice a change in a called module, and its shared index is not safe
when many workers fill it at once. Here each kernel is one checksummed file, named by all that
it depends on, and built under a lock so that one process compiles while the others wait.
"""

import contextlib
import functools
import gc
import hashlib
import logging
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import numba
from numba import types
from numba.core import caching, compiler, serialize

from simstudy.compiled.provenance import outside_digest, package_digest
from simstudy.waiting import told_if_slow

_PACKAGE = Path(__file__).parents[1]
_QUIET_WAIT, _LONGEST_WAIT = 60.0, 300.0
_log = logging.getLogger(__name__)


class DiskCache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba asks this before it compiles; a miss is compiled here, inside the lock."""
        folder = cache_folder()
        if folder is None:
            return None
        context.refresh()
        function = self._dispatcher.py_func
        key = repr((_identity(function, signature), context.codegen().magic_tuple()))
        path = folder / f"{function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"
        if (result := _read(path, context)) is None:
            with _locked(path):
                if (result := _read(path, context)) is None:
                    _announce_compiling()
                    with _without_collecting_garbage():
                        result = self._dispatcher._compiler.compile(signature, None)
                    _write(path, result)
        return result


@functools.cache
def cache_folder() -> Path | None:
    """The first place that can be written to, or None, in which case every process compiles."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for parent in filter(None, (chosen, str(_PACKAGE / "__pycache__"), home)):
        folder = Path(parent) / "simstudy-kernels"
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    _log.warning("No folder for compiled code can be written; set NUMBA_CACHE_DIR to keep it.")
    return None


@functools.cache
def _announce_compiling() -> None:
    _log.info("Compiling the kernels, which can take a minute. Later runs load them from disk.")


@contextlib.contextmanager
def _without_collecting_garbage() -> Iterator[None]:
    """Compiling makes millions of objects, which Python would search again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _identity(function: Any, signature: Any) -> list[str]:
    """All that the code depends on. The type of a `Static` part has its digest in its name."""
    digests = [outside_digest(each) for each in (function, *_named_tuples(signature))]
    return [sys.version, numba.__version__, package_digest(), str(signature), *digests]


def _named_tuples(kinds: Any) -> Iterator[type]:
    """The classes among these Numba types, whose methods may be formulas."""
    for kind in kinds:
        if isinstance(kind, types.BaseNamedTuple):
            yield kind.instance_class
        if isinstance(kind, types.BaseTuple):
            yield from _named_tuples(kind)


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        # The lock only saves work, so a file system without locks is no reason to stop.
        with (
            contextlib.suppress(OSError, NotImplementedError),
            told_if_slow(f"Waiting for another process to compile {path}", _QUIET_WAIT),
        ):
            lock = filelock.FileLock(f"{path}.lock", _LONGEST_WAIT, fallback_to_soft=False)
            stack.enter_context(lock)
        yield


def _read(path: Path, context: Any) -> Any:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, payload = content[:32], content[32:]
    if hashlib.sha256(payload).digest() != checksum:
        return None
    return compiler.CompileResult._rebuild(context, *pickle.loads(payload))


def _write(path: Path, result: Any) -> None:
    payload = serialize.dumps(result._reduce())
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")  # the lock may exclude nobody
    try:
        partial.write_bytes(hashlib.sha256(payload).digest() + payload)
        partial.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        _log.warning("Compiled code was not saved in %s: %s.", path.parent, error.strerror)
