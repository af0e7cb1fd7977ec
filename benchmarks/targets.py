"""Measure each target of speed in one run, and list the verdicts at the end."""

import subprocess
import sys
from pathlib import Path

SCRIPTS = ["resample", "first_fit", "survreg", "own_study", "sweep"]


def main():
    verdicts = []
    for name in SCRIPTS:
        script = Path(__file__).with_name(f"{name}.py")
        printed = subprocess.check_output([sys.executable, script], text=True)
        print(f"{script.name}\n{printed}", flush=True)
        verdicts += [line for line in printed.splitlines() if line.startswith("TARGET")]
    print(*verdicts, sep="\n")


if __name__ == "__main__":
    main()
