"""Size Dask's tasks by the number of workers, so that one scheduler can feed them all.

A chunk's shape is fixed when its store is made. So on a large cluster several chunks go to a
worker together, as a bundle, and it computes and saves them in turn.
"""

from simstudy.execution.scheduling.task_queue import TaskQueue
from simstudy.execution.scheduling.tasks import Task

# A bundle costs the scheduler 5 to 7 ms. The first keeps it idle most of the time, and below the
# second, the last bundles of a run would come back faster than it can replace them.
_SECONDS_PER_THREAD, _LEAST_SECONDS_PER_THREAD = 0.04, 0.007
_FEWEST_THREADS = 32  # fewer are fed well enough one chunk at a time
_MOST_CHUNKS = 1000
_MEMORY = 0.995  # the weight that earlier timings keep at each new one


class Bundler:
    def __init__(self, queue: TaskQueue) -> None:
        self._queue = queue
        # Recent work as the model costs it, and as workers have timed it.
        self._estimated = self._timed = 1.0

    def learn(self, estimated: float, timed: float) -> None:
        if timed > 0:
            self._estimated = _MEMORY * self._estimated + estimated
            self._timed = _MEMORY * self._timed + timed

    def longest_seconds(self, threads: int) -> float:
        """After this a worker gives back the rest of a bundle, which was costed too low."""
        return 2 * _SECONDS_PER_THREAD * threads

    def take(self, most: int, threads: int) -> list[list[Task]]:
        bundles: list[list[Task]] = []
        while self._queue.gaps and len(bundles) < most:
            room, bundle = self._capacity(threads), [self._queue.take()]
            room -= bundle[0].work
            while self._queue.gaps and len(bundle) < _MOST_CHUNKS:
                room -= self._queue.gaps[0].work
                if room < 0:
                    break
                bundle.append(self._queue.take())
            bundles.append(bundle)
        return bundles

    def regroup(self, tasks: list[Task], threads: int) -> list[list[Task]]:
        bundles: list[list[Task]] = []
        room = 0.0
        for task in tasks:
            if not bundles or task.work > room:
                bundles.append([])
                room = self._capacity(threads)
            bundles[-1].append(task)
            room -= task.work
        return bundles

    def _capacity(self, threads: int) -> float:
        """In the model's rough seconds. It shrinks toward the end, so that all finish together."""
        if threads < _FEWEST_THREADS:
            return 0.0
        scale = threads * self._estimated / self._timed
        share = self._queue.unsent_work / threads
        return min(max(share, _LEAST_SECONDS_PER_THREAD * scale), _SECONDS_PER_THREAD * scale)
