"""Run the real command under faults.c, in processes forked from one that has done its imports.

As a script this is that process. It reads a list of runs as a line of JSON, releases them all
together, and answers with the exit code and the messages of each.
"""

import contextlib
import ctypes
import functools
import gc
import importlib.metadata
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import traceback
from multiprocessing import resource_tracker
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
_PATIENCE = 240  # seconds


class Ending(NamedTuple):
    code: int
    messages: str


def obstacle():
    if sys.platform != "linux" or not shutil.which("cc"):
        return "faults are injected by a preloaded library, which needs Linux and a C compiler"
    return None


def built_library(folder):
    library = folder / "faults.so"
    command = ["cc", "-shared", "-fPIC", "-O1", "-Wall", "-Werror", "-o", library]
    subprocess.run([*command, HERE / "faults.c", "-ldl", "-lpthread"], check=True)
    return library


@contextlib.contextmanager
def started(folder):
    """Yields a function of runs, each a dict of `arguments`, `faults` and perhaps `chunk`."""
    environment = os.environ | {"LD_PRELOAD": str(built_library(folder))}
    environment["OPENBLAS_NUM_THREADS"] = "1"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, __file__], env=environment, **pipes) as server:

        def release(*runs):
            print(json.dumps(runs, default=str), file=server.stdin, flush=True)
            return [Ending(*each) for each in json.loads(server.stdout.readline())]

        yield release


def _be_the_command(run, number, gate, log):
    from simstudy.cli import main
    from simstudy.execution.store import chunking, files, manifest

    for stream in (1, 2):
        os.dup2(log.fileno(), stream)
    signal.alarm(_PATIENCE)
    if run.get("is_on_own_node"):
        socket.gethostname = lambda: f"node{number}"
    if "chunk" in run:
        manifest.chunk_shape = lambda _: chunking.ChunkShape(*run["chunk"])
    files._RETRY_PAUSES = (0,) * len(files._RETRY_PAUSES)
    os.environ.update({f"FAULTS_{k.upper()}": str(v) for k, v in run.get("faults", {}).items()})
    ctypes.CDLL(None).faults_reload()
    os.read(gate, 1)
    try:
        main([*map(str, run["arguments"]), "--workers", "1"])
    except SystemExit as stop:
        return stop.code
    except BaseException:
        traceback.print_exc()
    return 70


def _release(runs):
    gate, opener = os.pipe()
    children = []
    with contextlib.ExitStack() as stack:
        for number, run in enumerate(runs):
            log = stack.enter_context(tempfile.TemporaryFile("w+"))
            if not (child := os.fork()):
                os.close(opener)
                os._exit(_be_the_command(run, number, gate, log))
            children.append((child, log))
        os.close(opener)
        os.close(gate)
        endings = []
        for child, log in children:
            code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            log.seek(0)
            endings.append((code, log.read()))
    return endings


def _serve():
    """Whatever is done here is spared in each of thousands of runs."""
    for name in ("cli", "custom.model", "execution.store.zarr_layout"):
        importlib.import_module(f"simstudy.{name}")
    importlib.import_module("simstudy.execution.running")
    for name in ("health", "statics", "scheduler.info", "scheduler.json", "worker.prometheus"):
        importlib.import_module(f"distributed.http.{name}")
    importlib.metadata.version = functools.cache(importlib.metadata.version)
    importlib.import_module("simstudy.execution.store.manifest").current_versions()
    # The faults are the store's, so the study's functions need no process of their own.
    runner = importlib.import_module("simstudy.isolation.runner").Runner
    start_runner = runner.__init__
    runner.__init__ = lambda *arguments, apart=True: start_runner(*arguments, apart=False)
    resource_tracker.ensure_running()
    gc.freeze()
    for line in sys.stdin:
        print(json.dumps(_release(json.loads(line))), flush=True)


if __name__ == "__main__":
    _serve()
