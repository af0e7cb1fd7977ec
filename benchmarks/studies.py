"""A whole study, once compiled: Jayathilaka and Han's on one worker and on two."""

import statistics
import tempfile
from pathlib import Path

from harness import MAIN_SPEC, command

ROUNDS, REPLICATIONS = 2, 1000
LEAST_SPEED_UP = 1.8


def speed_up(folder):
    """A machine's speed drifts, so the runs are paired, and the pairs alternate in order."""
    command("run", MAIN_SPEC, "--out", folder / "compile", "--replications", 1)
    run, ratios = ("run", MAIN_SPEC, "--replications", REPLICATIONS), []
    for turn in range(ROUNDS):
        usages = {
            count: command(*run, "--out", folder / f"{turn}-{count}", "--workers", count)
            for count in ((2, 1) if turn % 2 else (1, 2))
        }
        for count in (1, 2):
            show(f"--workers {count}", usages[count])
        ratios.append(usages[1].seconds / usages[2].seconds)
    median, each = statistics.median(ratios), ", ".join(f"{ratio:.2f}" for ratio in ratios)
    print(f"two workers are {median:.2f} times as fast as one, the median of {each}")
    return median


def show(label, usage):
    print(
        f"{label:20}{usage.seconds:6.1f} s, {usage.processor_seconds:.1f} s of processor time,"
        f" largest process {usage.megabytes:.0f} MB",
        flush=True,
    )


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ratio = speed_up(folder)
    if ratio < LEAST_SPEED_UP:
        raise SystemExit(f"Two workers must be {LEAST_SPEED_UP} times as fast as one.")


if __name__ == "__main__":
    main()
