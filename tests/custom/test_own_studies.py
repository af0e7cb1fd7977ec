"""Studies of a user's own functions, against closed forms and direct computation."""

import numpy as np
import pandas as pd
import pytest
import studies
import xarray as xr
from scipy import stats

import simstudy
from simstudy import InputError, Study
from simstudy.execution.scheduling import tasks
from simstudy.study.collecting import Collection
from simstudy.study.returned import IllShapedError, read_returned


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
    monkeypatch.setattr(tasks, "_LONGEST_PIECE", 0.0)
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


def collected(returned):
    found = Collection(1, 1, {"a": 0, "b": 1}, "analyse")
    try:
        found.add(0, 0, read_returned(returned, ["a", "b"]))
    except IllShapedError as error:
        found.fail(0, error, 2)
    found.screen()
    return found


@pytest.mark.parametrize(
    ("returned", "status"),
    [
        *((each, 3) for each in (None, "1", 1.0, (1, 2), [1, 2, 3], {}, {"c": 1})),
        *(({"a": each}, 3) for each in (1j, [1, 2], (1, -1), (1, 2, 0), (1,), {"pvalue": 2})),
        ({"a": {"estimate": 1, "lower": 0}}, 3),
        ({"a": {"estimate": 1, "sd": 0}}, 3),
        (np.ones((2, 2)), 3),
        *(({"a": each}, 4) for each in (np.nan, None, (np.nan, 1), {"pvalue": np.nan})),
    ],
)
def test_what_is_no_estimate_is_not_taken_for_one(returned, status):
    found = collected(returned)
    assert found.status[0] == status and np.isnan(found["estimate"]).all()


@pytest.mark.parametrize(
    ("other", "kept", "warning"),
    [
        (np.nan, np.nan, "the estimate of b is nan"),
        (None, np.nan, "the estimate of b is nan"),
        ((2, -1), np.nan, "the se of b is negative"),
        ((2, 3, 1), np.nan, "the lower bound of b is above"),
        ((2, np.nan), 2, "the se of b is nan"),
        ((2, np.nan, 3), 2, "a bound of b is nan"),
        ((-np.inf, np.inf), -np.inf, ""),
    ],
)
def test_a_fault_costs_only_its_own_parameter(other, kept, warning):
    found = collected({"a": (1, 0.5), "b": other})
    assert (found.status[0], found["se"][0, 0, 0]) == (0, 0.5)
    np.testing.assert_array_equal(found["estimate"][0, 0], [1, kept])
    text = found.warnings()[0].decode()
    assert warning in text and bool(text) == bool(warning)


def test_an_infinite_estimate_counts_for_the_median_alone(run):
    study = own(analyse=lambda data: np.inf if data[0] > 1.5 else data[0], replications=41)
    results = run(study).sel(n=5)
    values = results["estimate"].values
    rows = simstudy.summarize(results).set_index("statistic")
    assert rows["value"]["median"] == np.median(values) != np.median(values[values < np.inf])
    assert rows["count"]["mean"] == np.isfinite(values).sum() < rows["count"]["median"] == 41


@pytest.mark.parametrize("levels", [[0.8, 0.99], [0.99, 0.8]])
def test_what_depends_on_the_level_is_kept_for_each(run, levels):
    def analyse(data, level):
        return {"z": data, "reject": abs(data) > stats.norm.ppf(0.5 + level / 2)}

    study = Study(generate=lambda rng: rng.normal(), analyse=analyse, level=levels, replications=99)
    results = run(study)
    z = abs(results["estimate"].sel(parameter="z").values)
    rows = simstudy.summarize(results).query("statistic == 'mean' and parameter != 'z'")
    assert rows["parameter"].tolist() == ["reject (80%)", "reject (99%)"]
    assert rows["level"].tolist() == [0.8, 0.99]
    assert rows["value"].tolist() == pytest.approx([np.mean(z > 1.28155), np.mean(z > 2.57583)])


def test_a_dependence_on_the_level_that_the_trial_missed_fails_the_run(run):
    study = own(
        analyse=lambda data, level: level * (data[0] > 6), level=[0.8, 0.9], replications=999
    )
    with pytest.raises(simstudy.IncompleteError, match="depends on the level"):
        run(study)


def test_an_interval_that_the_trial_missed_is_pointed_out(run):
    results = run(own(analyse=lambda data: (0.0, -1.0, 1.0) if len(data) == 5 else 0.0))
    assert "list own under intervals" in results["warning_message"].sel(n=5).values[0]


def test_a_setting_that_a_librarys_option_would_capture_is_pointed_out(log):
    def study(analyse, **fixed):
        return Study(
            generate=lambda rng, scale=1: rng.normal(0, scale, 9), analyse=analyse, fixed=fixed
        )

    study(lambda data, scale=1: data.std() / scale, scale=5)
    study(stats.trim_mean, scale=5, proportiontocut=0.1)
    assert not log.text
    study(stats.median_abs_deviation, scale=5)
    assert "scale is a setting of generate, and it is also passed to analyse" in log.text


@pytest.mark.parametrize(
    ("analyse", "message"),
    [
        (lambda data: {"estimate": 1, "sd": 2}, "sd is not one of"),
        (lambda data: "text", "stands where a number should"),
        (lambda data: (1, -1), "negative"),
        (lambda data: data.meen(), r"AttributeError.*test_own_studies.py, line"),
        (lambda data: 1 / 0, "ZeroDivisionError"),
        ({"good": np.mean, "bad": lambda data: len(3)}, "analyse.bad raised TypeError"),
    ],
)
def test_what_can_never_work_is_refused_at_once(analyse, message):
    with pytest.raises(InputError, match=message):
        own(analyse=analyse)


def test_what_seldom_works_is_not_refused(run):
    def seldom(data):
        if data[0] < 5 or len(data) > 5:
            raise ValueError("too small")
        return {"mu": data[0], "size": len(data)}

    results = run(own(analyse=seldom, replications=300))
    assert results["parameter"].values.tolist() == ["mu", "size"]
    assert 0 < (results["status"] == 0).mean() < 0.03


def test_reprs_keep_text_as_text():
    study = own(analyse={"<b>&": np.mean})
    assert "2 cells x 12 replications" in repr(study)
    assert 'estimator = ["<b>&"]' in repr(study)
    assert "&lt;b&gt;&amp;" in study._repr_html_()
    assert "<b>&" not in study._repr_html_()
