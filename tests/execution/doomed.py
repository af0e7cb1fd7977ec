"""Processes that are killed at a chosen change to a store.

They fork from a server that has imported this module, and so has loaded the kernels once for all.
"""

import asyncio
import importlib
import logging
import os
import signal
import sys
from pathlib import Path

import distributed
import stores
import studies

import simstudy
from simstudy.execution.store import manifest

LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}

# Without a cluster, whose threads would not survive the fork.
simstudy.replay(stores.SMALL, 0, n=15)
stores.SMALL.parsed.model.describe(stores.SMALL.parsed.grid[0], stores.SMALL.parsed.options)
for module in ("simstudy.execution.running", "simstudy.execution.store.zarr_layout"):
    importlib.import_module(module)


def watch(store, act):
    """Calls `act` before each folder is made, and each file is opened to write or is replaced."""

    def hook(event, arguments):
        is_write = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if (is_write or event in ("os.mkdir", "os.rename")) and str(store) in str(arguments[0]):
            act(event, os.path.relpath(arguments[event == "os.rename"], store))

    sys.addaudithook(hook)


def kill_at(store, moment, victim):
    changes = []

    def act(_, name):
        changes.append(name)
        if len(changes) == moment + 1:
            os.kill(victim, signal.SIGKILL)

    watch(store, act)


def run(study, store, barrier=None):
    manifest.chunk_shape = stores.small_chunks
    if barrier:
        barrier.wait()
    studies.run(study, store, workers=1)


def list_changes(study, store, pipe):
    changes = []
    watch(store, lambda *change: changes.append(change))
    run(study, store)
    pipe.send(changes)


def run_until(moment, study, store):
    os.setsid()
    kill_at(store, moment, 0)  # the whole process group
    run(study, store)


def scheduler(pipe):
    async def serve():
        async with distributed.Scheduler(port=0, dashboard=False, **LOOPBACK) as server:
            pipe.send(server.address)
            await server.finished()

    logging.disable()
    asyncio.run(serve())


def worker(address, folder: Path, moment=None, victim=None):
    async def serve():
        options = {"nthreads": 1, "memory_limit": 0, "local_directory": folder / "scratch"}
        async with distributed.Worker(address, **options, **LOOPBACK) as server:
            await server.finished()

    logging.disable()
    if moment is not None:
        kill_at(folder / "store", moment, victim or os.getpid())
    asyncio.run(serve())


def worker_that_dies_of(n, address, folder):
    model = type(stores.SMALL.parsed.model)
    replicate = model.replicate

    def fatal(self, cell, *arguments):
        if cell["n"] == n:
            os.kill(os.getpid(), signal.SIGKILL)
        return replicate(self, cell, *arguments)

    model.replicate = fatal
    worker(address, folder)
