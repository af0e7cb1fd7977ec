"""Reduce a results Dataset to a tidy frame of performance measures."""

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.analysis.formats import one_line
from simstudy.analysis.notation import settings_text
from simstudy.analysis.summaries.batches import batches, labels_of, setting_by_cell
from simstudy.analysis.summaries.estimators import (
    ESTIMATOR,
    posterior_note,
    reference_of,
    truth_note,
)
from simstudy.analysis.summaries.life_tests import value_for_no_effect
from simstudy.analysis.summaries.measuring import BatchMeasures
from simstudy.analysis.summaries.outliers import Outliers, dominating, outlier_attrs
from simstudy.analysis.summaries.quantities import Quantity
from simstudy.analysis.summaries.selections import tidied
from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.measures.monte_carlo import NO_COUNT, Flags, Measured
from simstudy.measures.of_users import users_measures
from simstudy.variables import ABSENT, EFFECTIVE_DRAWS, PENDING, SUMMARY_COLUMNS, UNDECIDED, UNMET

_log = logging.getLogger(__name__)


def summarize(
    results: xr.Dataset,
    *,
    reference: str | None = None,
    measures: Mapping[str, Callable[..., object]] | None = None,
) -> pd.DataFrame:
    """Reduce a study's results to performance measures, each with its Monte Carlo standard error.

    A replication that has no estimate is left out of the measures of estimates and intervals.
    ``estimable`` is the share of replications that do have one.

    Parameters
    ----------
    results : xarray.Dataset
        From `run`, `open_results` or `from_table`; or a selection from those, by ``sel`` or
        ``where``.
    reference : str, optional
        If several estimators are compared, the one against which "relative_precision" and the
        differences, such as "mse_difference", are taken. By default it is the first.
    measures : mapping of str to callable, optional
        Measures of your own. Each function gets the estimates of one parameter in one cell, and
        whichever of ``se``, ``pvalue``, ``lower``, ``upper`` and ``truth`` it names. If it returns
        one number, that gets a bootstrap error. If it returns one for each replication, the
        measure is their mean.

    Returns
    -------
    pandas.DataFrame
        A row for each cell and measure. The columns are the settings that vary, ``level`` if there
        are several, and then these:

        ``parameter``, ``method``
            What was estimated, and by which interval; empty where they do not apply.
        ``statistic``
            Such as "estimable", "mean", "median", "bias", "relative_bias", "variance", "mse",
            "rmse", "empirical_se", "model_se" and "relative_se_error"; "cov_A_B" for two
            parameters; "coverage", "bias_eliminated_coverage", "width", "lower" and "upper" for
            an interval; and "rejection" for a test.
        ``value``, ``mcse``, ``count``
            The measure, its Monte Carlo standard error, and the replications behind it.

        Its ``attrs`` describe the run, and count the ``finished`` and ``planned`` replications.
        With a target, ``capped`` has a line for each cell that is short of it. Where a few
        replications carry most of an MSE, ``mse_note`` says so, and ``dominated_cells`` has a line
        for each cell. ``truth_note`` names the estimators whose priors use the true values, and
        ``posterior_note`` counts the posteriors that gave no answer or a doubtful one.

    References
    ----------
    Morris, T. P., White, I. R. and Crowther, M. J. (2019). Using simulation studies to evaluate
    statistical methods. Statistics in Medicine 38, 2074-2102.

    Examples
    --------
    >>> import simstudy
    >>> study = simstudy.Study(
    ...     model="single-sample",
    ...     replications=200,
    ...     grid={"n": [10, 40]},
    ...     fixed={"distribution": "weibull", "alpha": 0.0, "sigma": 0.5, "tau": 1.5},
    ... )
    >>> results = simstudy.run(study, progress=False)
    >>> summary = simstudy.summarize(results)
    >>> bias = summary.query("parameter == 'sigma' and statistic == 'bias'")
    >>> print(bias[["n", "value", "mcse", "count"]].round(3).to_string(index=False))
     n  value  mcse  count
    10 -0.027 0.009    200
    40 -0.013 0.005    200
    """
    if not isinstance(results, xr.Dataset) or "status" not in results:
        raise InputError(
            "summarize() needs the results of simstudy.run(study) or simstudy.open_results(store)."
        )
    results, own = tidied(results), users_measures(measures)
    about = describe(results)
    if own:
        about["measures"] = [each.name for each in own]
    if reference := reference_of(results, reference):
        about |= {"reference": reference, "estimators": labels_of(results, ESTIMATOR)}
    parts: dict[str, list[Array]] = {"exists": [], "value": [], "mcse": [], "n": []}
    finished = pending = first_cell = 0
    no_effect = value_for_no_effect(results, about["parameters"])
    outliers: dict[int, dict[str, Outliers]] = defaultdict(dict)  # by cell and parameter
    for batch in batches(results):
        status = batch.read("status", "replication")
        finished += int(np.count_nonzero(status > PENDING))
        pending += int(np.count_nonzero((status == PENDING) & batch.planned()))
        own_cells = slice(first_cell, first_cell + len(status))
        found = BatchMeasures(
            batch, status, about, None if no_effect is None else no_effect[own_cells], own
        )
        quantities, measured, existing = zip(*found.rows(), strict=True)
        exists = np.stack(existing, axis=1) & (status != ABSENT).any(axis=1, keepdims=True)
        parts["exists"].append(exists)
        for field, columns in zip(Measured._fields, zip(*measured, strict=True), strict=True):
            parts[field].append(np.stack(columns, axis=1)[exists])
        for (cell, i), wild in dominating(found.estimates.errors).items():
            outliers[first_cell + cell][about["parameters"][i]] = wild
        first_cell = own_cells.stop

    if not finished + pending:
        raise InputError("These results hold no replications to summarize. Select a wider range.")
    whole = {field: np.concatenate(parts.pop(field)) for field in list(parts)}
    labels = _label_columns(results, about, quantities, whole["exists"])
    count = pd.arrays.IntegerArray(whole["n"], whole["n"] == NO_COUNT)
    numbers = {"value": whole["value"], "mcse": whole["mcse"], "count": count}
    summary = pd.DataFrame(labels | numbers, copy=False)
    for name in set(about.get("measures", ())) - set(summary["statistic"].unique()):
        _log.warning("The measure %s has no value: no replication has all that it takes.", name)
    summary.attrs = about | {"finished": finished, "planned": finished + pending}
    cells = _cell_texts(results, about["varying"], list(outliers))
    summary.attrs |= outlier_attrs(zip(cells, outliers.values(), strict=True))
    if EFFECTIVE_DRAWS in results.data_vars:
        notes = {"truth_note": truth_note(results), "posterior_note": posterior_note(summary)}
        summary.attrs |= {name: note for name, note in notes.items() if note}
    if "corrections" in results.attrs:
        summary.attrs["corrections"] = results.attrs["corrections"]
    if UNMET in results:
        summary.attrs |= _target_attrs(results, about["varying"])
    return summary


