import numpy as np
import pytest
import studies
from hypothesis import given
from hypothesis import strategies as st

from simstudy import InputError, Study
from simstudy.study.streams import replication_seeds

BAD = [
    ({"replicatoins": 5}, "replicatoins.*Did you mean replications"),
    ({"fixed": {"sigam": 1}}, "sigam.*Did you mean sigma"),
    ({"sigma": 1}, r"sigma is a setting.*\[fixed\]"),
    ({"fixed": {"seed": 1}}, "seed is under.*top"),
    ({"grid": {"pi": [0, 1]}}, "grid.pi = 1.*below 1"),
    ({"fixed": {"pi": -0.1}}, "fixed.pi"),
    ({"grid": {"k": [1, 2]}}, "grid.k = 1.*from 2"),
    ({"fixed": {"k": 2.5}}, "fixed.k.*whole"),
    ({"fixed": {"sigma": 0}}, "fixed.sigma.*above 0"),
    ({"fixed": {"alpha": float("nan")}}, "fixed.alpha"),
    ({"fixed": {"tau": float("nan")}}, "fixed.tau"),
    ({"fixed": {"beta": True}}, "fixed.beta = true"),
    ({"fixed": {"n": "20"}}, "fixed.n"),
    ({"fixed": {"n": [20, 30]}}, r"fixed.n.*\[grid\]"),
    ({"grid": {"n": 20}}, r"n = \[20\]"),
    ({"grid": {"n": []}}, "grid.n is empty"),
    ({"grid": {"n": [20, 20.0]}}, "grid.n repeats 20"),
    ({"grid": {"distribution": ["weibull", "Weibull"]}}, "repeats"),
    ({"grid": {"design": [{"n": 5}, {"k": 2}]}}, "grid.design.*same settings"),
    ({"grid": {"method": [{"n": 5}]}}, "another name"),
    ({"grid": {"n": [5], "design": [{"n": 5}]}}, "n is set twice"),
    ({"fixed": {"distribution": "cauchy"}}, "one of.*lognormal"),
    ({"fixed": {"sigma": None}}, "sigma is missing"),
    ({"fixed": {"tau": float("inf")}}, "change_times"),
    ({"fixed": {"change_times": [5, 25]}}, "before tau"),
    ({"fixed": {"change_times": [5, 4]}}, "increasing"),
    ({"fixed": {"change_times": [5]}}, "k = 3 stresses need 2"),
    ({"fixed": {"stresses": [1, 2, 3]}}, "one of stress_range"),
    ({"fixed": {"stress_range": [1, 1]}}, "different"),
    ({"intervals": ["wald", "Wald"]}, "repeats"),
    ({"intervals": ["magic"]}, "intervals.*one of"),
    ({"level": 95}, "level.*0.95"),
    ({"model": "other"}, "model.*step-stress"),
    ({"seed": -1}, "seed"),
    ({"replications": 0}, "replications"),
    ({"replications": 10**12}, "replications.*limit"),
    ({"resamples": 10**9}, "resamples.*limit"),
    ({"fixed": {"n": 10**9}}, "fixed.n.*limit"),
    ({"grid": {name: range(2, 200) for name in ("n", "k", "tau", "sigma")}}, "cells.*limit"),
    ({"grid": {"n": range(2, 5000)}, "replications": 10**7}, "limit"),
]


@pytest.mark.parametrize(("change", "message"), BAD)
def test_a_bad_spec_names_the_key_and_the_remedy(change, message):
    with pytest.raises(InputError, match=message):
        studies.study(**change)


VALUES = st.recursive(
    st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=5), st.dates()),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["n", "x"]), inner),
    max_leaves=4,
)


