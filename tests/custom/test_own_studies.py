"""Studies of a user's own functions, against closed forms and direct computation."""

import numpy as np
import pandas as pd
import pytest
import studies
import xarray as xr
from scipy import stats

import simstudy
from simstudy import InputError, Study
from simstudy.custom import model
from simstudy.execution.launchers import clusters
from simstudy.study.returned import IllShapedError, NotFiniteError, check, read_returned


@pytest.fixture(scope="module")
def client():
    with clusters.embedded(1, clusters.Demand(1, 0)) as one:
        yield one


@pytest.fixture
def run(client):
    return lambda study, store=None: studies.run(study, store, client=client)


@pytest.fixture
def log(client, caplog):
    caplog.set_level("WARNING")  # the cluster silences the handler that pytest lends to Dask
    return caplog


def normal(rng, n, mu=1.0):
    return rng.normal(mu, 2.0, n)


def t_interval(data, level):
    mean, se = data.mean(), data.std(ddof=1) / len(data) ** 0.5
    margin = T[level] * se if len(data) == 5 else se
    return mean, se, mean - margin, mean + margin


T = {level: stats.t.ppf((1 + level) / 2, 4) for level in (0.8, 0.95)}


def own(**changes):
    spec = {"generate": normal, "analyse": np.mean, "truth": lambda mu: mu, "replications": 12}
    return Study(**spec | {"grid": {"n": [5, 9]}} | changes)


def test_measures_match_the_t_distribution(run):
    study = own(analyse=t_interval, grid={"n": [5]}, level=[0.8, 0.95], replications=3000)
    rows = simstudy.summarize(run(study))
    exact = [("", "bias", None, 0.0), ("", "mse", None, 4 / 5)]
    for level in T:
        wald = 2 * stats.t.cdf(stats.norm.ppf((1 + level) / 2), 4) - 1
        exact += [("own", "coverage", level, level), ("wald", "coverage", level, wald)]
    for method, statistic, level, value in exact:
        found = rows[(rows.method == method) & (rows.statistic == statistic)]
        (row,) = (found[found.level == level] if level else found).itertuples()
        assert abs(row.value - value) < 4 * row.mcse


def test_estimators_and_their_settings_see_the_same_data(run):
    def scaled(data, factor):
        data *= factor
        return data.mean()

    study = own(analyse={"plain": np.mean, "scaled": scaled}, grid={"n": [5], "factor": [1, 3]})
    estimates = run(study)["estimate"].squeeze()
    plain = estimates.sel(estimator="plain", factor=1).values
    assert len(set(plain)) == 12
    np.testing.assert_allclose(estimates.sel(estimator="scaled", factor=3), 3 * plain, rtol=1e-12)
    assert simstudy.replay(study, 4, estimator="scaled", factor=3).data.mean() == plain[4]


def test_settings_arrive_as_they_were_given(run, tmp_path):
    def generate(rng, **settings):
        assert type(settings["n"]) is int and settings["shape"][0] == [1, 2]
        size = settings["flag"] + len(settings["word"]) + (settings["depth"] or 0)
        return size + settings["link"](2 * settings["beta"])

    grid = {"flag": [True, False], "word": ["a:b", "$<"], "depth": [None, 10], "link": [min, max]}
    fixed = {"n": 3, "shape": [[1, 2], [3]], "beta": np.array([100.0, 200.0])}
    run(Study(generate=generate, analyse=float, replications=1, grid=grid, fixed=fixed), tmp_path)
    estimates = simstudy.open_results(tmp_path)["estimate"]
    assert estimates.sel(flag=True, word="$<", depth="10", link="max").item() == 413
    assert estimates.sel(flag=False, word="a:b", depth="None", link="min").item() == 203


def fragile(data):
    if data[0] > 3:
        raise ValueError("too large é" + "é" * 400 * bool(data[0] > 4))
    return np.nan if data[0] < -1 else None if data[0] < 0 else data[0]


def test_errors_are_kept_counted_and_replayed(run, cli, tmp_path):
    first = run(own(analyse=lambda data: data[0], replications=60))["estimate"].values[..., 0]
    study = own(analyse=fragile, replications=60)
    results = run(study, tmp_path)
    expected = np.select([first > 3, first < -1, first < 0], [2, 4, 3])
    assert set(expected.ravel()) == {0, 2, 3, 4}
    np.testing.assert_array_equal(results["status"], expected)
    messages = results["error_message"].values
    assert set(messages[expected == 0]) == {""}
    assert all(text.startswith("ValueError: too large é") for text in messages[expected == 2])
    assert all(text.endswith("é...") for text in messages[first > 4])
    flat = xr.open_zarr(tmp_path, chunks=None)["error_message"].values
    assert flat[expected == 4][0].decode() == messages[expected == 4][0]
    rows = simstudy.summarize(results).query("statistic == 'estimable'")
    np.testing.assert_allclose(rows.value, (expected == 0).mean(axis=1))

    status = cli("status", tmp_path).stdout
    assert f"{np.count_nonzero(expected)} replications ended in an error" in status
    index = int(np.argmax(expected[0] == 4))
    line = f"x In what analyse returned, the estimate of theta is nan (as in replication {index} of"
    assert f"{(expected == 4).sum()} {line} n = 5)" in status
    assert "ValueError: too large" in cli("summary", tmp_path).stderr

    index = int(np.argmax(expected[1] == 2))
    replayed = simstudy.replay(study, index, n=9)
    assert replayed.data[0] == first[1, index]
    assert replayed.traceback.splitlines()[1].endswith("in fragile")
    assert "raise ValueError" in repr(replayed)
    with pytest.raises(InputError, match="Study in place of the store"):
        simstudy.replay(tmp_path, index, n=9)


