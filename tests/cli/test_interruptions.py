"""An interrupt stops the command wherever it lands."""

import signal
import sys
import time
import weakref

import pytest

from simstudy.cli.interruptions import resumable
from simstudy.errors import IncompleteError


class Finalized:
    def __init__(self, action):
        self.action = action

    def __del__(self):
        self.action()


def in_weakref_callback(action):
    weakref.finalize(set(), action)


@pytest.mark.parametrize("land", [Finalized, in_weakref_callback])
def test_an_interrupt_that_python_would_discard_still_stops_the_run(land):
    def run():
        with resumable():
            land(lambda: signal.raise_signal(signal.SIGTERM))
            time.sleep(20)

    with pytest.raises(IncompleteError, match="Interrupted"):
        run()


def test_other_errors_in_finalizers_are_reported_as_before(monkeypatch):
    reported = []
    monkeypatch.setattr(sys, "unraisablehook", reported.append)
    with resumable():
        Finalized(lambda: 1 / 0)
    assert [event.exc_type for event in reported] == [ZeroDivisionError]
    assert sys.unraisablehook == reported.append
