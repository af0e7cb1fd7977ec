"""Time `simstudy fit` on a million rows and on a small file, once its kernels are compiled."""

import multiprocessing
import tempfile
from pathlib import Path

from harness import command

MOST_SECONDS = {"large": 10, "small": 3}
MOST_MEGABYTES = 1000


def write(path, rows, **style):
    """A Weibull test at four stresses, in which no two failure times are equal."""
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(1)
    stress = rng.choice([40.0, 60.0, 80.0, 100.0], rows)
    life = np.exp(10 - 0.03 * stress) * rng.weibull(1.5, rows)
    columns = {"time": np.minimum(life, 2e4), "event": 1 * (life < 2e4), "count": 1}
    pd.DataFrame(columns | {"stress": stress}).to_csv(path, index=False, **style)


def main():
    cases = [
        ("small", "50 rows", 50, {}),
        ("large", "1,000,000 rows", 1_000_000, {}),
        ("large", "the same, decimal commas", 1_000_000, {"sep": ";", "decimal": ","}),
    ]
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        for size, label, rows, style in cases:
            # In a process of its own, since a child's peak memory starts from its parent's.
            writer = multiprocessing.Process(target=write, args=(path, rows), kwargs=style)
            writer.start()
            writer.join()
            for kind, options in (("weibull", ["--distribution", "weibull"]), ("ranked", [])):
                arguments = ["fit", path, "--use-stress", 20, *options]
                if size == "small":
                    command(*arguments)
                usage = command(*arguments)
                missed |= usage.seconds > MOST_SECONDS[size] or usage.megabytes > MOST_MEGABYTES
                print(
                    f"{label:26}{kind:9}{usage.seconds:5.1f} s (limit {MOST_SECONDS[size]:2}),"
                    f" {usage.processor_seconds:4.1f} s of processor, {usage.megabytes:4.0f} MB"
                )
    if missed:
        raise SystemExit("A limit was missed.")


if __name__ == "__main__":
    main()
