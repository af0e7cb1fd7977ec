"""A cheap replication of a user's study on one core, beside a plain loop and joblib.

The time is the whole call's, with the trial, the processes, the store and the results. The plain
loop draws from one generator, so it cannot repeat a replication by itself or be divided.
"""

import statistics
import time

import joblib
import numpy as np
from harness import against_target, keep_to_one_core

import simstudy

REPLICATIONS, ROUNDS, N = 1_000_000, 3, 30


def generate(rng, n):
    return rng.normal(size=n)


def plain_loop():
    rng = np.random.default_rng(1)
    return np.array([np.mean(generate(rng, N)) for _ in range(REPLICATIONS)])


def loop_with_streams(first=0, count=REPLICATIONS):
    streams = (np.random.default_rng([1, i]) for i in range(first, first + count))
    return np.array([np.mean(generate(rng, N)) for rng in streams])


def with_joblib():
    """In batches, with a stream for each replication. With one job it starts no process."""
    calls = (joblib.delayed(loop_with_streams)(i, 10_000) for i in range(0, REPLICATIONS, 10_000))
    return np.concatenate(joblib.Parallel(n_jobs=1)(calls))


def with_simstudy(**functions):
    spec = {"generate": generate, "analyse": np.mean, "truth": 0.0, "fixed": {"n": N}} | functions
    study = simstudy.Study(**spec, replications=REPLICATIONS)
    return simstudy.run(study, progress=False, workers=1)["estimate"].values


def vectorised():
    return with_simstudy(
        generate=lambda rng, size, n: rng.normal(size=(size, n)),
        analyse=lambda x: x.mean(axis=1),
        vectorised=True,
    )


def main():
    keep_to_one_core()
    rivals = {
        "A plain loop": plain_loop,
        "joblib, with a stream for each": with_joblib,
        "simstudy": with_simstudy,
        "simstudy, vectorised": vectorised,
    }
    seconds = {name: [] for name in rivals}
    for _ in range(ROUNDS):
        for name, rival in rivals.items():
            began = time.perf_counter()
            means = rival()
            seconds[name].append(time.perf_counter() - began)
            if abs(means.var() * N - 1) > 0.01:
                raise SystemExit(f"{name} gave other results.")
    medians = {name: statistics.median(each) for name, each in seconds.items()}
    for name, median in medians.items():
        print(f"{name:32}{median / REPLICATIONS * 1e6:6.1f} microseconds a replication")
    ratio = medians["simstudy"] / medians["A plain loop"]
    against_target("A user's replication over a plain loop's", ratio, most=2)


if __name__ == "__main__":
    main()
