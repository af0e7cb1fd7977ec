import pytest
from synthetic_results import PAPER, make_results, paper_results

from simstudy.analysis import default_layout, read_layout, summarize, write_tables
from simstudy.analysis.tables.misfits import fits
from simstudy.errors import InputError

VALID = """
tables = [{ number = 1, shape = "main", where = { law = "a" } }]
[shapes.main]
rows = ["n"]
parameters = ["alpha", "beta"]
columns = [{ statistic = "mean" }, { statistic = "width", method = "wald" }]
"""
GRID = {"law": ["a", "b"], "n": [10, 20]}


def layout_from(text, folder):
    (folder / "tables.toml").write_text(text)
    return read_layout(folder / "tables.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rows", "row", "shapes.main.row: unknown key"),
        ('"mean"', '"maen"', r"columns\[1\].statistic: 'maen' .* try mean"),
        (', method = "wald"', "", r"columns\[2\]: width needs a method"),
        ('"wald"', '"wald", level = 95', r"columns\[2\].level"),
        ('"mean"', '["mean", "bias", "mse"]', "one statistic for each parameter"),
        ('parameters = ["alpha", "beta"]', "", r"give columns\[1\] a parameter"),
        ('statistic = "mean"', 'label = "x"', r"give columns\[1\] a statistic"),
        ('"mean"', '"covariance"', "covariance needs two"),
        ('shape = "main"', 'shape = "other"', r"tables\[1\].shape"),
        ("number = 1, ", "", r"tables\[1\].number: missing"),
        ("tables = [", 'tables = [{ number = 1, shape = "main" }, ', "1 is taken"),
        ('law = "a"', "law = []", r"tables\[1\].where.law"),
        ('["n"]', "[n]", "not valid TOML"),
    ],
)
def test_a_bad_layout_is_refused_naming_the_key(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        layout_from(VALID.replace(old, new), tmp_path)


@pytest.mark.parametrize(
    ("grid", "options", "reason"),
    [
        (GRID | {"k": [2, 3]}, {}, "put k under rows or where"),
        (GRID | {"law": ["b"]}, {}, "needs a cell with law = a"),
        ({"law": ["a"]}, {}, "needs the setting n"),
        (GRID, {"methods": ["bca"]}, "needs the method wald"),
        (GRID, {"level": [0.9, 0.95]}, "level"),
        (GRID, {"truth": {"alpha": 1.0}}, "needs the parameter beta"),
    ],
)
def test_a_layout_that_does_not_fit_says_why(tmp_path, grid, options, reason):
    layout, summary = layout_from(VALID, tmp_path), summarize(make_results(grid, **options))
    assert not fits(layout, summary)
    with pytest.raises(InputError, match=reason):
        write_tables(summary, layout, tmp_path / "out")
    assert not (tmp_path / "out").exists()
    assert fits(default_layout(summary), summary)


def test_settings_may_vary_or_be_fixed(tmp_path):
    layout = layout_from(VALID, tmp_path)
    assert fits(layout, summarize(make_results(GRID | {"k": [2]})))
    assert fits(layout, summarize(make_results({}, fixed={"law": "a", "n": 10})))


def test_the_papers_layout_needs_its_own_level():
    layout, results = read_layout(PAPER / "tables.toml"), paper_results()
    assert fits(layout, summarize(results))
    assert not fits(layout, summarize(results.assign_attrs(level=0.9)))


def test_the_default_table_counts_what_is_averaged_if_some_estimate_is_infinite(tmp_path):
    results = make_results(GRID)
    results["status"][0, 0, 9] = 1
    for infinite in (0, 8):
        results["estimate"][1, 1, :infinite, 2] = float("inf")
        summary = summarize(results)
        write_tables(summary, default_layout(summary), tmp_path)
        header, *_, last = (tmp_path / "table-01.csv").read_text().splitlines()
        assert ("Mean count" in header) == bool(infinite)
    assert last.endswith(",42,50")