def _target_attrs(results: xr.Dataset, varying: list[str]) -> dict[str, Any]:
    """One text for all the cells, since pandas copies `attrs` at every step."""
    unmet = setting_by_cell(results, UNMET)
    capped = np.flatnonzero((unmet != "") & (unmet != UNDECIDED))
    cells = _cell_texts(results, varying, capped.tolist())
    lines = (f"{cell or 'the cell'}: {why}" for cell, why in zip(cells, unmet[capped], strict=True))
    return {
        "precision": results.attrs.get("precision", ""),
        "capped": "\n".join(map(one_line, lines)),
        "undecided": int(np.count_nonzero(unmet == UNDECIDED)),
    }


def _cell_texts(results: xr.Dataset, varying: list[str], cells: list[int]) -> list[str]:
    settings = {name: setting_by_cell(results, name)[cells].tolist() for name in varying}
    return [settings_text({n: v[i] for n, v in settings.items()}) for i in range(len(cells))]


def describe(results: xr.Dataset) -> dict[str, Any]:
    """The settings, parameters, intervals and size of the run."""
    if "replication" not in results["status"].dims or results["status"].size == 0:
        raise InputError("These results hold no replications to summarize. Select a wider range.")
    # A factor that the caller has selected one level of is now a fixed setting.
    varying = [name for name in results.attrs["varying"] if results[name].ndim]
    if clashes := [name for name in varying if name in SUMMARY_COLUMNS]:
        raise InputError(f"The setting {clashes[0]!r} is named like a summary column. Rename it.")
    level = results["level"].values if "level" in results.coords else results.attrs["level"]
    return {
        "varying": varying,
        "fixed": {
            str(name): coord.values.tolist()
            for name, coord in results.coords.items()
            if coord.ndim == 0 and name not in SUMMARY_COLUMNS
        },
        "parameters": labels_of(results, "parameter"),
        "methods": labels_of(results, "method") if "lower" in results else [],
        "level": np.asarray(level).tolist(),
        "replications": results.sizes["replication"],
    } | {name: results.attrs.get(name) for name in ("model", "seed", "resamples", "title")}


def _label_columns(
    results: xr.Dataset, about: dict[str, Any], quantities: Sequence[Quantity], exists: Flags
) -> dict[str, Any]:
    cell, quantity = np.nonzero(exists)
    columns = {}
    for name in about["varying"]:
        by_cell = setting_by_cell(results, name)
        columns[name] = (by_cell if by_cell.dtype.kind in "biuf" else _categories(by_cell))[cell]
    if np.size(about["level"]) > 1:
        columns["level"] = np.array([each.level for each in quantities], dtype=float)[quantity]
    for name in ("parameter", "method", "statistic"):
        columns[name] = _categories([getattr(each, name) for each in quantities])[quantity]
    return columns


def _categories(labels: Array | Sequence[str]) -> pd.Categorical:
    """Categories in order of appearance, so that sorting keeps the study's own order."""
    return pd.Categorical.from_codes(*pd.factorize(np.asarray(labels, dtype=object)))
