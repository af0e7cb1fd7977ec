"""What a summary says of a study's estimators: which is the reference, and what to beware of."""

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.analysis.formats import one_line
from simstudy.analysis.summaries.batches import factor_dims, labels_of, setting_by_cell
from simstudy.errors import InputError
from simstudy.measures import of_posteriors
from simstudy.settings import counted, show, spelling
from simstudy.variables import PRIOR_USES_TRUTH

ESTIMATOR = "estimator"

_FINDINGS = {
    of_posteriors.IMPROPER.name: (
        "The posterior is improper in {count}, where there is then no estimate. A proper prior"
        " avoids that."
    ),
    of_posteriors.SHARE_SHORT_OF_DRAWS.name: (
        "The posterior has fewer effective draws than were wanted in {count}. Those estimates are"
        " less accurate, and are included."
    ),
    of_posteriors.SHARE_WITHOUT_EXPECTATION.name: (
        "Under {estimators}, the posterior expectation that the loss needs for {names} is infinite,"
        " or could not be computed, in up to {count} of a cell. The means leave those out. Bounds"
        " on the prior can make it finite."
    ),
}


def reference_of(results: xr.Dataset, asked: str | None) -> str | None:
    """The estimator from which differences are taken; by default the first."""
    is_compared = ESTIMATOR in factor_dims(results) and results.sizes[ESTIMATOR] > 1
    names = labels_of(results, ESTIMATOR) if is_compared else []
    if asked is None:
        return names[0] if names else None
    if not names:
        raise InputError("reference needs several estimators, listed by themselves under [grid].")
    alike = [name for name in names if spelling(name) == spelling(str(asked))]
    if not alike:
        raise InputError(f"reference = {show(asked)}: the estimators are {', '.join(names)}.")
    return asked if asked in names else alike[0]


def truth_note(results: xr.Dataset) -> str:
    """Empty unless some prior was written in terms of a true value."""
    if PRIOR_USES_TRUTH not in results.data_vars:
        return ""
    uses_truth = setting_by_cell(results, PRIOR_USES_TRUTH) == 1
    names = list(dict.fromkeys(setting_by_cell(results, ESTIMATOR)[uses_truth].tolist()))
    if not names:
        return ""
    return one_line(
        f"Priors are centred on, or set from, the true values in: {', '.join(names)}. That gives"
        " an advantage over any estimator which does not know those values."
    )


def posterior_note(summary: pd.DataFrame) -> str:
    """Sentences on the posteriors that gave no answer, or a doubtful one; empty if none did."""
    sentences = []
    for statistic, sentence in _FINDINGS.items():
        rows = summary[(summary["statistic"] == statistic) & (summary["value"] > 0)]
        if rows.empty:
            continue
        counts = np.rint(rows["value"] * rows["count"].astype(float))
        names = ", ".join(dict.fromkeys(rows["parameter"]))
        count = counted(int(counts.max() if names else counts.sum()), "replication")
        estimators = ", ".join(dict.fromkeys(rows.get(ESTIMATOR, ["this estimator"])))
        sentences.append(sentence.format(count=count, names=names, estimators=estimators))
    return one_line(" ".join(sentences))
