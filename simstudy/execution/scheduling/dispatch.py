"""Feed tasks to Dask through a bounded window.

The loop never waits for the scheduler or a worker: it sends tasks in batches, results are fetched
as they come on the client's own thread, and the workers are counted in the background.
"""

import contextlib
import dataclasses
import functools
import itertools
import logging
import operator
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from queue import Empty, SimpleQueue
from typing import Any

import distributed

from simstudy.errors import IncompleteError
from simstudy.execution.scheduling.bundling import Bundler
from simstudy.execution.scheduling.progress import Advance
from simstudy.execution.scheduling.task_queue import TaskQueue
from simstudy.execution.scheduling.tasks import Job, Outcome, Task, perform_in_turn, slow_topic
from simstudy.execution.scheduling.worker_checks import Guard
from simstudy.execution.store.files import StoreError
from simstudy.execution.store.inheritance import ContradictionError
from simstudy.waiting import Reminder, clock, repeating

_SMALLEST_WINDOW = 64
_TASKS_PER_THREAD = 3  # more than one, so that an adaptive cluster sees a reason to grow
_SENT_AT_ONCE = 100
_SECONDS_BETWEEN_COUNTS = 2.0
_QUIET_SECONDS = 120.0
_SLOW_NAMED = 10
_LOST = (
    "The Dask scheduler went away or cancelled the run. Finished work is kept;"
    " run the same command again."
)
_log = logging.getLogger(__name__)


def execute(
    client: distributed.Client,
    queue: TaskQueue,
    advance: Advance,
    guard: Guard,
) -> list[tuple[Job, str]]:
    """Run the queue's tasks, and return the jobs that kept failing, with their errors."""
    dispatcher = _Dispatcher(client, queue, advance, guard)
    try:
        dispatcher.count_threads()
        with (
            repeating(dispatcher.count_threads, _SECONDS_BETWEEN_COUNTS),
            _naming_the_slow(client, queue),
        ):
            dispatcher.run()
    except (CancelledError, distributed.client.ClosedClientError, OSError) as error:
        raise IncompleteError(_LOST) from error
    finally:
        for future in dispatcher.running:
            future.release()
    return dispatcher.failed


@contextlib.contextmanager
def _naming_the_slow(client: distributed.Client, queue: TaskQueue) -> Iterator[None]:
    if not queue.store.manifest.code:
        yield
        return
    topic, count = slow_topic(queue.store.manifest.identity), itertools.count()

    def tell(event: tuple[float, str]) -> None:
        if next(count) < _SLOW_NAMED:
            _log.warning("%s If it may never end, interrupt the run and set timeout.", event[1])

    client.subscribe_topic(topic, tell)
    try:
        yield
    finally:
        with contextlib.suppress(Exception):  # the scheduler may have gone
            client.unsubscribe_topic(topic)


