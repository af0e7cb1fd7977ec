"""Show how far a run is, and the time left, on stderr."""

import contextlib
import html
import time
from collections import deque
from collections.abc import Iterator
from datetime import timedelta
from typing import Any, Protocol

from rich import progress
from rich.console import Console

_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_BETWEEN_UPDATES = 0.25
_SECONDS_REMEMBERED = 600.0  # so that the estimate follows a cluster that grows or shrinks


class Advance(Protocol):
    def __call__(self, amount: float, threads: int, work: float | None = None, /) -> None:
        """A finished task's work, the threads now working, and the whole if that has changed."""


@contextlib.contextmanager
def progress_bar(work: float, label: str, *, shown: bool) -> Iterator[Advance]:
    """Yields the function that adds finished work. A log file gets plain lines instead."""
    console = Console(stderr=True)
    if not shown:
        yield lambda *_: None
    elif console.is_jupyter:
        output = _NotebookBar(work, label)
        try:
            yield output.advance
        finally:
            output.show(is_last=True)
    elif console.is_terminal:
        with progress.Progress(
            progress.TextColumn(label),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("elapsed{task.fields[left]}"),
            console=console,
            refresh_per_second=2,
        ) as bar:
            task, pace = bar.add_task(label, total=work, left=""), _Pace(work)

            def advance(amount: float, threads: int, work: float | None = None) -> None:
                pace.add(amount, threads, time.monotonic(), work)
                bar.update(task, advance=amount, total=pace.work, left=_left(pace))

            yield advance
            bar.update(task, completed=pace.work, left="")
    else:
        yield _Lines(console, work, label).advance


class _Pace:
    """How fast work is done, leaving out each thread's first task.

    Those tasks wait for the queue and for the compiler. They also end together, so the pace is
    known only when each thread has finished another.
    """

    def __init__(self, work: float) -> None:
        self.work, self._done, self._tasks = work, 0.0, 0
        self._marks: deque[tuple[float, float]] = deque()  # of time and work done
        self.seconds_left: float | None = None

    @property
    def share(self) -> float:
        return min(1.0, self._done / self.work)

    def add(self, amount: float, threads: int, now: float, work: float | None = None) -> None:
        self.work = work or self.work
        self._done += amount
        self._tasks += 1
        marks, threads = self._marks, max(1, threads)
        if marks or self._tasks >= threads:
            marks.append((now, self._done))
        while len(marks) > threads + 1 and now - marks[1][0] > _SECONDS_REMEMBERED:
            marks.popleft()
        if len(marks) > threads and (recent := self._done - marks[0][1]) > 0:
            self.seconds_left = (now - marks[0][0]) * self.work * (1 - self.share) / recent


def _left(pace: _Pace) -> str:
    if pace.seconds_left is None:
        return ""
    return f", {timedelta(seconds=round(pace.seconds_left))} left"


class _NotebookBar:
    """One output that is rewritten in place, in plain HTML, which needs no widgets."""

    def __init__(self, work: float, label: str) -> None:
        from IPython.display import DisplayHandle

        self.pace, self.label = _Pace(work), label
        self.began = self.shown = time.monotonic()
        self.output: Any = DisplayHandle()
        self.output.display(self._content(""), raw=True)

    def advance(self, amount: float, threads: int, work: float | None = None) -> None:
        self.pace.add(amount, threads, time.monotonic(), work)
        if time.monotonic() - self.shown > _SECONDS_BETWEEN_UPDATES:
            self.show()

    def show(self, *, is_last: bool = False) -> None:
        self.shown = time.monotonic()
        self.output.update(self._content("" if is_last else _left(self.pace)), raw=True)

    def _content(self, left: str) -> dict[str, str]:
        text = _line(self.label, self.pace.share, self.shown - self.began, left)
        bar = f'<progress value="{self.pace.share:.3f}"></progress>'
        return {"text/plain": text, "text/html": f"<div>{bar} {html.escape(text)}</div>"}


def _line(label: str, share: float, elapsed: float, left: str) -> str:
    return f"{label}: {share:.0%}, {timedelta(seconds=round(elapsed))} elapsed{left}"


class _Lines:
    def __init__(self, console: Console, work: float, label: str) -> None:
        self.console, self.pace, self.label = console, _Pace(work), label
        self.began, self.next_line = time.monotonic(), 3.0

    def advance(self, amount: float, threads: int, work: float | None = None) -> None:
        now = time.monotonic()
        self.pace.add(amount, threads, now, work)
        elapsed, share = now - self.began, self.pace.share
        is_done = share > 1 - 1e-9
        if share > 0 and (elapsed >= self.next_line or is_done):
            self.next_line = elapsed + max(_SECONDS_BETWEEN_LINES, elapsed / 20)
            self.console.out(_line(self.label, share, elapsed, "" if is_done else _left(self.pace)))
