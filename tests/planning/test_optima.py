import csv

import pytest

from simstudy import Study, plan

# For these two the reference stopped at the lower of two peaks. The determinants of unit
# information at tau_1 = 0 are from adaptive quadrature of complex-step scores.
HIGHER_PEAKS = {("4", "10"): 0.027048575, ("5", "10"): 0.021389631}


def test_aly_and_bleeds_change_times_match_the_reference(shared):
    with (shared / "reference" / "aly_bleed_design.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["treatment"] == "whole_line"]
    times = [row for row in rows if row["statistic"] == "d_optimum"]
    variances = [float(row["value"]) for row in rows if row["statistic"] == "gav_N30"]
    assert len(times) == 24
    for row, variance in zip(times, variances, strict=True):
        time = float(row["value"])
        fixed = {name: float(row[f"true_{name}"]) for name in ("C", "P", "gamma", "theta")}
        fixed |= {"stresses": [1, 3], "relationship": "inverse-power", "tau": float(row["T"])}
        fixed |= {"distribution": "generalized-logistic", "n": 30, "change_times": [time]}
        (best,) = plan(Study(fixed=fixed))
        assert best.own.value == pytest.approx(variance, rel=2e-5)
        if determinant := HIGHER_PEAKS.get((row["setting"], row["T"])):
            time, variance = 0, 1 / (determinant * 30**4)
        assert best.change_times[0] == pytest.approx(time, abs=2e-5)
        assert best.value == pytest.approx(variance, rel=2e-5)
        assert best.at_bound == (("step 1 shrinks to nothing",) if time < 1e-4 else ())
