"""The bundled studies, and an independent implementation's results for them."""

import numpy as np
import pandas as pd
import studies
from scipy import stats

import simstudy
from simstudy import papers


def study_of(name, spec="spec.toml", **changes):
    return simstudy.Study.from_toml(papers.folder_of(name) / spec, **changes)


def summary_of(study):
    """With every setting as a column."""
    summary = simstudy.summarize(studies.run(study))
    labels = dict.fromkeys(summary.select_dtypes("category"), str)
    return summary.astype(labels).assign(**summary.attrs["fixed"])


def reference(name):
    table = pd.read_csv(studies.REFERENCE / f"{name}.csv", dtype={"scheme": str})
    if "treatment" in table:
        table = table[table["treatment"] == "whole_line"]
    if "scheme" in table:
        schemes = {"1": "first", "2": "middle", "3": "last", "complete": "last"}
        table["scheme"] = table["scheme"].map(schemes)
    return table.rename(columns=lambda column: column.removeprefix("true_"))


def paired(theirs, ours, keys):
    """Every one of their rows, with ours beside it."""
    both = theirs.merge(ours, on=[*keys, "parameter", "statistic"], suffixes=("_reference", ""))
    assert len(both) == len(theirs) > 0
    return both


def assert_within_monte_carlo_error(both):
    error = np.hypot(both["mcse"], both["mc_se"])
    z = (both["value"] - both["value_reference"]) / error
    assert z.notna().all()
    # Entries of one parameter and cell go together, so allow for clusters of three.
    assert (abs(z) > 3).sum() <= 3 * stats.binom.isf(1e-3, len(z) // 3, 0.0027)
    assert abs(z).max() < 5
    assert 0.7 < z.std() < 1.3
