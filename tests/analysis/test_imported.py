"""Results that were made elsewhere, and the measures of Morris, White & Crowther (2019)."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import simstudy
from simstudy import InputError, analysis, plots

COLUMNS = {"estimate": "b", "se": "se", "estimator": "method", "replication": "dataset"}
STATA = {
    "bias": "bias",
    "empse": "empirical_se",
    "relprec": "relative_precision",
    "mse": "mse",
    "modelse": "model_se",
    "relerror": "relative_se_error",
    "cover": "coverage",
    "power": "rejection",
}


def made_up(count=200, seed=0, sizes=(10,)):
    """Skewed estimates of 0.5, by two correlated methods whose errors move with them."""
    rng, parts = np.random.default_rng(seed), []
    for n in sizes:
        x = rng.exponential(0.5, (count, n))
        for method, b in (("mean", x.mean(1)), ("other", np.median(x, 1) / np.log(2))):
            se = 1.1 * b / n**0.5
            parts.append(
                pd.DataFrame({"dataset": range(count), "n": n, "method": method, "b": b, "se": se})
            )
    return pd.concat(parts, ignore_index=True)


def rows_of(results, **options):
    return simstudy.summarize(results, **options).set_index(["estimator", "statistic"]).sort_index()


def test_misim_gives_statas_values(datasets, cli, tmp_path):
    folder = datasets.parent / "cases" / "own-studies"
    flags = [text for role, name in COLUMNS.items() for text in (f"--{role}", name)]
    assert (
        cli("import", folder / "MIsim.csv", "--out", tmp_path, "--truth", 0.5, *flags).returncode
        == 0
    )
    rows = rows_of(simstudy.open_results(tmp_path), reference="CC")
    for each in pd.read_csv(folder / "MIsim_expected_stata.csv").itertuples():
        row, unit = (
            rows.loc[each.method, STATA[each.stat]],
            100 if each.stat.startswith("rel") else 1,
        )
        assert unit * row["value"] == pytest.approx(each.est, rel=2e-5, abs=1e-9)
        assumes_normality = each.stat in ("empse", "relprec", "relerror")
        assert unit * row["mcse"] == pytest.approx(
            each.mcse, rel=0.2 if assumes_normality else 2e-5
        )


def test_measures_equal_direct_computation():
    table = made_up()
    rows = rows_of(simstudy.from_table(table, truth=0.5, **COLUMNS))["value"]["other"]
    first, own = (table[table.method == name] for name in ("mean", "other"))

    def covers(part, value):
        return (abs(part.b - value) <= stats.norm.ppf(0.975) * part.se).to_numpy()

    expected = {
        "empirical_se": own.b.std(),
        "model_se": (own.se**2).mean() ** 0.5,
        "relative_se_error": (own.se**2).mean() ** 0.5 / own.b.std() - 1,
        "relative_precision": first.b.var() / own.b.var() - 1,
        "bias_eliminated_coverage": covers(own, own.b.mean()).mean(),
        "coverage_difference": covers(own, 0.5).mean() - covers(first, 0.5).mean(),
        "rejection": 1 - covers(own, 0).mean(),
    }
    assert rows[list(expected)].tolist() == pytest.approx(list(expected.values()))


def test_errors_match_the_spread_between_independent_runs():
    runs = 300
    table = made_up(400 * runs).assign(run=lambda t: t.dataset // 400, p=lambda t: t.b / 10)
    table = table[(table.method == "mean") | (table.dataset % 5 > 0)]  # ragged
    results = simstudy.from_table(table, truth=0.5, by="run", pvalue="p", **COLUMNS)
    measures = {"iqr": lambda b: np.subtract(*np.sort(b)[[3 * len(b) // 4, len(b) // 4]])}
    measures["mae"] = lambda estimate, truth: abs(estimate - truth)
    rows = simstudy.summarize(results, measures=measures).query("estimator == 'other'")
    for name in [
        "empirical_se",
        "model_se",
        "relative_se_error",
        "relative_precision",
        "coverage_difference",
        "rejection",
        "rejection_difference",
        *measures,
    ]:
        own = rows[rows.statistic == name]
        ratio = np.sqrt((own.mcse**2).mean()) / own.value.std()
        assert abs(ratio - 1) < 4 / np.sqrt(2 * runs), name


def test_ragged_and_incomplete_tables(cli, tmp_path):
    table = made_up(20, sizes=(10, 40)).sample(frac=1, random_state=1)
    table = table[~((table.n == 40) & (table.method == "other"))]
    table = table[(table.dataset < 15) | (table.method == "mean")]
    table.loc[table.dataset == 3, "b"] = np.nan
    table.loc[table.dataset == 4, "se"] = np.nan
    table.loc[table.dataset == 5, "b"] = np.inf
    table.to_csv(tmp_path / "t.csv", na_rep="NA", sep=";", decimal=",")
    results = simstudy.from_table(
        tmp_path / "t.csv", truth=0.5, by=["n"], store=tmp_path / "s", **COLUMNS
    )
    summary = simstudy.summarize(results, reference="mean")
    counts = summary.pivot_table("count", ["n", "estimator"], "statistic", observed=True)
    assert set(counts.index) == {(10, "mean"), (10, "other"), (40, "mean")}
    assert counts.loc[(10, "other"), ["estimable", "median", "bias", "model_se"]].tolist() == [
        15,
        14,
        13,
        12,
    ]
    wide = table[table.n == 10].pivot(index="dataset", columns="method", values="b")
    row = summary.query("estimator == 'other' and statistic == 'bias_difference'")
    assert row["value"].item() == pytest.approx((wide["other"] - wide["mean"]).mean())
    assert analysis.partial_notice(summary) is None
    assert "55, of which 3 have no estimate" in cli("status", tmp_path / "s").stdout
    for command in (
        ["summary"],
        ["tables", "--out", tmp_path],
        ["report", "--out", tmp_path / "r.html"],
    ):
        done = cli(command[0], tmp_path / "s", *command[1:])
        assert done.returncode == 0 and "None" not in done.stdout
    with pytest.raises(InputError, match="holds other results"):
        simstudy.from_table(table, truth=1, by="n", store=tmp_path / "s", **COLUMNS)


def test_each_replication_may_have_its_own_truth():
    table = made_up().assign(true=lambda t: 0.4 + t.dataset / 1000)
    rows = rows_of(simstudy.from_table(table, truth="true", **COLUMNS))["value"]["mean"]
    own = table[table.method == "mean"]
    error = own.b - own.true
    expected = [
        error.mean(),
        (error**2).mean(),
        (abs(error) <= stats.norm.ppf(0.975) * own.se).mean(),
    ]
    assert rows[["bias", "mse", "coverage"]].tolist() == pytest.approx(expected)


def test_a_replication_without_a_truth_does_not_count_as_a_miss():
    table = {"true": [1, None, 2, None], "b": [1, 5, 2, None], "se": [1] * 4}
    rows = simstudy.summarize(simstudy.from_table(table, estimate="b", se="se", truth="true"))
    rows = rows.set_index("statistic")[["value", "count"]]
    assert rows.loc[["coverage", "missing"]].values.tolist() == [[1, 2], [0.25, 4]]


@pytest.mark.parametrize(
    "text",
    [
        '"rep" "b" "error"\n"1" 1 0.5 NA\n"2" 2 0.7 "x y"\n"3" 3 0.6 NA\n',
        '"rep"\t"b"\t"error"\n"1"\t1\t0.5\t\n"2"\t2\t0.7\t\n"3"\t3\t0.6\t\n',
        '"rep","b"\n"1","0.5",\n"2","0.7",\n"3","0.6",\n',
        '"","rep","b"\n"1",1,0.5\n"2",2,0.7\n"3",3,0.6\n',
    ],
)
def test_rs_row_names_shift_no_column(tmp_path, text):
    (tmp_path / "t").write_text(text)
    results = simstudy.from_table(tmp_path / "t", estimate="b", truth=0, replication="rep")
    assert results["estimate"].values.ravel().tolist() == [0.5, 0.7, 0.6]


def test_labels_that_only_look_alike_stay_apart_and_blank_rows_are_told_of(tmp_path, caplog):
    (tmp_path / "t").write_text("m,df,b\n1.1,Inf,1\n,,\n1.10,20,.a\n")
    results = simstudy.from_table(tmp_path / "t", estimate="b", truth=0, by=["m", "df"])
    assert (results["m"].values.tolist(), results["df"].values.tolist()) == (
        ["1.1", "1.10"],
        [20, np.inf],
    )
    assert "1 line with no record" in caplog.text and "b is missing in 1 row" in caplog.text


def test_odd_columns_become_safe_settings(tmp_path):
    table = {
        "../up": [1, 2, 3, 4, 5],
        "method": list("abcde"),
        "x": [0.5, 1, 2, 3, 4],
        "p": [0.1, 0.01, 0.2, 0.3, np.nan],
    }
    by = ["../up", "method", "x"]
    results = simstudy.from_table(
        table, estimate=None, truth=None, pvalue="p", by=by, level=0.9, store=tmp_path / "s"
    )
    assert [path.name for path in tmp_path.iterdir()] == ["s"]
    rows = simstudy.summarize(results).query("statistic == 'rejection'")
    assert rows[["method_", "value"]].values.tolist() == [["a", 1], ["b", 1], ["c", 0], ["d", 0]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"estimator": None}, "row 3: 'dataset' is '0'. An earlier row has the same"),
        ({"se": "sd"}, "no column is called 'sd'"),
        ({"estimate": "method"}, "Write a plain number"),
        ({"se": "negative"}, "cannot be negative"),
        ({"pvalue": "n"}, "between 0 and 1"),
        ({"lower": "b"}, "come together"),
        ({"lower": "n", "upper": "b"}, "above the upper"),
        ({"truth": {"mu": 1, "sd": 2}}, "the parameters are theta"),
        ({"truth": np.inf}, "a finite number"),
        ({"estimate": None}, "must name a column"),
        ({"level": 95}, "below 1"),
    ],
)
def test_a_bad_table_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        simstudy.from_table(made_up(3).assign(negative=-1), **COLUMNS | {"truth": 0.5} | changes)


@pytest.fixture(scope="module")
def results():
    return simstudy.from_table(made_up(50, sizes=(10, 40)), truth=0.5, by="n", **COLUMNS)


@pytest.mark.parametrize("drop", [False, True])
def test_where_keeps_what_it_selects(results, drop):
    table = made_up(50, sizes=(10, 40))
    is_kept = table.groupby(["n", "dataset"]).b.transform("max") < 0.7
    expected = simstudy.summarize(simstudy.from_table(table[is_kept], truth=0.5, by="n", **COLUMNS))
    found = simstudy.summarize(results.where((results.estimate < 0.7).all("estimator"), drop=drop))
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    assert analysis.partial_notice(found) is None


@pytest.mark.parametrize(
    "selection", [{}, {"n": 10}, {"n": 10, "estimator": "other", "parameter": "theta"}]
)
def test_results_come_back_from_netcdf(results, tmp_path, selection):
    results.sel(selection).to_netcdf(tmp_path / "r.nc")
    again = xr.load_dataset(tmp_path / "r.nc")
    pd.testing.assert_frame_equal(
        simstudy.summarize(again), simstudy.summarize(results.sel(selection))
    )


@pytest.mark.parametrize(
    ("measures", "message"),
    [
        ({"bias": np.mean}, "name of a built-in"),
        ({"m": lambda estimate, sd: 0}, "has an argument sd"),
        ({"m": lambda estimate: estimate[:2]}, "one number, or one for each"),
        ({"m": lambda estimate: estimate.meen()}, "measures.m fails with AttributeError"),
    ],
)
def test_a_bad_measure_is_refused(results, measures, message):
    with pytest.raises(InputError, match=message):
        simstudy.summarize(results, measures=measures)


def test_default_tables_put_estimators_side_by_side(tmp_path):
    table = made_up(30).assign(
        name="sigma2", share=lambda t: np.where(t.dataset < 15, 0.1 + 0.2, 1 / 3)
    )
    table.loc[table.method == "other", "se"] = np.nan
    results = simstudy.from_table(
        table, truth=None, parameter="name", by="share", title="Mine & yours", **COLUMNS
    )
    summary = simstudy.summarize(results, measures={"above": lambda lower: np.mean(lower > 0.2)})
    analysis.write_tables(summary, analysis.default_layout(summary), tmp_path)
    text = (tmp_path / "tables.md").read_text()
    assert text.startswith("# Mine \\& yours") and "| 0.3 " in text and "| 0.3333 " in text
    assert "sigma2" in text and "Bias |" not in text and "mean above" in text
    assert {"mean Value", "other Value", "other MCSE"} <= set(
        pd.read_csv(tmp_path / "table-01.csv")
    )
    for file in tmp_path.glob("*.csv"):
        assert pd.read_csv(file).notna().any().all(), file.name


def test_plots_show_the_summarys_numbers(results):
    summary = simstudy.summarize(results, measures={"worst": np.max})
    ax = plots.lollipop(summary, "coverage")
    dots = [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "o"]
    assert dots == summary.query("statistic == 'coverage'")["value"].tolist()
    assert [text.get_text() for text in ax.get_yticklabels()][-1] == "n\xa0=\xa040, other"
    for statistic, ax in {
        "rejection": plots.power_curve(summary, x="n", target=0.8),
        "worst": plots.measure(summary, "worst", x="n"),
    }.items():
        shown = np.transpose([bars.lines[0].get_ydata() for bars in ax.containers]).ravel()
        assert shown.tolist() == summary[summary.statistic == statistic]["value"].tolist()
