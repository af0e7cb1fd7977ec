"""How long a user waits: for help, for a small study, and for the kernels to compile."""

import statistics
import tempfile
from pathlib import Path

from harness import MAIN_SPEC, command

SMALL = """
intervals = ["wald", "bca"]
replications = 100
resamples = 200
grid = { n = [20, 100] }
[fixed]
distribution = "weibull"
k = 3
tau = 20
stress_range = [0.1, 1.0]
alpha = 2.0
beta = -1.0
sigma = 0.8
"""


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "small.toml").write_text(SMALL)

        def run(spec, store, *options):
            arguments = "run", spec, "--out", folder / store, *options
            return command(*arguments, environment={"NUMBA_CACHE_DIR": name}).seconds

        first, second = (run(MAIN_SPEC, store, "--replications", 4) for store in "ab")
        small = statistics.median(run(folder / "small.toml", f"small{i}") for i in range(5))
    figures = [
        ("simstudy --help", statistics.median(command("--help").seconds for _ in range(9)), 0.5),
        ("a small study, compiled", small, 4),
        ("compiling for a paper", first - second, 45),
    ]
    for label, seconds, limit in figures:
        print(f"{label:26}{seconds:6.2f} s (limit {limit})")
    if any(seconds > limit for _, seconds, limit in figures):
        raise SystemExit("A limit was missed.")


if __name__ == "__main__":
    main()
