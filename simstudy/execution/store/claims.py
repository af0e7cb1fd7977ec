"""Give a part of a store one writer at a time, without file locks.

A writer makes a folder with a name of its own inside another, and renames the outer one to
`ledger/PART.claim`. The file server refuses that while another writer's folder is in the claim.
The writer prepares its files in its own folder, and renames them from there into place.

To take over from a writer that seems dead, another removes that folder. If the first was only
slow, suspended or cut off, it now has nothing to rename, and starts again. So no result depends
on a clock, or on knowing who is alive.
"""

import contextlib
import errno
import os
import random
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

import psutil

from simstudy.execution.store import files
from simstudy.execution.store.files import LEDGER, PARTIAL, WriteError, retried
from simstudy.waiting import told_if_slow

CLAIM = ".claim"

_PATIENCE = 10.0  # seconds, with a holder that changes nothing; doubled each time a claim is lost
_MOST_LOSSES = 6
_ABANDONED_SECONDS = 3600.0
_NO_HARD_LINKS = (errno.EPERM, errno.EXDEV, *files.UNSUPPORTED)
_left_behind: set[str] = set()  # claims of this process that it failed to remove
_jitter = random.Random()  # not the global generator, which users' code may have seeded

T = TypeVar("T")


class _LostError(Exception):
    """Another writer has taken the claim over."""


class Claim:
    def __init__(self, store: Path, part: str) -> None:
        self._store, self._name = store, files.unique_name()
        self._path = store / LEDGER / (part + CLAIM)
        self._offer = store / LEDGER / (self._name + PARTIAL)
        self._folder = self._path / self._name
        self._is_held = False

    def publish(self, contents: Mapping[str, bytes], *, sync: Iterable[str] = ()) -> None:
        """Replace these files of the store in order, but none until all are written."""
        synced = set(sync)
        for name, content in contents.items():
            with self._writing(name):
                files.write(self._prepared(name), content, sync=name in synced)
        for name in contents:
            with self._writing(name):
                self._move_into_place(name)

    def is_first_to_create(self, name: str, content: bytes) -> bool:
        """Write a file that seems to be absent, unless the file server knows better."""
        with self._writing(name):
            files.write(self._prepared(name), content, sync=True)
            try:
                retried(lambda: os.link(self._prepared(name), self._store / name))
            except FileExistsError:
                return False
            except OSError as error:
                if error.errno not in _NO_HARD_LINKS:
                    raise
                self._move_into_place(name)
            else:
                retried(self._prepared(name).unlink)
        return True

    def acquire(self, patience: float, *, trusts_process_ids: bool) -> None:
        retried(lambda: self._offer.mkdir(exist_ok=True))
        retried(lambda: (self._offer / self._name).mkdir(exist_ok=True))
        if self._try_to_take():
            return
        seen, since, pause = None, time.monotonic(), 0.005
        with told_if_slow(f"Waiting for another writer to give up {self._path}", 5.0):
            while not self._try_to_take():
                holders = files.names_in(self._path) or set()
                state = {name: files.names_in(self._path / name) for name in holders}
                if state != seen:
                    seen, since = state, time.monotonic()
                idle = time.monotonic() - since
                if idle > 2 * patience + 60:
                    raise WriteError(
                        f"Cannot take over {self._path}, which another writer left."
                        " Remove that folder, and run the same command again."
                    )
                for name in holders:
                    has_left = name in _left_behind or (trusts_process_ids and _has_died(name))
                    if has_left or idle > patience:
                        _remove(self._path / name)
                _remove_if_empty(self._path)
                time.sleep(_jitter.uniform(0, pause))
                pause = min(2 * pause, 0.5)

    def release(self) -> None:
        """As far as can be. What stays only makes the next writer wait."""
        try:
            if not self._is_held:
                _remove(self._offer)
            _remove(self._folder)  # the rename may have been made, though it was not reported
        except (OSError, files.ReadError):
            _left_behind.add(self._name)
        _remove_if_empty(self._path)

    def _try_to_take(self) -> bool:
        try:
            retried(lambda: self._offer.rename(self._path))
        except FileNotFoundError:
            raise _LostError from None
        except OSError as error:
            if error.errno in (errno.ENOTEMPTY, errno.EEXIST):
                return False
            raise
        self._is_held = True
        return True

    def _prepared(self, name: str) -> Path:
        return self._folder / name.replace("/", "+")

    def _move_into_place(self, name: str) -> None:
        target = self._store / name
        try:
            retried(lambda: self._prepared(name).replace(target))
        except FileNotFoundError:
            retried(self._folder.stat)  # or the folder of a removed store would be made again
            retried(lambda: target.parent.mkdir(exist_ok=True))
            retried(lambda: self._prepared(name).replace(target))

    @contextlib.contextmanager
    def _writing(self, name: str) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise _LostError from None
        except OSError as error:
            raise files.cannot_write(self._store / name, error) from error


def exclusively(store: Path, part: str, change: Callable[[Claim], T]) -> T:
    """Read and write as that part's only writer. `change` starts again if the claim is lost."""
    for losses in range(_MOST_LOSSES):
        claim = Claim(store, part)
        try:
            # Containers may share a host's name and not its processes, so this can be wrong.
            claim.acquire(_PATIENCE * 2**losses, trusts_process_ids=losses == 0)
            return change(claim)
        except (_LostError, FileNotFoundError):
            if not files.exists(store / LEDGER):
                raise files.removed(store) from None
        except OSError as error:
            raise files.cannot_write(store / LEDGER / (part + CLAIM), error) from error
        finally:
            claim.release()
    raise WriteError(
        f"Other writers took {store / LEDGER / part}{CLAIM} over {_MOST_LOSSES} times, so the file"
        " system is very slow. Finished work is kept; run the same command again."
    )


def sweep(store: Path, names: Iterable[str]) -> None:
    """Of these names in the ledger, remove what killed writers left."""
    for name in names:
        path = store / LEDGER / name
        with contextlib.suppress(OSError, files.ReadError):  # they do no harm
            if name.endswith(PARTIAL) and _is_abandoned(path):
                _remove(path)
            elif name.endswith(CLAIM):
                for holder in files.names_in(path) or ():
                    if _is_abandoned(path / holder):
                        _remove(path / holder)
                _remove_if_empty(path)


def _is_abandoned(path: Path) -> bool:
    return _has_died(path.name) or time.time() - path.stat().st_mtime > _ABANDONED_SECONDS


def _has_died(unique_name: str) -> bool:
    match unique_name.split("-"):
        case [host, process, _] if host == files.this_host() and process.isdecimal():
            return not psutil.pid_exists(int(process))
    return False


def _remove(path: Path) -> None:
    """A file or a folder, which its owner or a rival may be changing meanwhile."""
    try:
        if (names := files.names_in(path)) is None:
            retried(path.unlink)
            return
        for name in names:
            _remove(path / name)
        retried(path.rmdir)
    except OSError as error:
        # NFS keeps a removed file that is still open under another name, and calls that busy.
        if error.errno not in (errno.ENOENT, errno.ENOTEMPTY, errno.EEXIST, errno.EBUSY):
            raise


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        retried(folder.rmdir)
