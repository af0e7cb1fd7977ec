"""Whole studies, once compiled: the main one on one and two workers, and Ahmad & Fawzy."""

import tempfile
from pathlib import Path

from harness import MAIN_SPEC, command


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command("run", MAIN_SPEC, "--out", folder / "compile", "--replications", 1)
        command("reproduce", "ahmad-fawzy", "--out", folder / "paper", "--replications", 1)
        one, two = (
            command("run", MAIN_SPEC, "--out", folder / str(count), "--workers", count)
            for count in (1, 2)
        )
        paper = command("reproduce", "ahmad-fawzy", "--out", folder / "full", "--workers", 2)
    for label, usage in (("main, 1 worker", one), ("main, 2 workers", two), ("ahmad-fawzy", paper)):
        print(f"{label:16}{usage.seconds:6.1f} s, largest process {usage.megabytes:.0f} MB")
    print(f"two workers are {one.seconds / two.seconds:.2f} times as fast as one")


if __name__ == "__main__":
    main()
