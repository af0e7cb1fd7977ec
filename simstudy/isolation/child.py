"""The program that a child process runs. Requests come on its input, and answers go to its output.

A request is a pickled (subject, call). The subject holds the user's code, and is None if it is the
same as last time. Whatever is sent back is a pickled (kind, bytes).
"""

import io
import mmap
import os
import pickle
import sys
import threading
import traceback
from queue import SimpleQueue
from typing import IO, Any

from simstudy.isolation.watch import MARK_BYTES, Watch, keeping

RETURNED, RAISED = "returned", "raised"
STREAMS = ("stdout", "stderr")


class _Channel:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()

    def send(self, kind: str, content: bytes) -> None:
        with self._lock:
            pickle.dump((kind, content), self._file)
            self._file.flush()


class _Forwarded(io.RawIOBase):
    """The parent prints what is written here, so that it shows in a notebook too."""

    def __init__(self, channel: _Channel, name: str) -> None:
        self._channel, self.name, self._process = channel, name, os.getpid()

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return 2

    def write(self, content: Any) -> int:
        if os.getpid() != self._process:  # the user's code has forked
            return os.write(2, content)
        self._channel.send(self.name, bytes(content))
        return len(content)


def main(marks_path: str) -> None:
    requests_file, channel = _take_over_streams()
    with open(marks_path, "r+b") as file:  # noqa: PTH123
        marks = memoryview(mmap.mmap(file.fileno(), MARK_BYTES)).cast("Q")
    requests: SimpleQueue[Any] = SimpleQueue()
    busy = threading.Event()
    threading.Thread(target=_listen, args=(requests_file, requests, busy), daemon=True).start()
    subject = None
    while (request := requests.get()) is not None:
        pickled_subject, call = request
        try:
            if pickled_subject is not None:
                subject = pickle.loads(pickled_subject)
            function, arguments, conditions, fates = pickle.loads(call)
            with keeping(Watch(conditions, fates, marks)):
                answer = RETURNED, pickle.dumps(function(subject, *arguments))
        except Exception as error:
            answer = RAISED, _pickled(error)
        for stream in (sys.stdout, sys.stderr):
            stream.flush()
        busy.clear()
        channel.send(*answer)


def _take_over_streams() -> tuple[IO[bytes], _Channel]:
    """So that nothing which the user's code reads or prints can disturb the messages."""
    requests, channel = os.fdopen(os.dup(0), "rb"), _Channel(os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout, sys.stderr = (
        io.TextIOWrapper(
            io.BufferedWriter(_Forwarded(channel, name)),
            "utf-8",
            "backslashreplace",
            line_buffering=True,
        )
        for name in STREAMS
    )
    return requests, channel


def _listen(file: IO[bytes], requests: "SimpleQueue[Any]", busy: threading.Event) -> None:
    while True:
        try:
            request = pickle.load(file)
        except (EOFError, pickle.UnpicklingError):
            break
        busy.set()
        requests.put(request)
    if busy.is_set():  # the parent has died, and the replication may never end
        os._exit(1)
    requests.put(None)


def _pickled(error: Exception) -> bytes:
    try:
        pickled = pickle.dumps(error)
        pickle.loads(pickled)
    except Exception:
        return pickle.dumps(RuntimeError("".join(traceback.format_exception_only(error)).strip()))
    return pickled
