"""What a worker checks before it works.

This file is sent to workers as text, so it must import nothing of simstudy at its top: the worker
may have another version, or none.
"""

import pickle
import sys
from pathlib import Path
from typing import Any


def objection(version: str, marker: str | None) -> str | None:
    """Why this worker must not work for a client, whose store holds the file `marker`."""
    try:
        from simstudy._version import __version__
    except Exception as error:
        return f"cannot import simstudy in {sys.executable} ({error})"
    if __version__ != version:
        return f"has simstudy {__version__} in {sys.executable}, and the client has {version}"
    if marker is not None:
        try:
            Path(marker).stat()
        except OSError:
            return f"cannot see the store {Path(marker).parents[1]}"
    return None


def call_if_fit(version: str, marker: str | None, pickled_call: bytes) -> tuple[str | None, Any]:
    """An objection, or else the call's result."""
    if not (reason := objection(version, marker)):
        try:
            call = pickle.loads(pickled_call)
        except (ImportError, AttributeError) as error:
            reason = f"cannot load the study's code in {sys.executable} ({error})"
        else:
            return None, call()
    from distributed import get_worker

    return f"{get_worker().address} {reason}", None
