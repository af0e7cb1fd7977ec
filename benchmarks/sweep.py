"""Large sweeps: the store's size, the client's memory, and what Dask and the store cost."""

import contextlib
import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from harness import command

import simstudy
from simstudy.execution import chunking, clusters, manifest
from simstudy.execution.running import complete
from simstudy.study.streams import replication_seeds


def write_sweep(path, cells, replications):
    """The main study's designs at n = 20 and 100, crossed with many true values of beta."""
    grid = {
        "distribution": ["weibull", "lognormal"],
        "n": [20, 100],
        "k": [2, 3, 4, 5, 6],
        "pi": [0.0, 0.05, 0.1, 0.15, 0.2],
        "beta": np.linspace(-1.5, -0.5, cells // 100).tolist(),
    }
    fixed = {"tau": 20, "alpha": 2.0, "sigma": 0.8, "stress_range": [0.1, 1.0]}
    lines = [f"replications = {replications}"]
    for name, table in {"grid": grid, "fixed": fixed}.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
    path.write_text("\n".join(lines))
    return path


def bare_seconds(spec):
    """The model's own calls for every cell, in a plain loop that keeps nothing."""
    study = simstudy.Study.from_toml(spec)
    model, options = study._model, study._options
    seeds = replication_seeds(1, {}, {}, 0, study._replications)
    for index in (0, study._grid.size - 1):
        model.replicate(study._grid[index], options, seeds)
    began = time.perf_counter()
    for cell in study._grid:
        model.describe(cell, options)
        model.replicate(cell, options, seeds)
    return time.perf_counter() - began


def sweeps(folder):
    spec = write_sweep(folder / "sweep.toml", 10_000, 1000)
    # Side by side, a core each, so that a change in the machine's speed falls on both.
    with ThreadPoolExecutor() as pool:
        # With one worker everything is in one process, so its memory bounds the client's.
        options = "--out", folder / "sweep", "--workers", 1
        running = pool.submit(command, "run", spec, *options, one_core=True)
        bare, usage = bare_seconds(spec), running.result()
    entries = sum(1 for _ in (folder / "sweep").rglob("*"))
    print(f"10,000 cells x 1000: {usage.seconds:.1f} s on one core, {usage.megabytes:.0f} MB")
    print(f"  bare kernels {bare:.1f} s; the rest adds {usage.seconds / bare - 1:.0%}")
    print(f"  {entries:,} files and folders")
    summary = command("summary", folder / "sweep", "--format", "csv")
    print(f"  summary in {summary.seconds:.1f} s and {summary.megabytes:.0f} MB")
    for cells in (10_000, 100_000):
        spec = write_sweep(folder / "sweep.toml", cells, 100)
        usage = command("run", spec, "--out", folder / str(cells), "--workers", 2)
        print(
            f"{cells:,} cells x 100: {usage.seconds:.1f} s on two workers,"
            f" largest process {usage.megabytes:.0f} MB"
        )


def scheduler_cost(folder):
    """Processor time of the client and scheduler, which share this process, for each task."""
    study = simstudy.Study.from_toml(write_sweep(folder / "tasks.toml", 2000, 1))
    manifest.chunk_shape = lambda _: chunking.ChunkShape(1, 1)
    with clusters.embedded(2, clusters.Demand(2, 1e9)) as client:
        began = time.process_time()
        complete(study, folder / "tasks", lambda _: contextlib.nullcontext(client), progress=False)
        seconds = time.process_time() - began
    print(f"client and scheduler: {seconds / 2000 * 1e3:.1f} ms of processor time per task")


def main():
    with tempfile.TemporaryDirectory() as folder:
        sweeps(Path(folder))
        scheduler_cost(Path(folder))


if __name__ == "__main__":
    main()
