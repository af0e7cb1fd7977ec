"""The first `simstudy fit` on a machine, with every interval, beside a later one."""

import statistics
import tempfile
from pathlib import Path

from fit import write
from harness import ROOT, against_target, command

SOLAR = ROOT / "experiments" / "han-bai"


def main():
    command("--help")  # so that the first fit does not pay for Python's own bytecode
    with tempfile.TemporaryDirectory() as name:
        write(Path(name, "data.csv"), 50)
        steps = [SOLAR / "data.csv", "--steps", SOLAR / "steps.csv", "--use-stress", 0]
        cases = {
            "constant stress": [Path(name, "data.csv"), "--use-stress", 20],
            "Weibull steps": [*steps, "--distribution", "weibull"],
        }
        for label, arguments in cases.items():
            cache = {"NUMBA_CACHE_DIR": str(Path(name, label))}
            first, *others = (
                command("fit", *arguments, environment=cache).seconds for _ in range(4)
            )
            later = statistics.median(others)
            print(f"{label}: {first:.1f} s at first, and {later:.1f} s later")
            against_target(f"A first fit over a later one, {label}", first / later, most=2.5)


if __name__ == "__main__":
    main()
