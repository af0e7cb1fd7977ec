"""Read and write a store's files, on a file system that may fail or show an old state.

A failed operation says nothing about a file. It is tried again, and then it stops the run.
"""

import contextlib
import errno
import os
import socket
import time
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from simstudy.errors import IncompleteError
from simstudy.waiting import told_if_slow

LEDGER = "ledger"
IDENTITY = f"{LEDGER}/identity"
PARTIAL = ".partial"
UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)

_RETRY_PAUSES = (0.05, 0.5, 1.5, 3.0)  # seconds
# These answer the question that was asked, so they are for the caller to handle.
_ANSWERS = (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ENOTEMPTY)
_LASTING = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.ENAMETOOLONG, errno.ELOOP, errno.EXDEV)
_LONGEST_STALENESS = 90.0  # by default, NFS believes for up to 60 s that a file is absent

T = TypeVar("T")


class StoreError(IncompleteError):
    """The store cannot be used just now, so that there is no point in computing more."""


class ReadError(StoreError):
    pass


class WriteError(StoreError):
    pass


def retried(operation: Callable[[], T]) -> T:
    for pause in _RETRY_PAUSES:
        try:
            return operation()
        except OSError as error:
            # Windows refuses, for a moment, to replace a file that a reader has open.
            is_forbidden = isinstance(error, PermissionError) and os.name == "posix"
            if is_forbidden or error.errno in _ANSWERS + _LASTING + UNSUPPORTED:
                raise
        time.sleep(pause)
    return operation()


def read(path: Path) -> bytes | None:
    """None if there is no such file."""
    try:
        return retried(path.read_bytes)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None
    except OSError as error:
        raise _cannot_read(path, error) from error


def names_in(folder: Path) -> set[str] | None:
    """None if there is no such folder."""
    try:
        return retried(lambda: {path.name for path in folder.iterdir()})
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise _cannot_read(folder, error) from error


def exists(path: Path) -> bool:
    try:
        retried(path.lstat)
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        raise _cannot_read(path, error) from error
    return True


def refresh(folder: Path) -> None:
    """Opening a folder makes an NFS client check what it remembers of the names in it."""
    with contextlib.suppress(OSError):
        os.scandir(folder).close()


def when_visible(path: Path, look: Callable[[], T | None]) -> T:
    """Wait until `look` finds what another machine is known to have written at `path`."""
    if (found := look()) is not None:
        return found
    deadline, pause = time.monotonic() + _LONGEST_STALENESS, 0.01
    with told_if_slow(f"Waiting for the file system to show what was written to {path}"):
        while time.monotonic() < deadline:
            refresh(path.parent)
            if (found := look()) is not None:
                return found
            time.sleep(pause)
            pause = min(2 * pause, 1.0)
    raise ReadError(
        f"After {_LONGEST_STALENESS:.0f} s, {socket.gethostname()} still does not see what was"
        f" written to {path}. It was removed, or the file system shows an old state."
        " Run the same command again."
    )


def write(path: Path, content: bytes, *, sync: bool = False) -> None:
    """Not atomic, so only for a name that no reader knows."""

    def attempt() -> None:
        with path.open("wb") as file:
            file.write(content)
            if sync:
                file.flush()
                _sync(file.fileno())

    retried(attempt)


def replace(store: Path, name: str, content: bytes) -> None:
    """Readers see the old file or the new one. Of several writers the last wins."""
    partial = store / LEDGER / (unique_name() + PARTIAL)

    def attempt() -> None:
        partial.write_bytes(content)
        partial.replace(store / name)

    try:
        try:
            retried(attempt)
        except FileNotFoundError:  # another run may have taken the new file for litter
            retried(attempt)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise cannot_write(store / name, error) from error


def unique_name() -> str:
    """It tells whose a file is, so that what a dead process left can be known."""
    return f"{this_host()}-{os.getpid()}-{uuid.uuid4().hex[:16]}"


def this_host() -> str:
    return f"h{zlib.crc32(socket.gethostname().encode()):08x}"


def check_identity(store: Path, identity: str) -> None:
    """A task may outlive its store, and must not write into another that has taken its place."""
    if read(store / IDENTITY) == identity.encode():
        return
    refresh(store / LEDGER)
    if read(store / IDENTITY) != identity.encode():
        raise removed(store)


def removed(store: Path) -> WriteError:
    return WriteError(
        f"The store {store} was removed or replaced during the run, or a worker cannot see it."
        " Put it on a file system that all workers share, and run the same command again."
    )


def sealed(content: bytes, identity: str, name: str) -> bytes:
    """After a line with a checksum that holds only in the file of that name in that store."""
    return b"%08x\n" % zlib.crc32(f"{identity} {name}\n".encode() + content) + content


def unsealed(stored: bytes, identity: str, name: str) -> bytes:
    """Raises ValueError if the checksum does not hold."""
    content = stored.partition(b"\n")[2]
    if stored != sealed(content, identity, name):
        raise ValueError
    return content


def cannot_write(path: Path, error: OSError) -> WriteError:
    return WriteError(
        f"Cannot write {path}: {error.strerror or error} (on {socket.gethostname()})."
        " Finished work is kept; mend that and run the same command again."
    )


def _cannot_read(path: Path, error: OSError) -> ReadError:
    return ReadError(
        f"Cannot read {path}: {error.strerror or error} (on {socket.gethostname()})."
        " Nothing was overwritten; mend that and run the same command again."
    )


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise
