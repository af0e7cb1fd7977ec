"""The table of steps, and the step in which each unit left."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.fitting.reading import leftovers, roles, stresses
from simstudy.fitting.reading.options import ReadingOptions
from simstudy.fitting.stress_profiles import ROUNDING, StressProfiles
from simstudy.tabular import Table, clock, read_table

_NO_RAMP = "A ramp must rise from 0 at one rate, and be its profile's only step."


class ReadSteps(NamedTuple):
    profiles: StressProfiles
    unit: str | None
    table: Table


def read_steps(source: object, options: ReadingOptions) -> ReadSteps:
    wanted = roles.wanted(roles.OF_STEPS, ["end", "stress"], options)
    table = read_table(
        source, wanted, name="steps", decimal=options.decimal, encoding=options.encoding
    )
    # The two tables need not give their common columns one name.
    given = {
        role: name
        for role, name in options.columns.items()
        if role in ("end", "duration", "end_stress", "start")
        or (role in ("stress", "rate", "profile") and roles.find(table, name) is not None)
    }
    roles.assign(table, roles.OF_STEPS, given, options)
    group, labels = np.zeros(len(table), int), []
    if "profile" in table:
        names = table.text("profile")
        table.refuse(names == "", "profile", "Name the profile in each of its rows.")
        group = pd.factorize(_keys(names))[0]
        labels = list(names[np.unique(group, return_index=True)[1]])
    has_stress = stresses.claim(table, options)
    if not has_stress and "rate" not in table:
        roles.require(table, "stress")
    level, unit = (
        stresses.stresses_in(table, options) if has_stress else (np.zeros(len(table)), options.unit)
    )
    start = _lengths(table, "start", None) if "start" in table else None
    end = _ends(table, group, start)
    rates = _rates(table, group, level, end)
    step = np.unique(level, axis=0, return_inverse=True)[1].ravel()

    order = np.lexsort((np.arange(len(end)) if start is None else start, group))
    level = level if rates is None else rates
    profiles = StressProfiles(group[order], level[order], end[order], labels, rates is not None)
    starts = profiles.start[np.argsort(order)]
    _check_order(table, start, end, starts)
    leftovers.ask_about_steps(table, options, step, [starts, end, end - starts])
    return ReadSteps(profiles, unit, table)


def _lengths(table: Table, role: str, blank: float | None) -> Array:
    if clock.holds_durations(table, role):
        return clock.hours_in(table, role, blank)
    return table.numbers(role, blank=blank)


def _ends(table: Table, group: Array, start: Array | None) -> Array:
    if "end" in table or "duration" not in table:
        if "end" not in table:
            raise InputError(
                f"{table.where_header}: no column is called 'end' or 'duration'. Name the one that"
                " says when each step ends, with --column end=NAME, or how long it lasts, with"
                " --column duration=NAME (in Python, columns)."
            )
        table.places.pop("duration", None)
        return _lengths(table, "end", np.inf)
    durations = _lengths(table, "duration", np.inf)
    if start is not None:
        return np.asarray(start + durations)
    ends = np.empty(len(table))
    for rows in pd.Series(group).groupby(group).indices.values():
        ends[rows] = durations[rows].cumsum()
    return ends


def _rates(table: Table, group: Array, level: Array, end: Array) -> Array | None:
    """None unless the steps are ramps."""
    if "rate" in table:
        role, rates = "rate", table.numbers("rate")
    elif "end_stress" in table and level.ndim == 1:
        role, rates = "end_stress", (table.numbers("end_stress") - level) / end
    else:
        return None
    if not rates.any() and (role == "rate" or np.isfinite(end).all()):
        return None
    is_alone = np.bincount(group)[group] == 1
    table.refuse(~is_alone | (rates <= 0) | level.reshape(len(end), -1).any(axis=1), role, _NO_RAMP)
    return rates


def _check_order(table: Table, start: Array | None, end: Array, expected: Array) -> None:
    role = "end" if "end" in table else "duration"
    table.refuse(
        end <= (expected if start is None else start), role, "A step must end after it starts."
    )
    if start is not None:
        table.refuse(
            ~np.isclose(start, expected, rtol=ROUNDING, atol=0),
            "start",
            lambda i: (
                f"It must be {expected[i]:g}: a profile starts at 0, and each step where the"
                " last one ends. Several profiles need a profile column."
            ),
        )


def groups_of(table: Table, profiles: StressProfiles) -> Array:
    """The profile that each row of the data followed."""
    if "profile" in table and profiles.labels:
        group: Array = pd.Index(_keys(profiles.labels)).get_indexer(_keys(table.text("profile")))
        known = ", ".join(map(repr, profiles.labels[:20]))
        table.refuse(group < 0, "profile", f"The steps have no such profile, only {known}.")
        return group
    if profiles.groups > 1:
        raise InputError(
            f"The steps have {profiles.groups} profiles, but {table.source} has no profile column"
            f" to say which each row followed.{roles.REMEDY.format(role='profile')}"
        )
    if "profile" in table:
        names = table.text("profile")
        table.refuse(
            names != names[0], "profile", "Several profiles need that column in the steps."
        )
        del table.places["profile"]
    return np.zeros(len(table), int)


def _keys(names: Sequence[str] | Array) -> Array:
    codes, distinct = pd.factorize(np.asarray(names, object))
    keys = np.array([" ".join(name.casefold().split()) for name in distinct], object)
    return np.asarray(keys[codes])
