"""What a worker checks before it works.

This file is sent to workers as text, so it must import nothing of simstudy at its top: the worker
may have another version, or none.
"""

import contextlib
import os
import pickle
import sys
import time
from pathlib import Path
from typing import Any

_LOOKS = 5


def objection(version: str, python: tuple[int, int], marker: str | None) -> str | None:
    """Why this worker must not work for a client, whose store holds the file `marker`."""
    if sys.version_info[:2] != python:  # code is sent as bytecode, which another would misread
        ours, theirs = (f"{major}.{minor}" for major, minor in (sys.version_info[:2], python))
        return f"has Python {ours} in {sys.executable}, and the client has {theirs}"
    try:
        from simstudy._version import __version__
    except Exception as error:
        return f"cannot import simstudy in {sys.executable} ({error})"
    if __version__ != version:
        return f"has simstudy {__version__} in {sys.executable}, and the client has {version}"
    if marker is not None and _is_absent(Path(marker)):
        return f"cannot see the store {Path(marker).parents[1]}"
    return None


def _is_absent(marker: Path) -> bool:
    for _ in range(_LOOKS):
        try:
            marker.stat()
        except (FileNotFoundError, NotADirectoryError, PermissionError):
            # Opening a folder makes an NFS client check what it remembers of the names in it.
            for folder in reversed(marker.parents[:3]):
                with contextlib.suppress(OSError):
                    os.scandir(folder).close()
            time.sleep(0.3)
        except OSError:
            return False  # a failing file system, which the task's own reads report as such
        else:
            return False
    return True


def call_if_fit(
    version: str, python: tuple[int, int], marker: str | None, pickled_call: bytes
) -> tuple[str | None, Any]:
    """An objection, or else the call's pickled result."""
    if not (reason := objection(version, python, marker)):
        try:
            call = pickle.loads(pickled_call)
        except (ImportError, AttributeError) as error:
            reason = f"cannot load the study's code in {sys.executable} ({error})"
        else:
            return None, pickle.dumps(call())  # as one piece, which Dask need not look into
    from distributed import get_worker

    return f"{get_worker().address} {reason}", None
