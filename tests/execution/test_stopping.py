"""The stopping rule on samples whose errors are known, and the table that asks for it."""

import math

import numpy as np
import pytest
import studies
from hypothesis import given
from hypothesis import strategies as st

import simstudy
from simstudy.analysis.summaries import batches
from simstudy.execution.results.stopping import look
from simstudy.study.precision import parse_precision

AXES = {"parameter": ["a", "b"], "method": ["wide", "usual"]}


def sample(count=20_000, estimable=1.0, seed=1):
    """Normal estimates with SDs 1 and 3, and intervals that cover always and 95% of the time."""
    rng, sd = np.random.default_rng(seed), np.array([1.0, 3.0])
    estimate, half = sd * rng.standard_normal((count, 2)), np.array([[100.0], [1.96]]) * sd
    return {
        "status": (rng.random(count) >= estimable).astype("i1"),
        "estimate": estimate,
        "lower": estimate[:, None] - half,
        "upper": estimate[:, None] + half,
    }


def stop(results, truth=(0.0, 0.0), **table):
    precision = parse_precision(table, len(results["status"]), *AXES.values())
    count, is_final = min(precision.floor, precision.cap), False
    while not is_final:
        cell = {name: values[:count] for name, values in results.items()}
        count, _, is_final, unmet = look(precision, cell | {"truth": np.array(truth)}, AXES)
    return count, unmet


@pytest.mark.parametrize(
    ("table", "count", "spread"),  # the spread is the SD of the squared error's log, times root n
    [
        ({"bias": 0.03}, 10_000, 2**0.5),
        ({"mean": {"mcse": 0.02, "parameters": "a"}}, 2500, 2**0.5),
        ({"variance": {"relative": 0.02}}, 5000, 6**0.5),
        ({"mse": {"relative": 0.02}}, 5000, 6**0.5),
        ({"rmse": {"relative": 0.01}}, 5000, 6**0.5),
        ({"coverage": 0.003}, 0.95 * 0.05 / 0.003**2, 0.9 / math.sqrt(0.95 * 0.05)),
    ],
)
def test_it_stops_where_theory_says(table, count, spread):
    found, unmet = stop(sample(), **table)
    assert not unmet
    # The last step may start from half the count, and is at least 2%.
    assert found == pytest.approx(count, rel=0.02 + 3 * spread / math.sqrt(count / 2))


def test_a_share_of_the_sd_counts_estimable_replications():
    assert stop(sample(), bias={"relative": 0.01}) == (10_000, "")
    results = sample(estimable=0.3)
    count, _ = stop(results, bias={"relative": 0.02})
    assert 2500 <= np.count_nonzero(results["status"][:count] == 0) < 2500 * 1.1


def test_the_floor_counts_estimable_replications():
    results = sample(estimable=0.02)
    count, _ = stop(results, bias=100, min_replications=50)
    assert np.count_nonzero(results["status"][:count] == 0) >= 50
    assert "the floor is 1,000" in stop(results, bias=100, min_replications=1000)[1]


@pytest.mark.parametrize("truth", [0.0, 1e6], ids=["always", "never"])
def test_a_coverage_of_zero_or_one_has_an_error(truth):
    target = {"mcse": 0.003, "methods": "wide"}
    count, unmet = stop(sample(), (truth, truth), coverage=target, min_replications=10)
    assert not unmet
    assert 2 * (count + 2) / (count + 4) ** 2 / count <= 0.003**2
    assert stop(sample(), estimable=0.003, min_replications=10) == (count, "")


def test_what_cannot_be_judged_runs_to_the_cap_and_says_why():
    results = sample(1000)
    assert stop(sample(1000, estimable=0), bias=1) == (1000, "it has no estimate")
    assert stop(results, (np.nan, np.nan), bias=1) == (1000, "bias is undefined")
    assert (
        stop(results, (0, 1), relative_bias=1)[1] == "the MCSE of relative_bias for a is undefined"
    )
    results["estimate"][:, 1] = 0.1
    assert stop(results, bias=1) == (1000, "the MCSE of bias for b is undefined")
    results["estimate"][:, 1] = np.nan  # a parameter of other cells
    assert stop(results, bias=1) == (200, "")


def test_an_own_study_stops_each_estimator_by_itself():
    def generate(rng):
        return rng.normal(size=16)

    study = simstudy.Study(
        generate=generate,
        analyse={"mean": lambda data: data.mean(), "first": lambda data: data[0]},
        truth=0.0,
        precision={"bias": 0.04, "min_replications": 20},
    )
    results = studies.run(study, workers=1)
    for name, count in (("mean", 1 / 16 / 0.04**2), ("first", 1 / 0.04**2)):
        cell = results.sel(estimator=name)
        estimates = cell["estimate"].dropna("replication").values
        assert len(estimates) == cell["planned_replications"]
        assert estimates.std(ddof=1) / math.sqrt(len(estimates)) <= 0.04
        assert len(estimates) < count * (1 + 3 * 2 / math.sqrt(count))


@given(st.lists(st.integers(1, 400_000), min_size=12, max_size=12))
def test_batches_cover_each_cell_once_and_stay_small(counts):
    lengths, seen = np.reshape(counts, (2, 3, 2)), []
    for selection in batches._selections(lengths, ["x", "y", "z"]):
        place = tuple(selection.get(dim, slice(None)) for dim in "xyz")
        cells, length = np.arange(12).reshape(2, 3, 2)[place].ravel(), selection["replication"].stop
        assert length == np.max(lengths[place])
        assert len(cells) == 1 or len(cells) * length <= batches.REPLICATIONS_PER_BATCH
        seen += cells.tolist()
    assert seen == list(range(12))


def test_a_spec_with_a_target_survives_a_round_trip(tmp_path):
    bias = [{"relative": 0.01}, {"mcse": 0.1, "parameters": "Beta"}]
    study = studies.study(replications=None, precision={"coverage": 0.003, "bias": bias})
    study.to_toml(tmp_path / "spec.toml")
    assert simstudy.Study.from_toml(tmp_path / "spec.toml") == study
    assert "up to 100,000" in repr(study)
    assert "bias to 1% of the SD; bias (beta) to 0.1; coverage to 0.003" in repr(study)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (0.003, r"write it as a \[precision\] table"),
        ({}, "has no target"),
        ({"coverag": 0.01}, "Did you mean coverage"),
        ({"coverage": 3}, "below 0.5"),
        ({"coverage": {"relative": 0.01}}, "The keys are mcse, parameters, methods"),
        ({"bias": 0}, "above 0"),
        ({"bias": "1%"}, "relative = 0.01"),
        ({"bias": {"mcse": 1, "relative": 0.1}}, "one mcse or one relative"),
        ({"bias": {"mcse": 1, "parameters": ["gamma"]}}, '"alpha", "beta", "sigma"'),
        ({"bias": {"mcse": 1, "parameters": []}}, "is empty"),
        ({"width": {"mcse": 1, "methods": ["bca"]}}, 'one of "wald"'),
        ({"bias": 1, "min_replications": 1}, "10 or more"),
        ({"bias": 1, "max_replications": 100}, "The cap is replications"),
    ],
)
def test_a_bad_target_is_refused_with_the_remedy(table, message):
    with pytest.raises(simstudy.InputError, match=message):
        studies.study(precision=table)