@pytest.mark.parametrize("place", ["top", "grid", "fixed"])
@given(data=st.data(), value=VALUES)
def test_any_value_is_accepted_or_refused_in_words(place, data, value):
    spec = studies.spec()
    table = spec if place == "top" else spec[place]
    keys = [*spec, "intervals", "level", "model"] if place == "top" else [*studies.CELL, "design"]
    key = data.draw(st.sampled_from(keys))
    spec["fixed"].pop(key, None)
    table[key] = value
    try:
        study = Study(**spec)
    except InputError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert Study(**study.to_dict()) == study


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding):
    names = {"distribution": ["Weibull", "log-logistic", "Log Normal"]}
    path = studies.write_spec(tmp_path / "spec.toml", names, intervals=["Wald", "BCa"])
    path.write_bytes(("# Größe\n" + path.read_text()).replace("\n", "\r\n").encode(encoding))
    grid = {"distribution": ["weibull", "loglogistic", "lognormal"]}
    assert Study.from_toml(path) == studies.study(grid, intervals=["wald", "bca"])


def test_numpy_values_and_ranges():
    given = studies.study({"n": np.array([10, 20]), "k": range(2, 4)}, {"alpha": np.float64(2)})
    assert given == studies.study({"n": [10, 20], "k": [2, 3]})


def seeds_of(start=0, stop=8, seed=1, **fixed):
    study = studies.study(fixed=fixed)
    return replication_seeds(seed, study.parsed.grid[0], study.parsed.model.settings, start, stop)


def test_a_stream_depends_on_the_seed_the_values_and_the_index_alone():
    base = seeds_of(pi=0)
    for same in (
        {"pi": None},
        {"pi": -0.0},
        {"pi": 0, "tau": 20.0, "n": 30.0, "solver": "coordinate"},
    ):
        np.testing.assert_array_equal(seeds_of(**same), base)
    np.testing.assert_array_equal(seeds_of(3, 7, pi=0), base[3:7])
    others = [seeds_of(pi=0, seed=2), seeds_of(pi=0.1), seeds_of(pi=0, n=31), seeds_of(8, 16, pi=0)]
    assert len(np.unique([base, *others])) == 5 * base.size


@pytest.mark.parametrize(
    ("method", "estimator", "shown"),
    [("profile", "mle", False), ("bca", "mle", True), ("wald", "bias-corrected", True)],
)
def test_resamples_are_shown_only_if_they_are_drawn(method, estimator, shown):
    study = studies.study({"estimator": [estimator]}, intervals=[method])
    assert ("resamples" in repr(study)) == ("resamples" in study._repr_html_()) == shown


def test_every_ignored_parameter_gets_a_warning(caplog):
    studies.study({"distribution": ["exponential"]}, {"sigma": 0.8, "lambda": 2, "theta": 1})
    assert [name in caplog.text for name in ("sigma", "lambda", "theta")] == [True] * 3
    assert len(caplog.records) == 3


def test_a_study_shows_its_spec_through_attributes_that_cannot_be_changed():
    study = studies.study(
        {"n": [10, 20], "pi": [0.0, 0.1, 0.2]}, seed=7, precision={"bias": {"relative": 0.1}}
    )
    spec = study.to_dict()
    for key in ("model", "seed", "replications", "intervals", "level", "resamples", "fixed"):
        assert getattr(study, key) == spec[key]
    assert study.grid == {"n": (10, 20), "pi": (0.0, 0.1, 0.2)}
    assert study.precision["bias"] == {"relative": 0.1}
    assert [(cell["n"], cell["pi"]) for cell in study.cells[2:4]] == [(10, 0.2), (20, 0.0)]
    assert (len(list(study.cells)), study.cells[-1]["pi"]) == (6, 0.2)

    with pytest.raises(AttributeError):
        study.seed = 8
    for table in (study.grid, study.fixed, study.precision["bias"], study.estimands):
        with pytest.raises(TypeError):
            table["n"] = 5
    study.cells[0]["alpha"] = study.to_dict()["fixed"]["alpha"] = 99.0
    assert study.to_dict() == spec