class _Dispatcher:
    def __init__(
        self, client: distributed.Client, queue: TaskQueue, advance: Advance, guard: Guard
    ) -> None:
        self._client, self._queue, self._advance, self._guard = client, queue, advance, guard
        self.running: dict[Any, list[Task]] = {}  # each future has a bundle of tasks
        self.failed: list[tuple[Job, str]] = []
        self._bundler = Bundler(queue)
        self._threads = 0
        self._ended: SimpleQueue[tuple[Any, Any]] = SimpleQueue()
        self._silence = Reminder(_QUIET_SECONDS)
        # Dask blames a worker's death on all that it held, so each is tried alone at the end.
        self._suspects: list[Task] = []
        self._is_alone = False

    def count_threads(self) -> None:
        # A lost scheduler shows in the futures, which are cancelled.
        with contextlib.suppress(Exception):
            self._threads = sum(self._client.nthreads().values())

    def run(self) -> None:
        while True:
            window = max(_SMALLEST_WINDOW, _TASKS_PER_THREAD * self._threads)
            while self._queue.gaps and (room := window - len(self.running)) > 0:
                self._send(self._bundler.take(min(room, _SENT_AT_ONCE), self._threads))
                self._is_alone = False
            if not self.running:
                if not self._suspects:
                    return
                self._send([[self._suspects.pop()]])
                self._is_alone = True
            self._send([bundle for ended in self._receive() for bundle in self._settle(*ended)])

    def _send(self, bundles: list[list[Task]]) -> None:
        if not bundles:
            return
        seconds = self._bundler.longest_seconds(self._threads)
        calls = [self._guard.wrap(functools.partial(perform_in_turn, b, seconds)) for b in bundles]
        keys = [f"simstudy-{uuid.uuid4().hex}" for _ in bundles]
        futures = self._client.map(operator.call, calls, key=keys)
        loop: Any = self._client.loop
        for future, bundle in zip(futures, bundles, strict=True):
            self.running[future] = bundle
            loop.add_callback(self._fetch, future)

    async def _fetch(self, future: Any) -> None:
        try:
            answer = await future
        except BaseException as error:  # a cancellation too
            answer = error
        self._ended.put((future, answer))

    def _receive(self) -> list[tuple[Any, Any]]:
        """The futures that have ended, each with its answer or error. There may be none yet."""
        try:
            ended = [self._ended.get(timeout=0.5)]
        except Empty:
            if self._client.status in ("closing", "closed"):
                raise CancelledError from None
            self._tell_of_silence()
            return []
        self._silence.reset()
        return ended + [self._ended.get() for _ in range(min(self._ended.qsize(), _SENT_AT_ONCE))]

    def _tell_of_silence(self) -> None:
        if not self._threads:
            self._silence.reset()  # the launcher tells of a wait for workers
        elif self._silence.is_due():
            _log.warning(
                "No task has ended for %s, though workers are connected. A replication may be"
                " slow, or the workers may be waiting for the file system.",
                clock(self._silence.waited),
            )

    def _settle(self, future: Any, answer: Any) -> list[list[Task]]:
        """Returns the bundles that take the place of one that has ended."""
        bundle, has_raised = self.running.pop(future), future.status == "error"
        future.release()
        if not isinstance(answer, BaseException):
            return self._accept(bundle, Guard.unwrap(answer))
        if isinstance(answer, StoreError | ContradictionError):
            raise answer
        if not has_raised:
            raise CancelledError from answer
        return self._isolate(bundle, answer)

    def _isolate(self, bundle: list[Task], error: BaseException) -> list[list[Task]]:
        """One cell that kills its worker must not take others with it."""
        if len(bundle) > 1:
            return [[task] for task in bundle]
        (task,) = bundle
        if half := len(task.jobs) // 2:
            self._queue.split(task)
            halves = (task.jobs[:half], task.jobs[half:])
            return [[dataclasses.replace(task, jobs=jobs)] for jobs in halves]
        if isinstance(error, distributed.KilledWorker) and not self._is_alone:
            self._suspects.append(task)
            return []
        failures = {task.jobs[0].row: f"{type(error).__name__}: {error}"}
        return self._accept(bundle, [Outcome(None, [], failures)])

    def _accept(self, bundle: list[Task], outcomes: list[Outcome]) -> list[list[Task]]:
        rest, work = [], 0.0
        for task, outcome in zip(bundle, outcomes, strict=False):
            counts, failures = outcome.counts, outcome.failures
            if counts is None:
                counts = task.commit(outcome.pieces, failures, outcome.processor)
            failed = [job for job in task.jobs if job.row in failures]
            self.failed += [(job, failures[job.row]) for job in failed]
            left = task.rest(counts, failures)
            self._queue.settle(task, counts, failed, is_finished=left is None)
            done = task.work - (left.work if left else 0.0)
            self._bundler.learn(done, outcome.seconds)
            work += done
            rest += [left] if left else []
        self._advance(work, self._threads, self._queue.work)
        # A bundle that ran out of time has tasks that were not begun.
        return self._bundler.regroup(rest + bundle[len(outcomes) :], self._threads)
