"""Reasons to be wary of a fit, as notes."""

import logging
from collections.abc import Mapping

import numpy as np

from simstudy.fitting.curves import Curves
from simstudy.fitting.observed_test import ObservedTest
from simstudy.fitting.rival_models import can_compare, limited_failure_population
from simstudy.lifetest.models.composed import as_composed

_log = logging.getLogger(__name__)

_ROUNDING = 1e-8  # a smaller change in log life over the tested stresses is none
_WILD_IN_TIME = 1000  # times the longest time on test
_WILD_IN_STRESS = 3  # times the range of the tested stresses, on the scale of x
_FAR_ABOVE = 1  # the same, for a stress in use that is higher than any tested
# Failures that the fit expects after the last one: enough to look closer, and enough by themselves.
_SUSPICIOUS, _CONVINCING = 2.0, 7.0
_SIGNIFICANT = 0.01


def on_unit(observed: ObservedTest) -> list[str]:
    profiles = observed.data.profiles
    if profiles.are_ramps or not (warning := observed.stress.unit_warning(profiles.level)):
        return []
    _log.warning("%s", warning)
    return [warning]


def on_stress(curves: Curves, is_mle: bool) -> list[str]:
    """On an effect of stress that has little behind it, or that has the unusual sign."""
    observed, model, notes = curves.observed, curves.model, []
    if observed.only_failing is not None and is_mle:
        notes.append(
            f"Every failure came at one stress, {observed.only_failing:g}, so"
            f" {' and '.join(model.slopes)} rests on"
            " the time that units survived at the others, and on the distribution's shape. Trust"
            " only its profile interval. A study would count such a sample as not identifiable."
        )
    levels = observed.data.profiles.level
    highest, lowest = (
        observed.scale.x(level) for level in (levels.max(axis=0), levels.min(axis=0))
    )
    values = dict(zip(model.names, curves.estimate, strict=True)) | observed.known_values(
        curves.distribution
    )
    composition = as_composed(model).composition
    for name, (part, parameter) in composition.all_sources.items():
        if (stress := composition.parts[part].slopes.get(parameter.name)) is None:
            continue
        if observed.stress.is_partial:
            finding = f"is longer at the other stress than in use: {name} is below 1"
            lengthening = -np.log(values[name])
        else:
            finding = f"rises with stress ({name} = {values[name]:.3g})"
            lengthening = values[name] * (highest[stress] - lowest[stress])
        if lengthening > _ROUNDING:
            notes.append(
                f"The fitted life {finding}, the reverse of an accelerated test. Check the stresses"
                f" and the interval of {name} before you use a prediction."
            )
    return notes


def on_extrapolation(observed: ObservedTest, estimates: Mapping[str, float]) -> list[str]:
    notes, longest = [], abs(observed.data.time).max()
    reach = {
        name: request.argument if request.function == "reliability" else estimates[name]
        for name, request in observed.estimands.items()
    }
    if far := [name for name, time in reach.items() if _WILD_IN_TIME * longest < time < np.inf]:
        notes.append(
            f"A wild extrapolation in time: no unit was seen beyond {longest:g}, and for"
            f" {', '.join(far)} the model must hold over {_WILD_IN_TIME:,} times as long. The"
            " intervals"
            " do not allow for a wrong model."
        )
    stress = observed.stress
    if stress.use_stress is None or observed.data.profiles.are_ramps:
        return notes
    in_order = stress.in_order("use_stress", stress.use_stress)
    in_use, levels_in_use = observed.scale.x_at(in_order), np.atleast_1d(in_order)
    for i in observed.open_slopes:
        x = observed.steps.stress[i]
        if np.ptp(x) == 0:
            continue
        name = stress.names[i] if stress.names else "stress"
        ranges = max(x.min() - in_use[i], in_use[i] - x.max()) / np.ptp(x)
        if ranges > _WILD_IN_STRESS:
            notes.append(
                f"A wild extrapolation in stress: the {name} in use lies {ranges:.3g} times as far"
                " from the tested levels as they span. Check its unit. The intervals do not allow"
                " for a wrong relationship."
            )
        elif ranges > _FAR_ABOVE and levels_in_use[i] > observed.levels_of(i).max():
            notes.append(
                f"The {name} in use, {levels_in_use[i]:g}, is far above every tested level, the"
                " reverse of an accelerated test. Check that it has the unit of the data."
            )
    return notes


def on_stopped_failing(curves: Curves, highest: float | None) -> list[str]:
    """If the survivors went on for too long without a failure, perhaps only some units can fail.

    `highest` is the log-likelihood, if the fit is the MLE.
    """
    expected = _expected_after_last_failures(curves)
    if not expected > _SUSPICIOUS:
        return []
    note = (
        "The units seem to have stopped failing: the fit expects"
        f" {expected:.3g} more failures after the last that was seen."
    )
    if can_compare(curves):
        ordinary = highest if curves.distribution == "weibull" else None
        if not (mixture := limited_failure_population(curves.observed, _SIGNIFICANT, ordinary)):
            return []
        note += (
            " F = p * Weibull, in which only a share p can fail, fits far better: p ="
            f" {mixture.share:.6g},"
            f" sigma = {mixture.sigma:.6g}, log-likelihood {mixture.loglik:.4f}."
        )
    elif expected < _CONVINCING:
        return []
    note += (
        " This fit assumes that every unit fails in the end, so do not trust its predictions"
        " beyond the data."
    )
    _log.warning("%s", note)
    return [note]


def _expected_after_last_failures(curves: Curves) -> float:
    """Under the fit, among the survivors of each group that had any failure."""
    data = curves.observed.data
    if not (data.failed.any() and np.isfinite(curves.estimate).all()):
        return 0.0
    # Rows are in order of time within each group.
    failures, group = np.flatnonzero(data.failed), data.group
    last = np.full(data.profiles.groups, -1)
    last[group[failures]] = failures
    later = np.flatnonzero((np.arange(len(group)) > last[group]) & (last[group] >= 0))
    if not len(later):
        return 0.0
    start = data.time[last[group[later]]]
    if data.entry is not None:
        start = np.maximum(start, data.entry[later])
    both = curves.cumulative_hazard(
        np.concatenate([group[later]] * 2), np.concatenate([start, data.time[later]])
    )
    return float(data.units[later] @ (both[len(later) :] - both[: len(later)]))
