"""`simstudy.fit` beside R's `survreg`, on small Weibull data sets with Wald intervals.

Both fit the same data sets one at a time, on one core, from a data frame in memory. R comes from
Debian's package r-cran-survival.
"""

import logging
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import against_target, keep_to_one_core

import simstudy

SETS, ROUNDS, END = 500, 5, 10.0
STRESS = np.repeat([0.1, 0.55, 1.0], 17)


def draw(rng):
    life = np.exp(2 - STRESS) * rng.weibull(1.25, len(STRESS))
    return pd.DataFrame({"time": life.clip(max=END), "event": 1 * (life < END), "stress": STRESS})


def with_simstudy(sets):
    seconds, slopes = [], []
    for data in sets:
        began = time.perf_counter()
        fit = simstudy.fit(data, distribution="weibull", intervals="wald")
        assert len(fit.intervals) == 3
        slopes.append(fit.estimate["beta"])
        seconds.append(time.perf_counter() - began)
    return seconds, slopes


def with_survreg(sets):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sets.csv")
        pd.concat(data.assign(set=i) for i, data in enumerate(sets)).to_csv(path, index=False)
        script = Path(__file__).with_suffix(".R")
        seconds, *slopes = map(float, subprocess.check_output(["Rscript", script, path]).split())
    return seconds / len(sets), slopes


def main():
    if not shutil.which("Rscript"):
        raise SystemExit("This needs R and its package survival: apt-get install r-cran-survival")
    keep_to_one_core()
    logging.disable()  # by chance, a few data sets get a warning
    rng = np.random.default_rng(1)
    with_simstudy([draw(rng)])  # for its imports
    on_numpy, _ = with_simstudy([draw(rng) for _ in range(20)])
    with_simstudy([draw(rng) for _ in range(20)])  # by the end of which it has compiled
    rounds = []
    for _ in range(ROUNDS):
        sets = [draw(rng) for _ in range(SETS)]
        (ours, our_slopes), (theirs, their_slopes) = with_simstudy(sets), with_survreg(sets)
        np.testing.assert_allclose(our_slopes, their_slopes, atol=1e-5)
        rounds.append((np.mean(ours), np.median(ours), theirs, np.mean(ours) / theirs))
    ours, typical, theirs, ratio = map(statistics.median, zip(*rounds, strict=True))
    print(f"simstudy.fit {ours * 1e3:.1f} ms on average, and {typical * 1e3:.1f} ms in the median")
    print(f"  on NumPy   {np.mean(on_numpy) * 1e3:.1f} ms")
    print(f"survreg      {theirs * 1e3:.1f} ms")
    against_target("One fit over survreg's", ratio, most=1)


if __name__ == "__main__":
    main()
