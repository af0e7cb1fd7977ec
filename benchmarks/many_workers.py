"""How busy one scheduler keeps a thousand workers.

The scheduler, the client, the tasks and the TLS connections are real, and have one core. The
workers are real Dask workers on loopback, many to a process, on the other cores. In place of
computing and saving a chunk, they sleep for as long as that would take.
"""

import asyncio
import contextlib
import logging
import multiprocessing
import os
import tempfile
import time
from pathlib import Path

import dask
import distributed
import psutil
from harness import MAIN_SPEC

import simstudy
from simstudy.execution.launchers import dask_settings, network
from simstudy.execution.launchers.access import LOOPBACK, UNSEEN, Credentials
from simstudy.execution.scheduling import dispatch, tasks
from simstudy.execution.scheduling.task_queue import Shard, TaskQueue
from simstudy.execution.scheduling.worker_checks import Guard
from simstudy.execution.store import Store

# Of the time that the model expects. A chunk of Jayathilaka and Han then takes 1.35 s.
SPEED = 0.71
SECONDS = 360  # of work for each worker
WORKERS, WORKERS_PER_PROCESS = 1000, 125


def sleep_through(task):
    time.sleep(SPEED * task.work)
    counts = list(task.known)
    for job in task.jobs:
        counts[job.row] = job.stop
    return tasks.Outcome(counts, [], {}, SPEED * task.work)


def serve(address, settings, cores, folder):
    async def workers():
        options = {"nthreads": 1, "memory_limit": 0, "local_directory": folder}
        options |= {"host": LOOPBACK, "protocol": "tls", "dashboard_address": UNSEEN}
        started = [await distributed.Worker(address, **options) for _ in range(WORKERS_PER_PROCESS)]
        for worker in started:  # a thousand sets of monitors would fill the core
            for name in worker.periodic_callbacks.keys() - {"heartbeat", "keep-alive"}:
                worker.periodic_callbacks[name].stop()
        await started[0].finished()

    os.sched_setaffinity(0, cores)
    logging.disable()
    dask.config.set(settings)
    tasks.perform = sleep_through
    asyncio.run(workers())


@contextlib.contextmanager
def cluster_of(workers, cores, folder):
    settings = dask_settings.SETTINGS | Credentials.throwaway().dask_settings()
    options = {"host": LOOPBACK, "protocol": "tls", "silence_logs": logging.CRITICAL}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": UNSEEN}
    with (
        dask.config.set(settings),
        distributed.LocalCluster(n_workers=0, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        arguments = (cluster.scheduler_address, settings, cores, folder)
        processes = [
            multiprocessing.get_context("spawn").Process(target=serve, args=arguments, daemon=True)
            for _ in range(workers // WORKERS_PER_PROCESS)
        ]
        for process in processes:
            process.start()
        while len(cluster.scheduler.workers) < workers:
            time.sleep(0.5)
        yield client
        for process in processes:
            process.kill()


def queue_of(spec, seconds, folder):
    """The spec, with as many times its replications as give about that much work."""
    study = simstudy.Study.from_toml(spec)
    store = Store.preview(folder / "store", study)
    factor = seconds / (SPEED * TaskQueue(study, store, Shard()).work)
    store.manifest.history[-1]["spec"]["replications"] = count = round(factor) * study.replications
    return TaskQueue(simstudy.Study.from_toml(spec, replications=count), store, Shard())


def measure(client, folder):
    queue = queue_of(MAIN_SPEC, WORKERS * SECONDS, folder)
    others = psutil.Process().children()
    theirs = -sum(sum(each.cpu_times()[:2]) for each in others)
    chunks, began, processor = len(queue.gaps), time.monotonic(), time.process_time()
    if failed := dispatch.execute(client, queue, lambda *_: None, Guard()):
        raise SystemExit(failed[0][1])
    elapsed, processor = time.monotonic() - began, time.process_time() - processor
    theirs += sum(sum(each.cpu_times()[:2]) for each in others)
    busy = SPEED * queue.work / (WORKERS * elapsed)
    print(
        f"{WORKERS:,} workers: {chunks:,} chunks in {elapsed:.0f} s; workers busy"
        f" {busy:.0%} of the time; client and scheduler use {processor / elapsed:.0%} of a core,"
        f" and the sleeping workers {theirs / elapsed:.0%}",
        flush=True,
    )
    return busy


def main():
    ours, *theirs = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, {ours})
    network.make_room_for_workers()
    with tempfile.TemporaryDirectory() as folder, cluster_of(WORKERS, theirs, folder) as client:
        busy = measure(client, Path(folder))
    if busy < 0.9:
        raise SystemExit("Missed: 1,000 workers busy 90% of the time.")


if __name__ == "__main__":
    main()
