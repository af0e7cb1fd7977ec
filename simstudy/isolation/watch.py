"""The side of isolation that a model sees: it says which replication is running, and when."""

import contextlib
import contextvars
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

from simstudy.isolation.conditions import Conditions

GENERATING, ANALYSING = 0, 1  # the stages of a replication
# The marks that a watch keeps, which the parent of its process can read at any time.
BEGUN, KEY, STAGE, SIZE = range(4)
MARK_BYTES = 32

T = TypeVar("T")


class TimedOutError(Exception):
    pass


class CrashedError(Exception):
    pass


class Fate(NamedTuple):
    """How a replication ended its process, so that it need not be run again."""

    stage: int
    kind: type[TimedOutError | CrashedError]
    text: str


class Watch:
    def __init__(
        self,
        conditions: Conditions | None = None,
        fates: Mapping[int, Fate] | None = None,
        marks: Any = None,
    ) -> None:
        self._conditions, self._fates = conditions, fates or {}
        self._marks = [0] * 4 if marks is None else marks
        self._fate: Fate | None = None
        self._filters: list[Any] | None = None
        self.caught: list[warnings.WarningMessage] = []

    def run(self, key: int, size: int, function: Callable[..., T], *arguments: Any) -> T:
        """Run one replication, or a block of `size`. The key is the first word of its seed."""
        try:
            return self.begin(key, size).run(function, *arguments)
        finally:
            self.end()

    def begin(self, key: int, size: int) -> contextvars.Context:
        """Gives the context in which to run it. In a loop, only the last one needs `end`."""
        marks = self._marks
        marks[BEGUN] += 1
        marks[KEY] = key
        marks[STAGE] = GENERATING
        marks[SIZE] = size
        # What one replication does to the filters or the error state must not reach the next.
        if warnings.filters != self._filters and self._filters is not None:
            warnings.resetwarnings()
            warnings.filters.extend(self._filters)  # type: ignore[attr-defined]
        if self._fates:
            self._fate = self._fates.get(key)
            self.enter(GENERATING)
        return contextvars.copy_context()

    def end(self) -> None:
        self._marks[SIZE] = 0

    @property
    def stage(self) -> int:
        """That which the last replication reached."""
        return int(self._marks[STAGE])

    def enter(self, stage: int) -> None:
        self._marks[STAGE] = stage
        if self._fate and stage >= self._fate.stage:
            raise self._fate.kind(self._fate.text)

    def take_warnings(self) -> list[str]:
        texts = [f"{each.category.__name__}: {each.message}" for each in self.caught]
        self.caught.clear()
        return texts

    @contextlib.contextmanager
    def under_conditions(self) -> Iterator[None]:
        if self._conditions is None:
            yield
            return
        with self._conditions.applied() as self.caught:
            self._filters = list(warnings.filters)
            yield


_current = contextvars.ContextVar[Watch | None]("watch", default=None)


@contextlib.contextmanager
def keeping(watch: Watch) -> Iterator[None]:
    """Make it the watch that `watched` gives."""
    token = _current.set(watch)
    try:
        yield
    finally:
        _current.reset(token)


@contextlib.contextmanager
def watched() -> Iterator[Watch]:
    """Around a loop that calls a user's code. Outside a study, warnings take their usual course."""
    watch = _current.get() or Watch()
    with watch.under_conditions():
        try:
            yield watch
        finally:
            watch.end()
