"""Put a finished successor in the place of a store's own arrays.

The successor is built in the store's folder `.growth`. It takes effect when it is renamed `ready`.
Its parts are then moved out one by one, and whoever opens the store after a kill moves the rest.
"""

import contextlib
import shutil
from collections.abc import Callable
from pathlib import Path

from simstudy.execution.store import files
from simstudy.execution.store.claims import Claim, exclusively

GROWTH = ".growth"
_READY, _FORMER = "ready", "former"


def successor_path(store: Path, identity: str) -> Path:
    return store / GROWTH / identity


def is_growing(store: Path) -> bool:
    return GROWTH in (files.names_in(store) or ())


def swap(store: Path, successor: Path, check: Callable[[], None]) -> None:
    """`check` raises if the store is no longer the one that the successor was made from."""

    def change(_: Claim) -> None:
        if not _is_ready(store):
            check()
            shutil.rmtree(store / GROWTH / _FORMER, ignore_errors=True)
            files.retried(lambda: successor.rename(store / GROWTH / _READY))
        _move_parts(store)

    try:
        files.retried(lambda: (store / GROWTH / files.LEDGER).mkdir(exist_ok=True))
    except OSError as error:
        raise files.cannot_write(store / GROWTH, error) from error
    exclusively(store / GROWTH, "swap", change)
    shutil.rmtree(store / GROWTH, ignore_errors=True)


def finish_swap(store: Path) -> None:
    if not _is_ready(store):
        return
    try:
        exclusively(store / GROWTH, "swap", lambda _: _move_parts(store))
    except files.WriteError:
        if _is_ready(store):  # or else its owner has finished it meanwhile
            raise
    else:
        shutil.rmtree(store / GROWTH, ignore_errors=True)


def discard(successor: Path) -> None:
    shutil.rmtree(successor, ignore_errors=True)
    with contextlib.suppress(OSError):
        successor.parent.rmdir()


def _is_ready(store: Path) -> bool:
    return is_growing(store) and _READY in (files.names_in(store / GROWTH) or ())


def _move_parts(store: Path) -> None:
    ready, former = store / GROWTH / _READY, store / GROWTH / _FORMER
    if (names := files.names_in(ready)) is None:
        return
    files.retried(lambda: former.mkdir(exist_ok=True))
    # The ledger goes first, which stops any run that is still writing into the former arrays.
    for name in sorted(names, key=lambda name: (name != files.LEDGER, name.startswith("."), name)):
        if (store / name).is_dir() and not files.exists(former / name):
            files.retried(lambda: (store / name).rename(former / name))  # noqa: B023
        files.retried(lambda: (ready / name).replace(store / name))  # noqa: B023
    files.retried(ready.rmdir)
