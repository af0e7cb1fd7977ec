"""Slopes of the wrong sign, searches that failed, and MSEs that a few replications carry."""

import numpy as np
import pytest
from synthetic_results import make_results, only

import simstudy
from simstudy import analysis
from simstudy.analysis.summaries import batches
from simstudy.analysis.summaries.outliers import dominating


def life_test(model, grid, truth, **options):
    return make_results(grid, truth=truth, methods=(), **options).assign_attrs(model=model)


def rows(results, statistic):
    summary = simstudy.summarize(results)
    return summary[summary["statistic"] == statistic]


@pytest.mark.parametrize(
    ("model", "fixed", "name", "true", "wrong"),
    [
        ("step-stress", {}, "beta", -0.5, 2),
        ("step-stress", {}, "beta", 0.5, 1),
        ("constant-stress", {"relationship": "inverse-power"}, "P", 2.0, 1),
        ("partial-step", {}, "beta", 1.5, 3),
        ("partial-constant", {"acceleration": "hazard"}, "rho", 0.7, 1),
    ],
)
def test_wrong_signs_are_counted_for_the_effect_of_stress_alone(model, fixed, name, true, wrong):
    # A user's distribution may have parameters with the other names.
    truth = dict.fromkeys(["alpha", "beta", "P", "rho"], true)
    results = life_test(model, {"n": [5]}, truth, replications=6, fixed=fixed)
    results["estimate"][0] = np.array([-2.0, 0.0, 0.5, np.inf, 9.0, -9.0])[:, None]
    results["status"][0, 4:] = [2, -1]
    row = only(rows(results, "wrong_sign"))
    assert (row["parameter"], row["value"], row["count"]) == (name, wrong / 4, 4)
    assert row["mcse"] == pytest.approx(np.sqrt(wrong * (4 - wrong) / 4**3))


def test_each_cell_has_its_own_slope_whatever_the_batches(monkeypatch):
    monkeypatch.setattr(batches, "REPLICATIONS_PER_BATCH", 50)
    grid = {"n": [5, 9], "relationship": ["linear", "inverse-power"]}
    found = rows(life_test("step-stress", grid, {"beta": 0.1, "P": 0.1}), "wrong_sign")
    assert found["parameter"].tolist() == ["beta", "P", "beta", "P"]


@pytest.mark.parametrize(
    ("model", "true"), [("step-stress", 0), ("partial-step", 1), ("single-sample", 2), ("own", 2)]
)
def test_no_sign_is_wrong_without_an_effect_of_stress(model, true):
    assert rows(life_test(model, {"n": [5]}, {"beta": float(true)}), "wrong_sign").empty


def test_failed_searches_have_a_row_only_where_a_life_test_has_some():
    results = life_test("single-sample", {"n": [5, 9]}, {"alpha": 1.0})
    results["status"][:, :5] = [[4, 4, 2, 1, -1], [2, 2, 1, 3, 0]]
    row = only(rows(results, "not_converged"))
    assert (row["n"], row["value"], row["count"]) == (5, 2 / 49, 49)
    assert rows(results.assign_attrs(model="own"), "not_converged").empty


def test_both_shares_reach_tables_and_plots(tmp_path):
    results = life_test("step-stress", {"n": [5, 9]}, {"beta": -9.0})
    results["estimate"][0, :7] = 1.0
    results["status"][1, :2] = 4
    summary = simstudy.summarize(results)
    analysis.write_tables(summary, analysis.default_layout(summary), tmp_path)
    text = (tmp_path / "tables.md").read_text()
    assert all(part in text for part in ("wrong sign", "0.1400", "not converged", "0.04000"))
    for statistic, value in (("wrong_sign", 0.14), ("not_converged", 0.04)):
        ax = simstudy.plots.measure(summary, statistic, x="n")
        assert any(value in line.get_ydata() for line in ax.lines)


@pytest.mark.parametrize("replications", [1, 2, 3, 5, 10, 20, 50, 200])
def test_normal_estimates_are_never_called_dominated(replications):
    estimates = np.random.default_rng(replications).normal(size=(10_000, 3, replications))
    assert not dominating(estimates)


@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
def test_the_fewest_replications_that_carry_most_are_found(unit):
    errors = np.ones((4, 1002))
    errors[:, -2:] = np.nan, np.inf
    errors[0, :3], errors[1, :3], errors[2, :30] = -100, 15, 100
    found = dominating(unit * errors)
    assert found == {(0,): (2, 1000, pytest.approx(20_000 / 30_997))}


def test_the_note_is_wherever_the_means_are(tmp_path):
    results = make_results({"n": [5, 9], "tau": [1.5]}, replications=200)
    assert "mse_note" not in simstudy.summarize(results).attrs
    results["estimate"][1, 0, 17, 1] = 1000.0
    summary = simstudy.summarize(results)
    finding = "n = 9, tau = 1.5: 1 of 200 replications carries 100% of the MSE of beta"
    assert finding in summary.attrs["mse_note"]
    assert finding in analysis.summary_text(summary)
    assert finding in simstudy.report(results, tmp_path / "report.html").read_text()
    for name, part in (("all", summary), ("tame", summary[summary["n"] == 5])):
        analysis.write_tables(part, analysis.default_layout(part), tmp_path / name)
    noted = {path for path in tmp_path.glob("*/table-*.md") if "most of an MSE" in path.read_text()}
    assert noted == {tmp_path / "all" / "table-01.md", tmp_path / "all" / "table-02.md"}


@pytest.mark.parametrize(("parameter", "is_noted"), [("alpha", False), ("beta", True)])
def test_a_table_has_the_note_only_if_it_shows_that_parameter(tmp_path, parameter, is_noted):
    results = make_results({"n": [5, 9]}, replications=200)
    results["estimate"][1, 17, 1] = 1000.0
    (tmp_path / "layout.toml").write_text(
        f'tables = [{{ number = 1, shape = "a" }}]\n[shapes.a]\ncaption = "Bias"\nrows = ["n"]\n'
        f'parameters = ["{parameter}"]\ncolumns = [{{ statistic = "bias" }}]'
    )
    layout = analysis.read_layout(tmp_path / "layout.toml")
    analysis.write_tables(simstudy.summarize(results), layout, tmp_path)
    assert ("most of an MSE" in (tmp_path / "tables.md").read_text()) == is_noted


def test_the_note_stays_brief_for_many_cells():
    results = make_results({"n": range(100), "k": range(20)}, methods=())
    results["estimate"][:, :, 0] = 30.0
    results["estimate"][42, 7, 0] = 1e6
    about = simstudy.summarize(results).attrs
    assert len(about["dominated_cells"].splitlines()) == 2000
    heading, worst, *_, rest = lines = about["mse_note"].splitlines()
    assert "in 2,000 cells" in heading
    assert worst.startswith("  n = 42, k = 7: ")
    assert (len(lines), rest) == (7, "  and 1,995 more")
