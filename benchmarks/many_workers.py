"""How busy one scheduler keeps hundreds of workers.

The scheduler, the client, the tasks and the TLS connections are real, and have one core. The
workers are real Dask workers on loopback, many to a process, on the other cores. In place of
computing and saving a chunk, they sleep for as long as a chunk of the main study takes.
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
from harness import MAIN_SPEC
from sweep import write_sweep

import simstudy
from simstudy.execution import bundling, scheduling, tasks
from simstudy.execution.agenda import Agenda, Shard
from simstudy.execution.launchers import dask_settings, network
from simstudy.execution.launchers.access import LOOPBACK, UNSEEN, Credentials
from simstudy.execution.store import Store
from simstudy.execution.worker_checks import Guard

CHUNK_SECONDS = 1.35
SECONDS = 120  # of work for each worker
WORKERS_PER_PROCESS = 125


def sleep_through(task):
    time.sleep(CHUNK_SECONDS)
    counts = list(task.known)
    for job in task.jobs:
        counts[job.row] = job.stop
    return tasks.Outcome(counts, [], {}, CHUNK_SECONDS)


def serve(address, settings, cores, folder):
    async def workers():
        options = {"nthreads": 1, "memory_limit": 0, "local_directory": folder}
        options |= {"host": LOOPBACK, "protocol": "tls", "dashboard_address": UNSEEN}
        started = [await distributed.Worker(address, **options) for _ in range(WORKERS_PER_PROCESS)]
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


def agenda_of(spec, chunks, folder):
    """The spec, with as many times its replications as give about that many chunks."""
    study = simstudy.Study.from_toml(spec)
    store = Store.preview(folder / "store", study)
    factor = chunks / len(Agenda(study, store, Shard()).gaps)
    store.manifest.history[-1]["spec"]["replications"] = count = round(factor) * study._replications
    return Agenda(simstudy.Study.from_toml(spec, replications=count), store, Shard())


def measure(label, client, workers, spec, folder, seconds=SECONDS):
    agenda = agenda_of(spec, workers * seconds / CHUNK_SECONDS, folder)
    chunks, began, processor = len(agenda.gaps), time.monotonic(), time.process_time()
    assert not scheduling.execute(client, agenda, lambda *_: None, Guard())
    elapsed, processor = time.monotonic() - began, time.process_time() - processor
    busy = chunks * CHUNK_SECONDS / (workers * elapsed)
    print(
        f"{label}, {workers:,} workers: {chunks:,} chunks in {elapsed:.0f} s; workers busy"
        f" {busy:.0%} of the time; client and scheduler use {processor / elapsed:.0%} of a core",
        flush=True,
    )
    return busy


def main():
    ours, *theirs = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, {ours})
    network.make_room_for_workers()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with cluster_of(250, theirs, name) as client:
            measure("main study", client, 250, MAIN_SPEC, folder)
        with cluster_of(1000, theirs, name) as client:
            busy = measure("main study", client, 1000, MAIN_SPEC, folder)
            wide = write_sweep(folder / "sweep.toml", 100_000, 1000)
            measure("wide sweep", client, 1000, wide, folder)
            bundling._FEWEST_THREADS = float("inf")
            measure("main study without bundles", client, 1000, MAIN_SPEC, folder, SECONDS / 6)
    if busy < 0.9:
        raise SystemExit("Missed: 1,000 workers busy 90% of the time.")


if __name__ == "__main__":
    main()
