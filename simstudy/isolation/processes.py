"""Start child processes, and keep them for a while, since each takes time to import libraries."""

import atexit
import contextlib
import mmap
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Hashable
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import psutil

from simstudy.isolation import ONE_THREAD
from simstudy.isolation.watch import MARK_BYTES
from simstudy.users_code import users_modules

ENDED = "ended"

_PROGRAM = "import sys; from simstudy.isolation.child import main; main(sys.argv.pop())"
_IDLE_SECONDS = 60.0
_SECONDS_TO_EXIT = 2.0

_lock = threading.Lock()
_idle: dict["Child", threading.Timer] = {}
_alive: set["Child"] = set()


class Child:
    def __init__(self, environment: dict[str, str], origin: Hashable) -> None:
        self.origin = origin
        descriptor, name = tempfile.mkstemp(prefix="simstudy-marks-")
        self._marks_file = Path(name)
        with os.fdopen(descriptor, "r+b") as file:
            file.truncate(MARK_BYTES)
            self.marks = memoryview(mmap.mmap(descriptor, MARK_BYTES)).cast("Q")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,  # Ctrl-C is for the run to answer
        )
        self._messages: SimpleQueue[tuple[str, bytes]] = SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        _alive.add(self)

    def send(self, request: Any) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # it has died, which `receive` will show
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()

    def receive(self, seconds: float) -> tuple[str, bytes] | None:
        try:
            message = self._messages.get(timeout=seconds)
        except Empty:
            # Its own children may hold the pipe open after its death.
            return None if self._process.poll() is None else (ENDED, b"")
        self._forget_marks_file()
        return message

    def cause_of_death(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_SECONDS_TO_EXIT)
        code = self._process.returncode
        if code is not None and -code in set(signal.Signals):
            return f"signal {signal.Signals(-code).name}"
        return f"exit code {code}"

    def kill(self) -> None:
        """With any programs that the user's code has started."""
        descendants = []
        if self._process.poll() is None:
            with contextlib.suppress(psutil.Error):
                descendants = psutil.Process(self._process.pid).children(recursive=True)
        self._process.kill()
        for each in descendants:
            with contextlib.suppress(psutil.Error):
                each.kill()
        self.close()

    def close(self) -> None:
        """An idle child ends by itself, and so flushes any files that it holds open."""
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        try:
            self._process.wait(_SECONDS_TO_EXIT)
        except subprocess.TimeoutExpired:
            self._process.kill()
        self._forget_marks_file()
        _alive.discard(self)

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as file, contextlib.suppress(Exception):
            while True:
                self._messages.put(pickle.load(file))
        self._messages.put((ENDED, b""))

    def _forget_marks_file(self) -> None:
        with contextlib.suppress(OSError):
            self._marks_file.unlink()


def acquire() -> Child:
    """An idle child, if it is as one that started now would be; or else a new one."""
    modules = users_modules()
    path = list(dict.fromkeys([*map(os.path.abspath, sys.path), *modules.values()]))
    # With a fixed hash seed, a set of texts has one order in every process.
    environment = ONE_THREAD | dict(os.environ) | {"PYTHONHASHSEED": "0"}
    edits = frozenset((file, _modified(file)) for file in modules)
    folders = frozenset(folder for folder in path if not _is_unused_scratch(Path(folder)))
    origin = (Path.cwd(), folders, frozenset(environment.items()), edits)
    while child := _take_idle():
        if child.origin == origin:
            return child
        child.close()
    return Child(environment | {"PYTHONPATH": os.pathsep.join(path)}, origin)


def release(child: Child) -> None:
    timer = threading.Timer(_IDLE_SECONDS, _retire, [child])
    timer.daemon = True
    with _lock:
        _idle[child] = timer
    timer.start()


def _is_unused_scratch(folder: Path) -> bool:
    """Dask puts a new folder on the path for each cluster, in case files are uploaded to it."""
    with contextlib.suppress(OSError):
        return folder.parent.name.startswith("dask-scratch-space") and not any(folder.iterdir())
    return False


def _take_idle() -> Child | None:
    with _lock:
        if not _idle:
            return None
        child, timer = _idle.popitem()
    timer.cancel()
    return child


def _retire(child: Child) -> None:
    with _lock:
        is_idle = _idle.pop(child, None) is not None
    if is_idle:
        child.close()


def _modified(file: str) -> int:
    try:
        return Path(file).stat().st_mtime_ns
    except OSError:
        return 0


@atexit.register
def _end_all() -> None:
    while child := _take_idle():
        child.close()
    for child in list(_alive):
        child.kill()


def _disown_all() -> None:
    _idle.clear()
    _alive.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_all)
