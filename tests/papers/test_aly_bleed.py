import numpy as np
import pandas as pd
import pytest
import studies
from paper_references import paired, reference, study_of
from scipy import stats

import simstudy
from simstudy import analysis, papers
from simstudy.lifetest.cells import scenario_for
from simstudy.papers.reproduction import reproduce

PARAMETERS = ["C", "P", "gamma", "theta"]


@pytest.fixture(scope="module")
def results():
    return studies.run(study_of("aly-bleed", level=0.95))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("aly-bleed")
    reproduce("aly-bleed", folder, 1, replications=5)
    return folder


@pytest.mark.slow
def test_the_inverse_information_and_the_negative_lifetimes(results):
    summary, theirs = simstudy.summarize(results), reference("aly_bleed_information")
    bounds = theirs.query("statistic == 'cramer_rao_variance'")
    both = paired(bounds.assign(statistic="asymptotic_variance"), summary, PARAMETERS)
    assert both["value"].tolist() == pytest.approx(both["value_reference"].tolist(), rel=1e-5)
    below = theirs.query("parameter == 'below_0'")
    both = paired(below.assign(parameter="", statistic="negative_lifetimes"), summary, PARAMETERS)
    assert (abs(both["value"] - both["value_reference"] / 60) < 4 * both["mcse"]).all()


@pytest.mark.slow
def test_the_estimates_behave_as_in_the_reference(results):
    theirs = reference("aly_bleed_mle_whole_line").query("N == 60")
    theirs = theirs.set_index(["parameter", "statistic"])
    cell = results.isel(set=0).load()

    def assert_share(flags, share, count):
        pooled = (flags.sum() + share * count) / (flags.size + count)
        error = np.sqrt(pooled * (1 - pooled) * (1 / flags.size + 1 / count))
        assert flags.mean() == pytest.approx(share, abs=stats.norm.isf(0.0027 / 2 / 17) * error)

    found = cell["status"].values == 0
    assert_share(found, *theirs.loc[("all", "interior_fraction"), ["value", "replications"]])
    for name in PARAMETERS:
        ours = cell.sel({"parameter": name, "method": "wald"}).isel(replication=found)
        value, count = theirs.loc[name, "value"], theirs.loc[name, "replications"].iloc[0]
        for statistic, share in {"q05": 0.05, "median": 0.5, "q95": 0.95}.items():
            assert_share(ours["estimate"].values <= value[statistic], share, count)
        covered = (ours["lower"] <= ours["truth"]) & (ours["truth"] <= ours["upper"])
        assert_share(covered.values, value["wald_coverage"], count)


def test_the_printed_scales_and_reliabilities_follow_from_the_printed_estimates():
    printed = analysis.read_published(papers.folder_of("aly-bleed") / "published.csv")
    spec, checked = study_of("aly-bleed").to_dict(), 0
    for _, rows in printed.query("statistic == 'median'").groupby(PARAMETERS):
        values = rows.set_index("parameter")["value"]
        cell = spec["fixed"] | values[PARAMETERS].astype(float).to_dict()
        implied = scenario_for(spec["model"], cell, spec["estimands"]).truth
        for name, text in values.drop(PARAMETERS).items():
            # Each input is rounded too, which can move the result by four more half-units.
            rounding = 0.5 * 10 ** -len(text.partition(".")[2]) + 4 * 0.00005
            assert implied[name] == pytest.approx(float(text), abs=rounding)
            checked += 1
    assert checked == 8 * (3 + 1 + 4)


def test_optimal_change_times_and_their_information(out):
    theirs = reference("aly_bleed_design").rename(columns={"T": "tau"})
    ours = pd.read_csv(out / "table-06.csv").set_index([*PARAMETERS, "tau"])
    # Here the reference stops at a local optimum. These smaller values are from SciPy's quadrature.
    for cell, gav in {
        (0.9, 0.4, 0.6, 0.65, 10): 4.564e-5,
        (0.8, 0.4, 0.7, 0.7, 10): 5.772e-5,
    }.items():
        assert ours.loc[cell].tolist()[-3:] == [0, gav, "step 1 shrinks to nothing"]
        same = (theirs[[*PARAMETERS, "tau"]] == list(cell)).all(axis=1)
        assert gav < theirs[same & (theirs["statistic"] == "gav_N30")]["value"].item()
        theirs = theirs[~same]
    best = theirs.query("statistic == 'd_optimum'").join(ours, on=[*PARAMETERS, "tau"])
    assert len(best) == 22
    assert best["τ₁*"].tolist() == pytest.approx(best["value"].tolist(), abs=1e-4)
    assert ((best["At a bound"] != "no") == (best["value"] < 1e-4)).all()
    variances = theirs.query("statistic == 'gav_N30'").join(ours, on=[*PARAMETERS, "tau"])
    assert variances["GAV"].tolist() == pytest.approx(variances["value"].tolist(), rel=1e-3)
    by_n = pd.read_csv(out / "table-04.csv").merge(best.query("tau == 1.25"), on=PARAMETERS)
    assert len(by_n) == 56
    assert by_n["τ₁*_x"].tolist() == pytest.approx(by_n["value"].tolist(), abs=1e-4)

    matrices = pd.read_csv(out / "table-07.csv")
    matrices = matrices.melt([*PARAMETERS, "tau", "Parameter"], var_name="other", value_name="ours")
    matrices["parameter"] = matrices["Parameter"] + ":" + matrices["other"].str.split().str[-1]
    entries = theirs.merge(matrices, on=[*PARAMETERS, "tau", "parameter"])
    assert len(entries) == 22 * 10
    assert entries["ours"].tolist() == pytest.approx(entries["value"].tolist(), abs=5e-5)


def test_the_best_censoring_time_is_said_to_be_at_its_limit(out):
    table = pd.read_csv(out / "table-05.csv")
    assert len(table) == 40
    assert set(zip(table["T*"], table["At a bound"], strict=True)) == {(10, "tau is at its limit")}


def test_every_printed_number_gets_a_verdict(out):
    comparison = pd.read_csv(out / "comparison.csv")
    assert set(comparison["table"]) == {1, 2, 3, 4, 5}
    assert set(comparison["verdict"]) == {"agrees", "differs"}
    assert set(comparison.query("statistic == 'true_value'")["verdict"]) == {"agrees"}
