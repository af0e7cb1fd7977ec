"""What a precision target saves on the main grid, and whether its reported errors are honest.

python benchmarks/precision.py [saving] [honesty]
"""

import sys
import tempfile
import time

import numpy as np
from harness import MAIN_SPEC
from scipy import stats

import simstudy
from simstudy.execution.results.stopping import CAUTIOUS, TEXTBOOK, look
from simstudy.measures import MEASURES
from simstudy.measures.inputs import Estimates, Intervals
from simstudy.study.precision import parse_precision

TARGETS = {
    "coverage 0.003": {"coverage": 0.003},
    "bias 1% of the SD": {"bias": {"relative": 0.01}},
}
AXES = {"parameter": ["mean"], "method": ["interval"]}
RUNS = 1000
ESTIMATES = {
    "normal": stats.norm(),
    "exponential": stats.expon(-1),
    "t(5)": stats.t(5),
    "lognormal": stats.lognorm(1, -1),
}
OF_ESTIMATES = {
    "bias": 0.05,
    "median": 0.05,
    "variance": {"relative": 0.1},
    "rmse": {"relative": 0.05},
}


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


def honesty():
    """The share of runs that end within 1.96 reported errors of the truth."""
    print("target, estimates: mean count, share by the rule (share by the textbook errors)")
    for name, distribution in ESTIMATES.items():
        values = true_values(distribution)
        for measure, target in OF_ESTIMATES.items():
            compare(f"{measure} {target}, {name}", measure, target, distribution, values[measure])
    for share, target in [(0.95, 0.003), (0.95, 0.01), (0.99, 0.003), (0.999, 0.003)]:
        name = f"coverage {target}, {share}"
        compare(name, "coverage", target, stats.bernoulli(1 - share), share)


def compare(name, measure, target, distribution, truth):
    def draw(rng, size):
        return distribution.rvs(size=size, random_state=rng)

    rng, results = np.random.default_rng(1), []
    for rule, floor in ((CAUTIOUS, {}), (TEXTBOOK, {"min_replications": 200})):
        runs = [stopped(measure, {measure: target} | floor, draw, rng, rule) for _ in range(RUNS)]
        value, error, count = np.transpose(runs)
        results.append((count.mean(), np.mean(abs(value - truth) <= 1.96 * error)))
    print(f"{name}: {results[0][0]:,.0f}, {results[0][1]:.1%} ({results[1][1]:.1%})", flush=True)


def stopped(measure, table, draw, rng, rule):
    """The measure, its reported error and its count. A draw is an estimate of 0 and an interval."""
    precision, values = parse_precision(table, 100_000, *AXES.values()), np.empty(0)
    count, is_final, truth = precision.floor, False, np.zeros(1)
    while not is_final:
        values = np.append(values, draw(rng, count - len(values)))
        bound = values[:, None, None]
        cell = {"estimate": values[:, None], "lower": bound, "upper": bound, "truth": truth}
        count, _, is_final, _ = look(precision, cell | {"status": np.zeros(count)}, AXES, rule)
    row = values[None]
    inputs = (
        Intervals(row, row, truth) if MEASURES[measure].of is Intervals else Estimates(row, truth)
    )
    found = MEASURES[measure].evaluate(inputs, is_cautious=rule == CAUTIOUS)
    return found.value.item(), found.mcse.item(), count


def true_values(distribution):
    mean, variance = distribution.stats()
    return {
        "bias": mean,
        "median": distribution.median(),
        "variance": variance,
        "rmse": np.sqrt(variance + mean**2),
    }


if __name__ == "__main__":
    for part in (saving, honesty):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
