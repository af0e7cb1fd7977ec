"""Change a store's files safely."""

import contextlib
import os
import zlib
from collections.abc import Iterator
from pathlib import Path

import filelock

from simstudy.errors import IncompleteError

LEDGER = "ledger"
IDENTITY = f"{LEDGER}/identity"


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


def check_identity(store: Path, identity: str) -> None:
    """A task may outlive its store, and must not write into another that has taken its place."""
    with _reporting(store), contextlib.suppress(FileNotFoundError, NotADirectoryError):
        if (store / IDENTITY).read_bytes() == identity.encode():
            return
    raise WriteError(
        f"The store {store} was removed or replaced during the run, or a worker cannot see it."
        " Put it on a file system that all workers share, and run the same command again."
    )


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


def sealed(content: bytes, identity: str, name: str) -> bytes:
    """After a line with a checksum that holds only in the file of that name in that store."""
    return b"%08x\n" % zlib.crc32(f"{identity} {name}\n".encode() + content) + content


def unsealed(stored: bytes, identity: str, name: str) -> bytes:
    """Raises ValueError if the checksum does not hold."""
    content = stored.partition(b"\n")[2]
    if stored != sealed(content, identity, name):
        raise ValueError
    return content


@contextlib.contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(
            f"Cannot write {path}: {error.strerror or error}. Finished work is kept;"
            " mend that and run the same command again."
        ) from None
