"""Show how far a run is, and the time left, on stderr."""

import contextlib
import time
from collections.abc import Callable, Iterator
from datetime import timedelta

from rich import progress
from rich.console import Console

_SECONDS_BETWEEN_LINES = 10.0


@contextlib.contextmanager
def progress_bar(work: float, label: str, *, shown: bool) -> Iterator[Callable[[float], None]]:
    """Yields the function that adds finished work. A log file gets plain lines instead."""
    console = Console(stderr=True)
    if not shown:
        yield lambda _: None
    elif console.is_terminal or console.is_jupyter:
        with progress.Progress(
            progress.TextColumn(label),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("elapsed,"),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            console=console,
            refresh_per_second=2,
            speed_estimate_period=600,
        ) as bar:
            task = bar.add_task(label, total=work)
            yield lambda amount: bar.advance(task, amount)
            bar.update(task, completed=work)
    else:
        yield _Lines(console, work, label).advance


class _Lines:
    def __init__(self, console: Console, work: float, label: str) -> None:
        self.console, self.work, self.label = console, work, label
        self.done, self.began, self.next_line = 0.0, time.monotonic(), 3.0

    def advance(self, amount: float) -> None:
        self.done += amount
        elapsed, share = time.monotonic() - self.began, min(1.0, self.done / self.work)
        if share > 0 and (elapsed >= self.next_line or share > 1 - 1e-9):
            self.next_line = elapsed + max(_SECONDS_BETWEEN_LINES, elapsed / 20)
            spent, left = (
                timedelta(seconds=round(s)) for s in (elapsed, elapsed / share - elapsed)
            )
            self.console.out(f"{self.label}: {share:.0%}, {spent} elapsed, {left} left")
