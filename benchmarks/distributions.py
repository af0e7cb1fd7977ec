"""What a distribution from a formula costs: to compile, to fit, and for each resample.

The Weibull by its survival formula must cost at most 3 times the built-in one, and compile in under
30 seconds. Name some distributions to measure only those.
"""

import os
import sys
import tempfile
import time

from harness import ROOT

CACHE = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = CACHE.name  # so that everything is compiled anew
sys.path.append(str(ROOT / "tests"))

from plain_laws import VALUES  # noqa: E402

import simstudy  # noqa: E402
from simstudy.lifetest.distributions.catalogue import CATALOGUE  # noqa: E402
from simstudy.study.streams import replication_seeds  # noqa: E402

MOST_RATIO, MOST_SECONDS = 3.0, 30.0
SLOW_SECONDS = 0.3  # for a thousand resamples; so slow a distribution is not timed on more
FORMULA = "weibull-shape-scale"
TEST = {"n": 60, "scheme": "equal", "m": 45}
IN_STEPS = {"n": 60, "stresses": [0.1, 0.55, 1.0], "beta": -1.0, "tau": 1.2, "pi": 0.1}
# The same lives as the formula's.
LIVES = VALUES | {"weibull": {"alpha": 0.1823, "sigma": 0.625}}


def measure(name, model, test):
    """Seconds to compile, microseconds for each resample, and for each sample without resamples."""
    fixed = {"distribution": name} | LIVES[name] | test
    parsed = simstudy.Study(model=model, intervals=["percentile"], fixed=fixed).parsed

    def seconds(options, replications):
        began = time.process_time()
        seeds = replication_seeds(1, {}, {}, 0, replications)
        parsed.model.replicate(parsed.grid[0], options, seeds)
        return time.process_time() - began

    few = parsed.options._replace(resamples=128)
    first, again = seconds(few, 8), seconds(few, 8)
    plain = parsed.options._replace(intervals=("wald",))
    if again > SLOW_SECONDS:
        return first - again, again / (8 * 128) * 1e6, seconds(plain, 8) / 8 * 1e6
    resample = min(seconds(parsed.options, 16) for _ in range(2)) / (16 * parsed.options.resamples)
    return first - again, resample * 1e6, seconds(plain, 256) / 256 * 1e6


def main():
    print(
        "| Test | Distribution | Compiling, s | A resample, µs | Against the Weibull | A sample, µs"
        " |"
    )
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    missed = False
    for model, test, names in (
        ("step-stress", IN_STEPS, [FORMULA]),
        ("single-sample", TEST, sys.argv[1:] or CATALOGUE),
    ):
        for name in ("weibull", *names):
            compiling, resample, sample = measure(name, model, test)
            if name == "weibull":
                built_in = resample
            ratio = resample / built_in
            print(
                f"| {model} | {name} | {compiling:.0f} | {resample:.1f} | {ratio:.1f} |"
                f" {sample:.0f} |",
                flush=True,
            )
            missed |= compiling > MOST_SECONDS or (name == FORMULA and ratio > MOST_RATIO)
    if missed:
        raise SystemExit("A target is missed.")


if __name__ == "__main__":
    main()
