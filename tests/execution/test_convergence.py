"""A search that failed is told of, with a replication to replay."""

import pytest
import studies
from stores import small_chunks

from simstudy.execution.scheduling.computing import Computer
from simstudy.execution.store import manifest
from simstudy.variables import Status


@pytest.mark.parametrize("status", [Status.NOT_CONVERGED, 2])
def test_a_run_and_status_name_a_replication(cli, monkeypatch, tmp_path, status):
    replicate = Computer.replicate

    def failing_from_the_twelfth(self, place, options, first, *others):
        results = replicate(self, place, options, first, *others)
        if self._cells[place]["n"] == 40:
            results["status"][max(11 - first, 0) :] = status
        return results

    monkeypatch.setattr(Computer, "replicate", failing_from_the_twelfth)
    monkeypatch.setattr(manifest, "chunk_shape", small_chunks)
    spec = studies.write_spec(tmp_path / "spec.toml", {"n": [30, 40]})
    told = cli("run", spec, "--out", tmp_path / "store", "--workers", 1).stderr
    for text in (told, cli("status", tmp_path / "store").stdout):
        if status == Status.NOT_CONVERGED:
            assert "9 replications, in 1 of 2 cells, did not converge" in text
            assert "replay replication 11 of n = 40." in text
        else:
            assert "converge" not in text.replace(str(tmp_path), "")
