"""Say so when something takes long, so that no wait is silent."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator
from datetime import timedelta

_LONGEST_SILENCE = 600.0  # seconds
_log = logging.getLogger(__name__)


def clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


class Reminder:
    """Falls due after `first` seconds, and then ever more rarely."""

    def __init__(self, first: float) -> None:
        self._first = first
        self.reset()

    def reset(self) -> None:
        self._began = time.monotonic()
        self._next = self._first

    @property
    def waited(self) -> float:
        return time.monotonic() - self._began

    def is_due(self) -> bool:
        waited = self.waited
        if waited < self._next:
            return False
        self._next = waited + min(max(30.0, waited), _LONGEST_SILENCE)
        return True


@contextlib.contextmanager
def repeating(action: Callable[[], None], seconds: float) -> Iterator[None]:
    """Call `action` in the background, with that pause between calls, until the block ends."""
    finished = threading.Event()

    def repeat() -> None:
        while not finished.wait(seconds):
            action()

    threading.Thread(target=repeat, daemon=True).start()
    try:
        yield
    finally:
        finished.set()


@contextlib.contextmanager
def told_if_slow(activity: str, seconds: float = 10.0) -> Iterator[None]:
    """This works even while the block is stuck in a call to the system."""
    reminder = Reminder(seconds)

    def tell() -> None:
        if reminder.is_due():
            _log.warning("%s (%s so far).", activity, clock(reminder.waited))

    with repeating(tell, min(1.0, seconds)):
        yield