def test_a_study_in_which_everything_fails_still_says_why(run, log):
    study = own(generate=lambda rng, n, mu=0: exit(3))
    assert (run(study)["status"] == 1).all()
    assert "24 x SystemExit: 3" in log.text
    assert simstudy.replay(study, 0, n=5).data is None


def test_growth_and_short_slices_give_the_same_bits(run, tmp_path, monkeypatch):
    def resampled(data, rng):
        return rng.choice(data, 50).mean()

    both = {"mean": np.mean, "resampled": resampled}
    large = own(analyse=both, grid={"mu": [0, 1], "n": [9, 5]}, replications=20)
    expected = run(large)
    monkeypatch.setattr(model, "_LONGEST_CALL", 0.0)
    run(own(analyse={"mean": np.mean}), tmp_path)
    studies.assert_same_bits(run(large, tmp_path), expected)


def test_an_edit_is_refused_and_a_filled_cache_is_not(run, tmp_path):
    cell = {"__name__": "__main__"}
    exec(
        "SEEN = {}\nSHIFT = 1\ndef f(data): return SEEN.setdefault(data[0], data[0] + SHIFT)", cell
    )
    study = own(analyse=cell["f"])
    run(study, tmp_path)
    simstudy.replay(study, 0, n=5)
    run(own(analyse=cell["f"], replications=13), tmp_path)
    before = studies.contents(tmp_path)
    cell["SHIFT"] = 2
    with pytest.raises(InputError, match=r"analyse: its code.* was edited"):
        run(study, tmp_path)
    assert studies.contents(tmp_path) == before


def test_randomness_from_elsewhere_is_pointed_out(log):
    own()
    assert not log.text
    own(generate=lambda rng, n, mu=0: stats.norm.rvs(size=n))
    assert "cannot be reproduced" in log.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fixed": {"muu": 1}}, "Did you mean mu"),
        ({"generate": lambda rng, **_: 0, "fixed": {"estimator": "x"}}, 'Unknown key "estimator"'),
        ({"grid": {}}, "n is missing, and generate needs it"),
        ({"analyse": lambda data, trim: 0}, "trim is missing, and analyse needs it"),
        ({"analyse": lambda data, method: 0}, "cannot be called method"),
        ({"analyse": None}, "analyse is missing"),
        ({"analyse": 3}, "must be a function"),
        ({"analyse": [lambda x: 0, lambda x: 1]}, "Name each"),
        ({"analyse": [min, max], "fixed": {"estimator": "sum"}}, 'one of "min", "max"'),
        ({"analyse": lambda data: {"mean": 0}, "truth": {"mu": 0}}, "same names"),
        ({"analyse": lambda data: (0, -1, 1), "level": [0.9, 0.95]}, "argument named level"),
        ({"generate": lambda: 0}, "rng as its first"),
        ({"truth": lambda n: 1 / (n - 9)}, "truth fails at {n = 9}: ZeroDivisionError"),
        ({"truth": "one"}, "a finite number"),
        ({"fixed": {"mu": float("nan")}}, "it must be a number"),
        ({"model": "step-stress"}, "for an own study"),
        ({"model": "mine:model"}, "leave out model"),
        ({"intervals": ["bca"]}, 'one of "wald", "own"'),
    ],
)
def test_a_bad_study_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        own(**changes)


@pytest.mark.parametrize(
    "returned",
    [
        {"a": (1, 0.1), "b": (2, 0.2)},
        {"b": {"estimate": 2, "se": 0.2}, "a": {"se": 0.1, "estimate": np.array([1])}},
        {"estimate": {"a": 1, "b": 2}, "se": {"b": 0.2, "a": 0.1}},
        {"estimate": {"b": 2, "a": 1}, "se": [0.2, 0.1]},
        (np.array([1, 2]), [0.1, 0.2]),
        (pd.Series({"a": 1, "b": 2}), pd.Series({"b": 0.2, "a": 0.1})),
        pd.DataFrame({"estimate": [1, 2], "se": [0.1, 0.2]}, ["a", "b"]),
    ],
)
def test_every_form_reads_alike(returned):
    expected = {"estimate": {"a": 1, "b": 2}, "se": {"a": 0.1, "b": 0.2}}
    assert read_returned(returned, ["a", "b"]) == expected


@pytest.mark.parametrize(
    ("returned", "error"),
    [
        *((each, IllShapedError) for each in (None, "1", 1.0, (1, 2), [1, 2, 3], {}, {"c": 1})),
        *(({"a": each}, IllShapedError) for each in (1j, [1, 2], (1, -1), (1, 2, 0), (1,))),
        ({"a": {"estimate": 1, "lower": 0}}, IllShapedError),
        ({"a": {"estimate": 1, "sd": 0}}, IllShapedError),
        (np.ones((2, 2)), IllShapedError),
        *(({"a": each}, NotFiniteError) for each in (np.inf, (1, np.nan), (1, np.nan, 2))),
    ],
)
def test_what_is_no_estimate_is_not_taken_for_one(returned, error):
    with pytest.raises(error):
        check(read_returned(returned, ["a", "b"]), {"a": 0, "b": 1})


def test_reprs_keep_text_as_text():
    study = own(analyse={"<b>&": np.mean})
    assert "2 cells x 12 replications" in repr(study)
    assert 'estimator = ["<b>&"]' in repr(study)
    assert "&lt;b&gt;&amp;" in study._repr_html_()
    assert "<b>&" not in study._repr_html_()
