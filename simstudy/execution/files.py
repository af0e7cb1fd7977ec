"""Change a store's files safely."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import filelock

from simstudy.errors import IncompleteError

LEDGER = "ledger"


class WriteError(IncompleteError):
    """The store cannot be written to, so that there is no point in computing more."""


@contextlib.contextmanager
def locked(store: Path, name: str) -> Iterator[None]:
    """The operating system frees the lock if its holder dies."""
    path = store / LEDGER / f"{name}.lock"
    with contextlib.ExitStack() as stack:
        with _reporting(path):
            stack.enter_context(filelock.FileLock(path, poll_interval=0.01))
        yield


def replace(path: Path, content: bytes, *, sync: bool = False) -> None:
    """Readers see the old file or the new one. Hold its lock: the temporary name is fixed."""
    partial = path.with_name(path.name + ".partial")
    with _reporting(path):
        path.parent.mkdir(exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(content)
                if sync:
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(path)
        except OSError:
            partial.unlink(missing_ok=True)
            raise


@contextlib.contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(
            f"Cannot write {path}: {error.strerror or error}. Finished work is kept;"
            " mend that and run the same command again."
        ) from None
