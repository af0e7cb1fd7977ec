"""Stop a run cleanly at Ctrl-C, at a batch scheduler's warning, or when its terminal closes."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator

from simstudy.errors import IncompleteError

_RESEND_SECONDS = 0.05


@contextlib.contextmanager
def resumable() -> Iterator[None]:
    """Treat SIGTERM and SIGHUP like Ctrl-C, and say how to go on."""
    signals = [signal.SIGTERM]
    # Under nohup, a run is meant to outlive its terminal.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signals.append(signal.SIGHUP)
    previous = {each: signal.signal(each, signal.default_int_handler) for each in signals}
    try:
        with _discarded_interrupts_resent():
            yield
    except KeyboardInterrupt:
        raise IncompleteError(
            "Interrupted. Finished work is kept; run the same command again to resume."
        ) from None
    finally:
        for each, handler in previous.items():
            signal.signal(each, handler)


@contextlib.contextmanager
def _discarded_interrupts_resent() -> Iterator[None]:
    """Python discards an interrupt that lands in a finalizer or callback, and carries on."""
    previous = sys.unraisablehook
    timers: list[threading.Timer] = []

    def resend(event: "sys.UnraisableHookArgs") -> None:
        if not issubclass(event.exc_type, KeyboardInterrupt):
            previous(event)
            return
        # Sent at once, it would land in this hook and be discarded too.
        timers.append(threading.Timer(_RESEND_SECONDS, os.kill, (os.getpid(), signal.SIGTERM)))
        timers[-1].start()

    sys.unraisablehook = resend
    try:
        yield
    finally:
        sys.unraisablehook = previous
        for timer in timers:
            timer.cancel()
