"""The columns that have no role. One that could change the answer is asked about."""

import re

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.fitting.reading import roles
from simstudy.fitting.reading.options import ReadingOptions
from simstudy.fitting.reading.stresses import is_like_a_stress, several_stresses, words_of
from simstudy.settings import show
from simstudy.tabular import Table, spelling
from simstudy.tabular.header import quoted

_LABELS = {
    *(
        "id",
        "serial",
        "sn",
        "index",
        "row",
        "unnamed",
        "subset",
        "batch",
        "lot",
        "operator",
        "code",
    ),
    *("chamber", "oven", "position", "slot", "rack", "socket", "order", "year", "date", "label"),
    *("specimen", "item", "unit", "device", "part", "obs", "observation", "run", "wafer", "step"),
    *("note", "notes", "comment", "comments", "site", "rank"),
}
_COUNTS = {"n", "num", "number", "units", "weight", "weights"}
# Words that suggest a role, and what the column may then be.
_HINTS = {
    "last_inspected": (
        {"inspected", "inspection", "previous", "lower"},
        "when each unit was last seen working",
    ),
    "entry": (
        {"entry", "entered", "age", "truncation", "truncated", "prior", "initial"},
        "the age at which each unit came under observation",
    ),
    "rate": ({"ramp"}, "the rate at which stress rose from 0"),
    "count": (
        {"count", "qty", "quantity", "freq", "frequency", "number", "units"},
        "the number of units in each row",
    ),
}
_OF_EVENTS = re.compile(
    r"cens|susp|withdraw|remov|surviv|^fail(ed|ures?|s)$|^(status|state|event)$|^r$"
)
_MOST_LEVELS = 10  # of a column that looks like a stress by its values alone


def is_like_a_label(name: str) -> bool:
    return not words_of(name).isdisjoint(_LABELS)


def notes_on(table: Table) -> list[str]:
    notes = []
    if table.title:
        notes.append(f"{table.source}: read as a title, above the header: {show(table.title)}.")
    if table.comments:
        notes.append(f"{table.source}: rows {show(table.comments, 60)} are read as comments.")
    if others := table.others(table.places):
        notes.append(f"{table.source}: the columns {show(others)} are not used.")
    return notes


def ask_about_data(
    table: Table,
    options: ReadingOptions,
    step: Array,
    time: Array,
    failed: Array | None,
    *,
    has_steps: bool,
) -> None:
    """The arrays have an entry for each row. `failed` is None in a table of readouts."""
    for place in roles.free_places(table, options):
        name, values = table.header[place], table.numbers_if_any(place)
        if failed is not None and _OF_EVENTS.search(spelling(name)):
            _ask_about_events(table, place, values, failed)
        elif values is None or np.isnan(values).all():
            if (
                not words_of(name).isdisjoint({"cause", "mode", "mechanism"})
                and "cause" not in table
            ):
                _ask_if_varied(table, place, "cause", "the cause of each failure")
        elif is_like_a_stress(name) and "rate" in table:
            _check_is_on_ramp(table, place, values, time)
        elif role := _likely_role(table, name, values, time, failed):
            raise _question(table, name, role, _HINTS[role][1])
        elif not options.is_pooled and _may_be_a_stress(name, values, step):
            raise _against_steps(table, name) if has_steps else _as_a_stress(table, name)


def ask_about_steps(table: Table, options: ReadingOptions, step: Array, times: list[Array]) -> None:
    """Other numbers may be a second stress or a ramp, unless they restate the steps' `times`."""
    for place in roles.free_places(table, options):
        name, values = table.header[place], table.numbers_if_any(place)
        if values is None or not words_of(name).isdisjoint(_LABELS) or np.isnan(values).all():
            continue
        is_count = name.casefold() in _COUNTS or _OF_EVENTS.search(spelling(name))
        is_time = any(
            np.allclose(np.nan_to_num(values, nan=np.inf), each, 1e-9, 0) for each in times
        )
        if (is_count or is_time) and not is_like_a_stress(name):
            continue
        is_copy = is_like_a_stress(name) and words_of(name).isdisjoint(
            {"end", "final", "to", "start"}
        )
        if np.nanmin(values) == np.nanmax(values) or _is_row_number(values):
            continue
        if not (is_copy and _is_settled_by(values, step) and len(np.unique(step)) < len(step)):
            raise _as_a_stress(table, name)


