"""How often `solve` holds a t test's exact sample size, and its cost beside a grid search's."""

import sys

import numpy as np
from scipy import optimize, special, stats

import simstudy
from simstudy.execution.launchers import clusters

EFFECT, POWER, RANGE = 0.5, 0.8, (10, 500)


def power(n):
    critical, shift = stats.t.ppf(0.975, 2 * n - 2), EFFECT * np.sqrt(n / 2)
    return stats.nct.sf(critical, 2 * n - 2, shift) + stats.nct.sf(critical, 2 * n - 2, -shift)


def generate(rng, size, n):
    return rng.normal([[0], [EFFECT]], 1, (size, 2, n))


def analyse(x):
    n = x.shape[2]
    t = np.diff(x.mean(axis=2))[:, 0] / np.sqrt(x.var(axis=2, ddof=1).sum(axis=1) / n)
    return {"pvalue": 2 * special.stdtr(2 * n - 2, -abs(t))}


def grid_replications(step, error, exact):
    """That a grid of this step needs for that RMSE, if it interpolates between neighbours."""
    sizes, rng = np.arange(RANGE[0], RANGE[1] + 1, step), np.random.default_rng(0)
    for each in np.geomspace(100, 10**6, 200).astype(int):
        rates = (
            np.maximum.accumulate(rng.binomial(each, power(sizes), (1000, len(sizes))), 1) / each
        )
        found = np.array([np.interp(POWER, row, sizes) for row in rates])
        if np.sqrt(np.mean((found - exact) ** 2)) <= error:
            return f"{each * len(sizes):,}"
    return "more than any"


def main(seeds):
    exact, rows = optimize.brentq(lambda n: power(n) - POWER, *RANGE), []
    spec = {"generate": generate, "analyse": analyse, "vectorised": 50, "fixed": {"n": 10}}
    asked = {"statistic": "rejection", "target": POWER, "between": RANGE}
    with clusters.embedded(2, clusters.Demand(2, 0)) as client:
        for seed in range(seeds):
            found = simstudy.solve(simstudy.Study(**spec, seed=seed), "n", **asked, client=client)
            rows.append(found.iloc[0, :4].to_numpy(float))
    solution, lower, upper, count = np.transpose(rows)
    error = np.sqrt(np.mean((solution - exact) ** 2))
    print(
        f"exact n {exact:.2f}, held by {np.mean((lower <= exact) & (exact <= upper)):.1%} of"
        f" {seeds}"
    )
    print(f"RMSE {error:.2f}, from {count.mean():,.0f} replications on average")
    for step in (1, 5, 10, 20):
        print(f"a grid in steps of {step} needs {grid_replications(step, error, exact)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
