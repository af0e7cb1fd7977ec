"""What a precision target saves on the main grid, and how much stopping biases the measures.

python benchmarks/precision.py [saving] [bias]
"""

import sys
import tempfile
import time

import numpy as np
from harness import MAIN_SPEC

import simstudy
from simstudy.execution.stopping import look
from simstudy.study.precision import Precision, parse_precision

TARGETS = {
    "coverage 0.003": {"coverage": 0.003},
    "bias 1% of the SD": {"bias": {"relative": 0.01}},
}
AXES = {"parameter": ["mean"], "method": ["interval"]}
RUNS = 4000


def run(store, **keys):
    study = simstudy.Study.from_toml(MAIN_SPEC, intervals=["wald"], **keys)
    began = time.perf_counter()
    return simstudy.run(study, store, progress=False), time.perf_counter() - began


def met_by_count(results, target):
    """Whether each fixed count meets the target in every cell. Independent of the rule."""
    met = np.ones(results.sizes["replication"], bool)
    for place in np.ndindex(results["status"].shape[:-1]):
        cell = results.isel(dict(zip(results["status"].dims, place, strict=False)))
        met &= errors_by_count(cell, target) <= 1 + 1e-9
    return met


@np.errstate(all="ignore")
def errors_by_count(cell, target):
    """The cell's largest MCSE after each replication, as a multiple of the target."""
    if "bias" in target:
        return (cell["status"].values == 0).cumsum() ** -0.5 / target["bias"]["relative"]
    lower, upper, truth = (cell[name].values for name in ("lower", "upper", "truth"))
    n = (~np.isnan(lower + upper)).cumsum(axis=0)
    coverage = ((lower <= truth) & (truth <= upper)).cumsum(axis=0) / n
    return np.sqrt(coverage * (1 - coverage) / n).max(axis=(1, 2)) / target["coverage"]


def saving():
    for name, target in TARGETS.items():
        with tempfile.TemporaryDirectory() as store:
            results, seconds = run(store, precision=target, replications=100_000)
            counts = results["planned_replications"].values
            for place in np.ndindex(counts.shape):
                cell = results.isel(dict(zip(results["status"].dims, place, strict=False)))
                if not errors_by_count(cell, target)[counts[place] - 1] <= 1 + 1e-9:
                    raise SystemExit(f"{name} is not met in {cell.coords}")
            fixed, _ = run(store, replications=int(counts.max()))
            # From this count on it holds; at a handful, a coverage of 1 has an MCSE of 0.
            count = np.flatnonzero(~met_by_count(fixed, target))[-1] + 2
        if count > counts.max():
            raise SystemExit(f"{name}: no fixed count up to {counts.max():,} meets it")
        print(
            f"{name}: met in all {counts.size} cells with {counts.min():,} to {counts.max():,}"
            f" replications, {counts.sum():,} in all ({seconds:.0f} s). The least fixed count is"
            f" {count:,}, or {count * counts.size:,} in all."
            f" Saving: {1 - counts.sum() / (count * counts.size):.0%}"
        )


def stopped(table, draw, rng):
    """The values that the rule takes, where a value is both an estimate and an interval."""
    spec = {"precision": parse_precision(table, *AXES.values()), "replications": 10**6}
    precision, values = Precision.from_spec(spec), np.empty(0)
    count, is_final = precision.floor, False
    while not is_final:
        values = np.append(values, draw(rng, count - len(values)))
        bound = values[:, None, None]
        cell = {"estimate": values[:, None], "lower": bound, "upper": bound, "truth": np.ones(1)}
        count, _, is_final, _ = look(precision, cell | {"status": np.zeros(count)}, AXES)
    return values


def bias():
    def covers(share):
        return lambda rng, size: rng.random(size) < share

    cases = [  # the name, the target, the draws, their mean, and the MCSE that is asked for
        ("coverage 0.95 to 0.003", {"coverage": 0.003}, covers(0.95), 0.95, 0.003),
        ("coverage 0.95 to 0.01", {"coverage": 0.01}, covers(0.95), 0.95, 0.01),
        ("coverage 0.99 to 0.003", {"coverage": 0.003}, covers(0.99), 0.99, 0.003),
        ("normal bias to 0.02", {"bias": 0.02}, lambda rng, n: rng.normal(size=n), 0, 0.02),
        ("exponential bias to 0.02", {"bias": 0.02}, lambda r, n: r.exponential(size=n), 1, 0.02),
    ]
    for seed, (name, table, draw, mean, mcse) in enumerate(cases):
        rng = np.random.default_rng(seed)
        samples = (stopped(table, draw, rng) - mean for _ in range(RUNS))
        error, se, n = np.transpose([(s.mean(), s.std() / len(s) ** 0.5, len(s)) for s in samples])
        # The sum of the errors has mean 0 at any stopping time (Wald), which takes out most noise.
        shift = error * (1 - n / n.mean())
        print(
            f"{name}: mean count {n.mean():,.0f}, bias {shift.mean():+.5f}"
            f" ({shift.std() / RUNS**0.5:.5f}) = {abs(shift.mean()) / mcse:.0%} of the target;"
            f" within 1.96 MCSE in {np.mean(abs(error) <= 1.96 * se):.1%} of {RUNS:,} runs"
        )


if __name__ == "__main__":
    for part in (saving, bias):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