def _likely_role(
    table: Table, name: str, values: Array, time: Array, failed: Array | None
) -> str | None:
    words = words_of(name)
    is_whole = bool(((values >= 0) & (values % 1 == 0)).all())
    if "count" not in table and name.casefold() in _COUNTS and not _is_row_number(values):
        return "count"
    if not words.isdisjoint(_LABELS - {"unit"}) or not np.nan_to_num(values).any():
        return None
    is_earlier = not (values > time).any() and bool((values < time).any())
    fits = {"last_inspected": is_earlier, "entry": is_earlier, "rate": True}
    fits["count"] = is_whole and values.max() > 1 and not _is_row_number(values)
    for role, (hints, _) in _HINTS.items():
        if role not in table and fits[role] and not words.isdisjoint(hints):
            return role
    if "count" in table or not fits["count"] or failed is None or failed.all() or not failed.any():
        return None
    # In any language, counts are mostly 1 for failures, and larger for the units that were left.
    return (
        "count"
        if np.median(values[failed]) == 1 < values[~failed].mean()
        and values.max() > len(np.unique(values))
        else None
    )


def _may_be_a_stress(name: str, values: Array, step: Array) -> bool:
    if _is_settled_by(values, step):
        return False
    if is_like_a_stress(name) or (name == "sample" and len(np.unique(values)) == 2):
        return True
    levels = np.unique(values[~np.isnan(values)])
    is_designed = len(levels) <= min(_MOST_LEVELS, len(values) / 2)
    return is_designed and words_of(name).isdisjoint(_LABELS) and not _is_row_number(levels)


def _is_settled_by(values: Array, step: Array) -> bool:
    """Whether it has one value at each stress, and so can add nothing."""
    by_step = pd.Series(values).groupby(step)
    return not (by_step.min() < by_step.max()).any()


def _is_row_number(values: Array) -> bool:
    return (
        len(values) > 1 and values.min() in (0, 1) and bool((np.diff(np.sort(values)) == 1).all())
    )


def _ask_about_events(table: Table, place: int, values: Array | None, failed: Array) -> None:
    """A second column of events is harmless only if it restates the first."""
    codes = pd.factorize(table.text(place))[0]
    is_count = (
        values is not None and (values > 1).any() and bool((np.nan_to_num(values) % 1 == 0).all())
    )
    if _is_settled_by(codes, failed) or (values is None and "event" in table and codes.max() > 2):
        return
    if values is not None and not is_count and codes.max() > 2:  # such as a date of removal
        return
    name = quoted(table.header[place])
    raise InputError(
        f"{table.source}: {name} may say which units failed, or how many were withdrawn. If it has"
        f" the events, give --column event={name}. If it counts the units taken off at each"
        " readout,"
        f" give --layout readouts. Units withdrawn at a failure need a row of their own. If it does"
        f" not matter, give --ignore {name}. (In Python, these are columns, layout and ignore.)"
    )


def _ask_if_varied(table: Table, place: int, role: str, meaning: str) -> None:
    if len(set(table.text(place)) - {""}) > 1:
        raise _question(table, table.header[place], role, meaning)


def _check_is_on_ramp(table: Table, place: int, values: Array, time: Array) -> None:
    reached = table.numbers("rate") * time
    is_constant = np.nanmin(values) == np.nanmax(values) and roles.has_name(
        table, "rate", ["ramp rate", "ramp"]
    )
    if (is_constant and "start" not in words_of(table.header[place])) or not np.nan_to_num(
        values
    ).any():
        return
    table.refuse(
        abs(values - reached) > 0.05 * reached,
        place,
        f"On a ramp from 0 it would be {quoted(table.name('rate'))} times the time. If there is no"
        f" such ramp, give --ignore {quoted(table.name('rate'))}; or else ignore this column.",
    )


def _question(table: Table, name: str, role: str, meaning: str) -> InputError:
    written = name if name.isidentifier() else quoted(name)
    return InputError(
        f"{table.source}: {show(name)} may be {meaning}. If it is, give --column {role}={written}"
        f" (in Python, columns); if not, give --ignore {written} (in Python, ignore)."
    )


def _against_steps(table: Table, name: str) -> InputError:
    return InputError(
        f"{table.source}: {quoted(name)} may be a stress, but it differs between units whose times"
        " lie in the same step. Times must count from the start of the test, and not of the step."
        " If units followed different steps, give both tables a column profile. If it does not"
        f" matter, give --ignore {quoted(name)} (in Python, ignore)."
    )


def _as_a_stress(table: Table, name: str) -> InputError:
    stresses = [table.name(role) for role in table.places if role.split()[-1] == "stress"]
    if stresses:
        return several_stresses(table, [*stresses, name])
    return _question(table, name, "stress", "a stress, since it takes several levels")
