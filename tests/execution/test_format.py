"""A store of format 1, as it was written then, against the values recorded beside it."""

import json
import shutil
from pathlib import Path

import pytest
import studies
import xarray as xr

import simstudy

FOLDER = Path(__file__).parent / "format-1"
STORE = FOLDER / "store"


@pytest.fixture
def recorded():
    values = xr.Dataset.from_dict(json.loads((FOLDER / "values.json").read_text()))
    return values.assign_attrs(varying=["tau", "n"])


def test_it_opens_whole_and_reading_writes_nothing(cli, recorded):
    before = studies.contents(STORE)
    xr.testing.assert_equal(simstudy.open_results(STORE), recorded)
    status = cli("status", STORE)
    assert status.returncode == 0
    assert "16 of 16 done" in status.stdout
    assert "coverage" in cli("summary", STORE).stdout
    assert studies.contents(STORE) == before


@pytest.mark.parametrize("consolidated", [True, False])
def test_plain_xarray_reads_it(recorded, consolidated):
    studies.assert_plain_xarray_agrees(STORE, recorded, consolidated=consolidated)


def test_it_grows_and_keeps_its_values(recorded, tmp_path):
    store = shutil.copytree(STORE, tmp_path / "store")
    spec = json.loads(simstudy.open_results(store).attrs["spec"])
    results = studies.run(simstudy.Study(**spec | {"replications": 5}), store)
    assert (results["status"] != -1).all()
    xr.testing.assert_equal(results.isel(replication=slice(4)), recorded)
