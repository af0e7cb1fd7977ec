"""`solve` against closed forms."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import simstudy
from simstudy import InputError, Study
from simstudy.execution.solving.search import Observed, Problem, Search


def power_of_t(n, effect=0.5):
    """Of the two-sided test at 5%, with n in each of two groups."""
    critical, shift = stats.t.ppf(0.975, 2 * n - 2), effect * np.sqrt(n / 2)
    return stats.nct.sf(critical, 2 * n - 2, shift) + stats.nct.sf(critical, 2 * n - 2, -shift)


def size_for_t(effect=0.5):
    return optimize.brentq(lambda n: power_of_t(n, effect) - 0.8, 2, 2000)


def searched(problem, chance, rng):
    """With binomial draws in place of replications. Gives the solution and their count."""
    hits, counts = {}, {}

    def observe(x):
        share = hits[x] / counts[x]
        return Observed(share, np.sqrt(share * (1 - share) / counts[x]), counts[x], counts[x])

    steps = Search(problem, observe).steps()
    try:
        while True:
            for x, more in next(steps).items():
                hits[x] = hits.get(x, 0) + rng.binomial(more, chance(x))
                counts[x] = counts.get(x, 0) + more
    except StopIteration as end:
        return end.value, sum(counts.values())


def for_share(target, low, high, is_whole=True):
    return Problem(target, low, high, is_whole, True, False, 0.95, 0.025, 100_000)


POWER = dict(zip(range(2, 501), power_of_t(np.arange(2, 501)), strict=True))
CURVES = {
    "a t test": (for_share(0.8, 10, 500), POWER.get, size_for_t()),
    "near an end": (for_share(0.8, 10, 70), POWER.get, size_for_t()),
    "a small n": (for_share(0.8, 2, 100), lambda n: power_of_t(n, 1.7), size_for_t(1.7)),
    "falling, from 0": (for_share(0.1, 0.0, 20.0, False), lambda x: np.exp(-x), np.log(10)),
    "far too wide": (
        for_share(0.8, 0.0, 1e3, False),
        lambda x: special.ndtr(9 * x - 1.96),
        0.31129,
    ),
    "steep": (for_share(0.95, 1.0, 1e4, False), lambda x: special.expit(x - 30), 30 + np.log(19)),
}


@pytest.mark.parametrize("curve", CURVES)
def test_the_interval_holds_the_solution_at_its_stated_rate(curve):
    (problem, chance, exact), rng, runs = CURVES[curve], np.random.default_rng(1), 400
    found = [searched(problem, chance, rng)[0] for _ in range(runs)]
    coverage = np.mean([each.lower <= exact <= each.upper for each in found])
    assert abs(coverage - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / runs)


def test_it_takes_a_tenth_of_what_a_grid_of_equal_precision_does():
    rng, exact = np.random.default_rng(2), size_for_t()
    found, counts = zip(*(searched(*CURVES["a t test"][:2], rng) for _ in range(300)), strict=True)
    error = np.sqrt(np.mean([(each.solution - exact) ** 2 for each in found]))
    # Every tenth n, with the power interpolated between neighbours.
    sizes = np.arange(10, 501, 10)
    each = int(10 * np.mean(counts) / len(sizes))
    powers = rng.binomial(each, power_of_t(sizes), (2000, len(sizes))) / each
    by_grid = [np.interp(0.8, np.maximum.accumulate(row), sizes) for row in powers]
    assert np.sqrt(np.mean((np.array(by_grid) - exact) ** 2)) > error


@pytest.mark.parametrize(
    ("problem", "note"),
    [
        (for_share(0.8, 10, 30), "below the target at both ends"),
        (for_share(0.8, 10, 58), "58|both"),
    ],
)
def test_a_target_out_of_range_has_no_solution(problem, note):
    found, _ = searched(problem, POWER.get, np.random.default_rng(3))
    assert np.isnan(found.solution) and any(each in found.note for each in note.split("|"))


def test_a_measure_that_jumps_about_is_said_to():
    def power(n):  # of the exact binomial test, which passes 0.8 at 23, 26 and 28
        return stats.binom.sf(stats.binom.isf(0.05, n, 0.5), n, 0.75)

    rng, chance = np.random.default_rng(4), {n: power(n) for n in range(5, 201)}.get
    found = [searched(for_share(0.8, 5, 200), chance, rng)[0] for _ in range(40)]
    assert np.mean([bool(each.note) and each.lower < 25.5 < each.upper for each in found]) > 0.8


def test_nothing_is_invented_between_whole_numbers():
    found, _ = searched(
        for_share(0.8, 0, 5), lambda x: special.ndtr(14 * x - 1.6), np.random.default_rng(5)
    )
    assert (found.lower, found.upper) == (0, 1) and "Only whole numbers" in found.note


def two_groups(rng, size, n, effect=0.5):
    return rng.normal([[0], [effect]], 1, (size, 2, n))


def t_test(x):
    n = x.shape[2]
    t = np.diff(x.mean(axis=2))[:, 0] / np.sqrt(x.var(axis=2, ddof=1).sum(axis=1) / n)
    return {"pvalue": 2 * special.stdtr(2 * n - 2, -abs(t))}


def t_study(**changes):
    return Study(
        **{"generate": two_groups, "analyse": t_test, "vectorised": 100, "fixed": {"n": 9}}
        | changes
    )


POWER_OF = {"statistic": "rejection", "target": 0.8, "confidence": 0.9999, "tolerance": 0.06}


def test_sample_sizes_and_effects_for_each_cell(client):
    study = t_study(grid={"effect": [0.5, 1.0]})
    found = simstudy.solve(study, "n", **POWER_OF, between=(5, 500), client=client)
    assert list(found) == ["effect", "solution", "lower", "upper", "replications", "note"]
    for row in found.itertuples():
        assert row.lower < size_for_t(row.effect) < row.upper < 1.15 * row.lower
    (row,) = simstudy.solve(
        t_study(), "effect", **POWER_OF, between=(0, 3), client=client
    ).itertuples()
    assert power_of_t(9, row.lower) < 0.8 < power_of_t(9, row.upper)


def test_a_setting_of_the_analysis_alone_gets_fresh_samples(client):
    study = Study(
        generate=lambda rng, size: rng.normal(size=size),
        analyse=lambda z, c=1.0: z > c,
        vectorised=100,
    )
    asked = {"statistic": "mean", "target": 0.1, "between": (0.5, 2.5), "confidence": 0.9999}
    (row,) = simstudy.solve(study, "c", **asked, tolerance=0.05, client=client).itertuples()
    assert row.lower < special.ndtri(0.9) < row.upper < 1.12 * row.lower


def test_what_a_store_holds_is_not_computed_again(run, client, tmp_path):
    study = t_study(grid={"n": [20, 55, 64, 75]}, fixed={}, replications=6000)
    asked = POWER_OF | {"between": (10, 500), "client": client}
    results, alone = run(study, tmp_path), simstudy.solve(study, "n", **asked)
    first, second = (simstudy.solve(study, "n", **asked, store=tmp_path) for _ in range(2))
    assert first["replications"].item() == 24_000 + first.attrs["computed"]
    assert first.attrs["computed"] < alone.attrs["computed"] / 3
    assert first["lower"].item() < size_for_t() < first["upper"].item()
    assert second.equals(first) and second.attrs["computed"] == 0
    assert simstudy.open_results(tmp_path).identical(results)
    with pytest.raises(InputError, match="seed: the store has 1"):
        simstudy.solve(t_study(seed=2), "n", **asked, store=tmp_path)


LIFE_TEST = {
    "model": "single-sample",
    "fixed": {"distribution": "exponential", "alpha": 0.0, "n": 40, "tau": np.inf},
}


def test_life_tests(cli, tmp_path):
    # In a complete sample the standard error of the log mean is exactly 1 / sqrt(n).
    Study(**LIFE_TEST).to_toml(tmp_path / "spec.toml")
    asked = ("--statistic", "width", "--target", 0.5, "--between", 5, 300, "--format", "csv")
    solution = (
        cli("solve", tmp_path / "spec.toml", "n", *asked).stdout.splitlines()[1].split(",")[0]
    )
    assert float(solution) == pytest.approx((2 * special.ndtri(0.975) / 0.5) ** 2, rel=1e-6)
    asked = {"statistic": "failures", "target": 20, "between": (0.05, 9), "confidence": 0.9999}
    (row,) = simstudy.solve(Study(**LIFE_TEST), "tau", **asked).itertuples()
    assert row.lower < np.log(2) < row.upper < 1.06 * row.lower


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"setting": "m"}, "Unknown key"),
        ({"statistic": "coverage"}, "needs an interval"),
        ({"statistic": "power"}, "it must be one of"),
        ({"target": 80}, "below 1"),
        ({"between": (500, 10)}, "the lower first"),
        ({"between": (2, 4)}, "too few whole numbers"),
        ({"parameter": "mu"}, "must be one of"),
        ({"method": "wald"}, "rejection has none"),
        ({"study": {"level": [0.9, 0.95]}}, "Say which level"),
    ],
)
def test_a_bad_question_is_refused(client, changes, message):
    asked = POWER_OF | {"setting": "n", "between": (10, 500), "client": client} | changes
    with pytest.raises(InputError, match=message):
        simstudy.solve(t_study(**asked.pop("study", {})), **asked)
