"""Reduce a results Dataset to a tidy frame of performance measures."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from simstudy.analysis import cautious, life_tests, measures
from simstudy.analysis.batches import UNDECIDED, UNMET, Batch, batches, setting_by_cell
from simstudy.analysis.formats import one_line
from simstudy.analysis.life_tests import StressEffect
from simstudy.analysis.measures import Flags, Measure
from simstudy.analysis.notation import settings_text
from simstudy.analysis.outlier_notes import outlier_attrs
from simstudy.analysis.outliers import Outliers, dominating
from simstudy.analysis.vocabulary import ASYMPTOTIC_PREFIX, ESTIMABLE, Quantity, covariance_name
from simstudy.errors import InputError

ESTIMATED = 0
_PENDING = -1
NEED_TRUTH = ("bias", "relative_bias", "mse", "rmse", "coverage")
_USABLE_RESAMPLES = {
    "failed_resamples": "estimable_resamples",
    "resamples_without_se": "resamples_with_se",
    "resamples_without_profile": "resamples_with_profile",
}
_OWN_COLUMNS = ("level", "parameter", "method", "statistic", "value", "mcse", "count")

# A quantity, its measure in each cell of a batch, and whether it exists in each.
_Measured = tuple[Quantity, Measure, Flags]


class _Targets(NamedTuple):
    """By cell and parameter. One that is estimated may have no true value."""

    truth: measures.Floats
    exist: Flags

    def have(self, statistic: str) -> Flags:
        return has_truth(statistic, self.truth) if statistic in NEED_TRUTH else self.exist


def has_truth(statistic: str, truth: measures.Floats) -> Flags:
    """An interval can cover an infinite value, but no error from it can be averaged."""
    return ~np.isnan(truth) if statistic == "coverage" else np.isfinite(truth)


def summarize(results: xr.Dataset) -> pd.DataFrame:
    """One row per cell and measure, with its Monte Carlo standard error and the count behind it.

    The columns are the settings that vary, `level` if there are several, then `parameter, method,
    statistic, value, mcse, count`. `attrs` describes the run, and counts its `finished` and
    `planned` replications. With a target, `attrs["capped"]` has a line for each cell short of it.
    Where a few replications carry most of an MSE, `attrs["mse_note"]` says so and names the worst
    cells, and `attrs["dominated_cells"]` has a line for each.
    """
    if not isinstance(results, xr.Dataset) or "status" not in results:
        raise InputError(
            "summarize() needs the results of simstudy.run(study) or simstudy.open_results(store)."
        )
    about = describe(results)
    parts: dict[str, list[NDArray[Any]]] = {"exists": [], "value": [], "mcse": [], "n": []}
    finished = pending = first_cell = 0
    effect = life_tests.stress_effect(results)
    outliers: dict[int, dict[str, Outliers]] = defaultdict(dict)  # by cell and parameter
    for batch in batches(results):
        status = batch.read("status", "replication")
        finished += int(np.count_nonzero(status >= 0))
        pending += int(np.count_nonzero((status == _PENDING) & batch.planned()))
        estimates, targets = _estimates(batch, status)
        rows = [
            *_measure_cells(batch, status),
            *_measure_estimates(batch, estimates, targets, about["parameters"]),
            *_measure_signs(estimates, targets, about["parameters"], effect, first_cell),
            *_measure_intervals(batch, status == ESTIMATED, targets, about),
        ]
        for (cell, i), found in dominating(estimates, targets.truth).items():
            outliers[first_cell + cell][about["parameters"][i]] = found
        first_cell += len(status)
        quantities, measured, existing = zip(*rows, strict=True)
        exists = np.stack(existing, axis=1)
        parts["exists"].append(exists)
        for field, columns in zip(Measure._fields, zip(*measured, strict=True), strict=True):
            parts[field].append(np.stack(columns, axis=1)[exists])

    whole = {field: np.concatenate(parts.pop(field)) for field in list(parts)}
    labels = _label_columns(results, about, quantities, whole["exists"])
    count = pd.arrays.IntegerArray(whole["n"], whole["n"] == measures.NO_COUNT)
    numbers = {"value": whole["value"], "mcse": whole["mcse"], "count": count}
    summary = pd.DataFrame(labels | numbers, copy=False)
    summary.attrs = about | {"finished": finished, "planned": finished + pending}
    cells = _cell_texts(results, about["varying"], list(outliers))
    summary.attrs |= outlier_attrs(zip(cells, outliers.values(), strict=True))
    if "corrections" in results.attrs:
        summary.attrs["corrections"] = results.attrs["corrections"]
    if UNMET in results:
        summary.attrs |= _attainment(results, about["varying"])
    return summary


def _attainment(results: xr.Dataset, varying: list[str]) -> dict[str, Any]:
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
    if clashes := [name for name in varying if name in _OWN_COLUMNS]:
        raise InputError(f"The setting {clashes[0]!r} is named like a summary column. Rename it.")
    level = results["level"].values if "level" in results.coords else results.attrs["level"]
    return {
        "varying": varying,
        "fixed": {
            str(name): coord.values.tolist()
            for name, coord in results.coords.items()
            if coord.ndim == 0 and name not in _OWN_COLUMNS
        },
        "parameters": _labels(results, "parameter"),
        "methods": _labels(results, "method") if "lower" in results else [],
        "level": np.asarray(level).tolist(),
        "replications": results.sizes["replication"],
    } | {name: results.attrs.get(name) for name in ("model", "seed", "resamples")}


def _labels(results: xr.Dataset, name: str) -> list[str]:
    return [str(label) for label in np.atleast_1d(results[name].values)]


def _estimates(batch: Batch, status: NDArray[Any]) -> tuple[measures.Floats, _Targets]:
    truth = batch.read("truth", "parameter")
    stored = batch.read("estimate", "parameter", "replication")
    estimates = np.where((status == ESTIMATED)[:, None], stored, np.nan)
    return estimates, _Targets(truth, ~(np.isnan(truth) & np.isnan(estimates).all(axis=-1)))


def _errors_for(batch: Batch) -> ModuleType:
    """A summary reports the errors by which its cells were stopped."""
    return cautious if batch.results.attrs.get("mcse") == "cautious" else measures


def _measure_cells(batch: Batch, status: NDArray[Any]) -> Iterator[_Measured]:
    estimated = status == ESTIMATED
    everywhere = np.ones(len(status), dtype=bool)
    yield ESTIMABLE, _errors_for(batch).share(estimated, status >= 0), everywhere
    if life_tests.is_life_test(batch.results):
        failed = status == life_tests.NOT_CONVERGED
        share = measures.share(failed, status >= 0)
        yield Quantity("", "", "not_converged"), share, share.value > 0
    for variable, statistic in _USABLE_RESAMPLES.items():
        if variable in batch.results:
            lost = _applicable(batch.read(variable, "replication"), estimated)
            usable = 1 - lost / batch.results[variable].attrs["resamples"]
            yield Quantity("", "", statistic), measures.mean(usable), everywhere
    if "negative_lifetimes" in batch.results:
        share = measures.mean(batch.read("negative_lifetimes", "replication"))
        yield Quantity("", "", "negative_lifetimes"), share, everywhere


def _applicable(counts: NDArray[Any], estimated: Flags) -> measures.Floats:
    return np.where(estimated & (counts >= 0), counts, np.nan)


def _measure_estimates(
    batch: Batch, estimates: measures.Floats, targets: _Targets, parameters: list[str]
) -> Iterator[_Measured]:
    found = _errors_for(batch).of_estimates(estimates, targets.truth)
    asymptotic = None
    if "asymptotic_covariance" in batch.results:
        matrices = batch.read("asymptotic_covariance", "parameter", "other_parameter")
        others = _labels(batch.results, "other_parameter")
        asymptotic = matrices[:, :, [others.index(name) for name in parameters]]
        found["asymptotic_variance"] = measures.exact(asymptotic.diagonal(0, 1, 2))
    for i, parameter in enumerate(parameters):
        for statistic, measure in found.items():
            exists = targets.have(statistic)[:, i]
            yield Quantity(parameter, "", statistic), _of_parameter(measure, i), exists
    if "at_bound" in batch.results:
        flags = batch.read("at_bound", "parameter", "replication")
        measure = measures.share(flags == 1, (flags >= 0) & ~np.isnan(estimates))
        for i, parameter in enumerate(parameters):
            exists = flags[:, i].max(axis=-1) >= 0
            yield Quantity(parameter, "", "at_bound"), _of_parameter(measure, i), exists
    estimates = measures.finite(estimates)
    for (i, first), (j, second) in combinations(enumerate(parameters), 2):
        name, exists = covariance_name(first, second), targets.exist[:, i] & targets.exist[:, j]
        yield (
            Quantity(first, "", name),
            measures.covariance(estimates[:, i], estimates[:, j]),
            exists,
        )
        if asymptotic is not None:
            quantity = Quantity(first, "", ASYMPTOTIC_PREFIX + name)
            yield quantity, measures.exact(asymptotic[:, i, j]), exists


def _measure_signs(
    estimates: measures.Floats,
    targets: _Targets,
    parameters: list[str],
    effect: StressEffect | None,
    first_cell: int,
) -> Iterator[_Measured]:
    if effect is None:
        return
    names = effect.parameter[first_cell : first_cell + len(estimates)]
    for i, parameter in enumerate(parameters):
        if parameter in effect.names:
            truth = targets.truth[:, i]
            # Where stress has no effect, neither side is wrong.
            exists = (names == parameter) & ~np.isnan(truth) & (truth != effect.null)
            measure = measures.wrong_sign(estimates[:, i], truth, effect.null)
            yield Quantity(parameter, "", "wrong_sign"), measure, exists


def _measure_intervals(
    batch: Batch, estimated: Flags, targets: _Targets, about: dict[str, Any]
) -> Iterator[_Measured]:
    if not about["methods"]:
        return
    axes = ("level", "method", "parameter", "replication")
    lower, upper = batch.read("lower", *axes), batch.read("upper", *axes)
    for k, level in enumerate(np.atleast_1d(about["level"]).tolist()):
        for j, method in enumerate(about["methods"]):
            usable_lower = np.where(estimated[:, None], lower[:, k, j], np.nan)
            found = _errors_for(batch).of_intervals(usable_lower, upper[:, k, j], targets.truth)
            for i, parameter in enumerate(about["parameters"]):
                for statistic, measure in found.items():
                    quantity = Quantity(parameter, method, statistic, level)
                    yield quantity, _of_parameter(measure, i), targets.have(statistic)[:, i]


def _of_parameter(measure: Measure, index: int) -> Measure:
    return Measure(measure.value[:, index], measure.mcse[:, index], measure.n[:, index])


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


def _categories(labels: Any) -> pd.Categorical:
    """Categories in order of appearance, so that sorting keeps the study's own order."""
    return pd.Categorical.from_codes(*pd.factorize(np.asarray(labels, dtype=object)))
