"""Large sweeps: the store's size, the client's memory, and what Dask and the store cost."""

import argparse
import json
import os
import shutil
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from harness import against_target, command

import simstudy
from simstudy.study.streams import replication_seeds

ROUNDS = 4


def write_sweep(path, cells, replications):
    """Jayathilaka and Han's designs at n = 20 and 100, crossed with many true values of beta."""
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
    model, options = study.parsed.model, study.parsed.options
    seeds = replication_seeds(1, {}, {}, 0, study.replications)
    for index in (0, study.parsed.grid.size - 1):
        model.replicate(study.parsed.grid[index], options, seeds)
    began = time.perf_counter()
    for cell in study.parsed.grid:
        model.describe(cell, options)
        model.replicate(cell, options, seeds)
    return time.perf_counter() - began


def side_by_side(spec, store, cores):
    """The command and the bare calls at once, a core each, so that drift falls on both."""

    def on(core, function, *arguments):
        os.sched_setaffinity(0, {core})  # of this thread, and of the processes that it starts
        return function(*arguments)

    with ThreadPoolExecutor(2) as pool:
        # With one worker everything is in one process, so its memory bounds the client's.
        running = pool.submit(on, cores[0], command, "run", spec, "--out", store, "--workers", 1)
        bare = pool.submit(on, cores[1], bare_seconds, spec)
    return running.result(), bare.result()


def wide_sweep(folder):
    spec, store = write_sweep(folder / "sweep.toml", 10_000, 1000), folder / "sweep"
    cores, overheads, megabytes = sorted(os.sched_getaffinity(0))[:2], [], 0
    for _ in range(ROUNDS):
        shutil.rmtree(store, ignore_errors=True)
        usage, bare = side_by_side(spec, store, cores)
        cores.reverse()  # a virtual machine's cores are not equally fast
        overheads.append(usage.seconds / bare - 1)
        megabytes = max(megabytes, usage.megabytes)
        print(
            f"10,000 cells x 1000: {usage.seconds:.1f} s on one core, {usage.megabytes:.0f} MB;"
            f" bare kernels {bare:.1f} s; the rest adds {overheads[-1]:.0%}",
            flush=True,
        )
    overhead, entries = statistics.median(overheads), sum(1 for _ in store.rglob("*"))
    print(f"  the rest adds a median of {overhead:.0%}; {entries:,} files and folders")
    against_target("Percent that the rest adds to a sweep's kernels", 100 * overhead, most=10)
    summary = command("summary", store, "--format", "csv")
    print(f"  summary in {summary.seconds:.1f} s and {summary.megabytes:.0f} MB")
    return {
        "at most 5,000 files and folders": entries <= 5000,
        "a client under 1 GB": megabytes < 1000,
        "a summary in under 30 s": summary.seconds < 30,
    }


def tenfold_sweep(folder):
    usages = []
    for cells in (10_000, 100_000):
        spec = write_sweep(folder / "sweep.toml", cells, 100)
        usages.append(command("run", spec, "--out", folder / str(cells), "--workers", 2))
        print(
            f"{cells:,} cells x 100: {usages[-1].seconds:.1f} s on two workers,"
            f" largest process {usages[-1].megabytes:.0f} MB"
        )
    small, large = usages
    return {
        "time in proportion to the cells": large.seconds <= 10 * small.seconds,
        "a client under 2 GB at ten times the cells": large.megabytes < 2000,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tenfold", action="store_true", help="compare with 100,000 cells instead")
    sweep = tenfold_sweep if parser.parse_args().tenfold else wide_sweep
    with tempfile.TemporaryDirectory() as folder:
        targets = sweep(Path(folder))
    if missed := [target for target, is_met in targets.items() if not is_met]:
        raise SystemExit(f"Missed: {'; '.join(missed)}.")


if __name__ == "__main__":
    main()
