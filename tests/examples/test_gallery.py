"""Run each spec of the gallery, at a small size."""

import numpy as np
import pytest
from pages import ROOT

import simstudy

pytestmark = pytest.mark.examples

GALLERY = ROOT / "experiments" / "gallery"


@pytest.mark.parametrize("path", sorted(GALLERY.glob("*.toml")), ids=lambda path: path.stem)
def test_a_spec_of_the_gallery(cli, path, tmp_path):
    assert f"({path.name})" in (GALLERY / "README.md").read_text()
    store = tmp_path / "store.zarr"
    assert cli("run", path, "--out", store, "--replications", 200, "--workers", 1).returncode == 0
    assert cli("tables", store, "--out", tmp_path).returncode == 0
    assert "Mean duration" in (tmp_path / "tables.md").read_text()

    summary = simstudy.summarize(simstudy.open_results(store))
    assert (summary.query("statistic == 'estimable'")["value"] > 0.9).all()
    # Wald intervals are far from exact at these sizes, but a wrong model would not come near.
    coverage = summary.query("statistic == 'coverage'")["value"]
    assert len(coverage) and coverage.between(0.75, 1).all()
    assert np.isfinite(summary.query("statistic == 'asymptotic_variance'")["value"]).all()
