"""Call functions on a user's code in a child process, and learn which replications end it."""

import contextlib
import pickle
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, Self, TypeVar

import cloudpickle

from simstudy.isolation import processes
from simstudy.isolation.child import RAISED, RETURNED, STREAMS
from simstudy.isolation.conditions import Conditions
from simstudy.isolation.watch import (
    BEGUN,
    KEY,
    SIZE,
    STAGE,
    CrashedError,
    Fate,
    TimedOutError,
    Watch,
    keeping,
)

_LOOK_SECONDS = 0.05
_LONGEST_STEP = 1.0  # if more passes between two looks, the job was suspended
_DEATHS_BEFORE_BLAME = 2  # the first may be the work of the system, or of a batch scheduler
_MOST_FAILED_STARTS = 3

_one_at_a_time = threading.RLock()  # warning filters and global generators belong to a process

T = TypeVar("T")
# Hears the key of the replication that is running, if any is, and its seconds so far.
Onlooker = Callable[[int | None, float], None]


class LostError(Exception):
    """The child was lost in the replication with that key. The call may be made again."""

    def __init__(self, key: int | None) -> None:
        self.key = key


class Runner:
    """`subject` is pickled, and holds the user's code. Each function gets it as first argument.

    Unless it runs `apart`, the code runs in this process, where nothing can stop it.
    """

    def __init__(self, subject: bytes, conditions: Conditions, *, apart: bool = True) -> None:
        self._subject, self._conditions = subject, conditions
        self._is_apart, self._is_quiet = apart, False
        self.fates: dict[int, Fate] = {}
        self._deaths: Counter[int | None] = Counter()
        self._child: processes.Child | None = None
        self._is_loaded = False
        self._here: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def release(self) -> None:
        if self._child:
            processes.release(self._child)
        self._child = None

    def twin(self, *, apart: bool) -> "Runner":
        """Another, which knows the fates that this one has found."""
        twin = Runner(self._subject, self._conditions, apart=apart)
        twin.fates = dict(self.fates)
        return twin

    @contextlib.contextmanager
    def quiet(self) -> Iterator[None]:
        """Meanwhile, what the child prints is dropped."""
        self._is_quiet = True
        try:
            yield
        finally:
            self._is_quiet = False

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """A replication that hangs or crashes meets its fate as an exception at the next try."""
        while True:
            try:
                return self.try_once(function, *arguments)
            except LostError:
                continue

    def try_once(
        self, function: Callable[..., T], *arguments: Any, onlooker: Onlooker | None = None
    ) -> T:
        if not self._is_apart:
            with _one_at_a_time, keeping(Watch(self._conditions, self.fates)):
                self._here = self._here or pickle.loads(self._subject)
                return function(self._here, *arguments)
        if self._child is None:
            self._child, self._is_loaded = processes.acquire(), False
        child = self._child
        call = cloudpickle.dumps((function, arguments, self._conditions, self.fates))
        try:
            child.send((None if self._is_loaded else self._subject, call))
            kind, content = self._answer(child, onlooker)
        except BaseException:
            self._child = None
            child.kill()
            raise
        self._is_loaded = kind == RETURNED
        answer: T = pickle.loads(content)
        if isinstance(answer, BaseException):
            raise answer
        return answer

    def _answer(self, child: processes.Child, onlooker: Onlooker | None) -> tuple[str, bytes]:
        timeout = self._conditions.timeout
        seen, seconds, then = None, 0.0, time.monotonic()
        while True:
            kind, content = child.receive(_LOOK_SECONDS) or ("", b"")
            if kind in (RETURNED, RAISED):
                return kind, content
            if kind in STREAMS and not self._is_quiet:
                getattr(sys, kind).write(content.decode(errors="replace"))
            marks, now = child.marks.tolist(), time.monotonic()
            key = marks[KEY] if marks[SIZE] else None
            if kind == processes.ENDED:
                self._note_death(key, marks[STAGE], child.cause_of_death())
                raise LostError(key)
            is_same = key is not None and seen == (marks[BEGUN], key)
            seconds = seconds + min(now - then, _LONGEST_STEP) if is_same else 0.0
            seen, then = (marks[BEGUN], key), now
            if key is not None and timeout and seconds > timeout * marks[SIZE]:
                text = f"took longer than the timeout of {timeout:g} s"
                self.fates[key] = Fate(marks[STAGE], TimedOutError, text)
                raise LostError(key)
            if onlooker:
                onlooker(key, seconds)

    def _note_death(self, key: int | None, stage: int, cause: str) -> None:
        self._deaths[key] += 1
        if key is None and self._deaths[key] >= _MOST_FAILED_STARTS:
            raise ChildProcessError(f"The process for your code keeps ending, with {cause}.")
        if key is not None and self._deaths[key] >= _DEATHS_BEFORE_BLAME:
            self.fates[key] = Fate(stage, CrashedError, f"crashed its process, with {cause}")
