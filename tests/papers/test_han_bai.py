import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simstudy
from simstudy import papers
from simstudy.lifetest.time_on_test import TimeOnTest
from simstudy.papers.bundled import studies_in
from simstudy.papers.reproduction import reproduce

DESIGNS = studies_in(papers.folder_of("han-bai"))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("han-bai")
    reproduce("han-bai", folder, 1, replications=7)
    return folder


def test_the_solar_lighting_example(out):
    data = pd.read_csv(out / "table-01.csv", index_col=0)
    assert data.loc["Time on test"].tolist() == [369.622, 55.546, 22.63]
    fits = pd.read_csv(out / "table-02.csv", index_col=[0, 1]).sort_index(kind="stable")
    for solver in ("equation", "Newton"):
        assert fits.loc[("exponential", solver), "Estimate"].tolist() == [3.659685, -2.41309]
    assert fits.loc["weibull", "Estimate"].tolist() == [3.372937, -1.590241, 0.73986]
    assert set(fits.loc["weibull", "Log-likelihood"]) == {-82.198075}
    assert pd.read_csv(out / "comparison.csv")["verdict"].tolist() == ["agrees"] * 8
    assert (out / "figure-01.png").read_bytes().startswith(b"\x89PNG")


def test_each_design_has_its_own_store_and_table(cli, out, tmp_path):
    stores = sorted(out.rglob("store.zarr"))
    assert len(stores) == 4
    for store in stores:
        assert simstudy.open_results(store).sizes["replication"] == 7
        assert cli("tables", store, "--out", tmp_path).returncode == 0
    for name in (f"table-0{number}.md" for number in (3, 4, 5, 6)):
        assert (tmp_path / name).read_text("utf-8") == (out / name).read_text("utf-8")


@pytest.mark.parametrize("folder", DESIGNS, ids=lambda folder: folder.name)
def test_the_equation_and_the_general_solver_agree(folder):
    study = simstudy.Study.from_toml(folder / "spec.toml")
    seeds = np.random.default_rng(1).integers(0, 2**64, (40, 3), np.uint64)
    model, options = study.parsed.model, study.parsed.options
    for cell in study.cells:
        # The second has so few failures that some samples have no estimate.
        for each in (cell, cell | {"alpha": 5.5}):
            scenario = model.scenario(each, options)
            test, truth = scenario.test, scenario.parameters
            samples = test.generate(np.tile(truth, (len(seeds), 1)), seeds)
            roots = [TimeOnTest.of(samples.steps, samples.records(i)).estimate() for i in range(40)]
            general = model.replicate(each, options, seeds)["estimate"][:, :2]
            np.testing.assert_allclose(roots, general, atol=1e-6)


def totals(failures, times):
    return TimeOnTest(np.array([0.1, 0.5, 0.9]), np.array(failures), np.zeros(3), np.array(times))


@pytest.mark.parametrize("failures", [[0, 0, 0], [5, 0, 0], [0, 5, 0], [0, 0, 5]])
def test_failures_at_one_stress_give_no_estimate(failures):
    assert np.isnan(totals(failures, [3.0, 2.0, 1.0]).estimate()).all()


@given(st.lists(st.integers(1, 10**6), min_size=2, max_size=2), st.floats(-200, 200))
def test_two_stresses_give_the_closed_form(failures, log_ratio):
    times = [7.0, 7 * np.exp(log_ratio)]
    found = totals([*failures, 0], [*times, 0.0])
    alpha, beta = found.estimate()
    means = np.log(times) - np.log(failures)
    assert alpha + beta * found.stress[:2] == pytest.approx(means, abs=1e-7)
    assert (np.diff(found.exposed_stress(beta + np.linspace(-5, 5, 11))) < 0).all()
