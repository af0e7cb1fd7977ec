"""The cost of one resample on one core, through `simstudy run`, beside the scalar yardstick.

The time is the whole command's: start-up, Dask, the store, the jackknife and the intervals are
all charged to the resamples that were actually drawn.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

from harness import MAIN_SPEC, against_target, command, yardstick

import simstudy


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    replications = parser.parse_args().replications
    scalar = yardstick()
    with tempfile.TemporaryDirectory() as folder:
        command("run", MAIN_SPEC, "--out", Path(folder, "compile"), "--replications", 1)
        timings = [scalar.seconds_per_resample() for _ in range(3)]
        store = Path(folder, "store")
        usage = command(
            "run", MAIN_SPEC, "--out", store, "--replications", replications, one_core=True
        )
        timings += [scalar.seconds_per_resample() for _ in timings]
        results = simstudy.open_results(store)
        resamples = int((results["status"] == 0).sum()) * results.attrs["resamples"]
    ours = usage.seconds / resamples
    print(f"{resamples:,} resamples in {usage.seconds:.1f} s and {usage.megabytes:.0f} MB")
    print(f"simstudy:  {ours * 1e6:.2f} microseconds per resample")
    theirs = statistics.median(timings)
    print(f"yardstick: {theirs * 1e6:.2f} microseconds, {theirs / ours:.1f} times as long")
    has_avx512 = "avx512f" in Path("/proc/cpuinfo").read_text()
    against_target(
        "The yardstick's resample over ours", theirs / ours, least=13 if has_avx512 else 9
    )


if __name__ == "__main__":
    main()
