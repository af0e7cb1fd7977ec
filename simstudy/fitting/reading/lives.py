"""What each row of a table says of its units' lives."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.fitting.reading import roles
from simstudy.fitting.reading.events import SURVIVED, Events, events_in
from simstudy.fitting.reading.leftovers import is_like_a_label
from simstudy.fitting.reading.options import ReadingOptions
from simstudy.fitting.reading.times import Times
from simstudy.lifetest.limits import MOST_CAUSES
from simstudy.settings import show
from simstudy.tabular import Table, spelling
from simstudy.tabular.header import quoted
from simstudy.tabular.table import NOTHING

_MOST_IN_A_ROW = 10**12
_OF_INTERVALS_ALONE = ("lower", "left")
_MAY_BE_NO_CAUSE = re.compile(
    r"(?i)\b(no|not|non|still|end|stop\w*|test\w*|time\w*|c|s)\b|cens|susp|surviv"
)
_NO_CAUSE = {"", "0", "none", "na", "nan", "null", *SURVIVED} - {"c", "s"}


@dataclass
class Lives:
    """Each array has an entry for each set of identical units."""

    row: Array  # of the table, from which it comes
    time: Array
    failed: Array
    units: Array
    since: Array | None = None  # when a failed unit was last seen working; NaN if `time` is exact
    entry: Array | None = None
    cause: Array | None = None  # its place among the `causes`
    causes: tuple[str, ...] = ()
    meaning: str = ""  # of the event column's codes
    remarks: list[str] = field(default_factory=list)  # on how the table was read
    notes: list[str] = field(default_factory=list)


def counts_in(table: Table, role: str) -> Array:
    counts = table.numbers(role)
    wrong = (counts < 0) | (counts % 1 != 0) | (counts > _MOST_IN_A_ROW)
    table.refuse(wrong, role, f"It must be a whole number from 0 to {_MOST_IN_A_ROW:.0e}.")
    return counts


def lives_in(table: Table, times: Times, options: ReadingOptions) -> Lives:
    """For a table whose rows are units, or sets of identical ones."""
    time, since = times.by_role["time"], times.by_role.get("last_inspected")
    if "start" in table and _has_codes_of_r(table, options):
        events, time, since = _as_r_has_them(table, times.by_role["start"], time)
    else:
        events = _events(table, options, since is not None or "start" in table)
        if "start" in table and since is None and _is_last_inspection(table, times, events):
            table.places["last_inspected"] = table.places.pop("start")
            since = np.nan_to_num(times.by_role["start"])
        elif "start" in table:
            del table.places["start"]
        events, time, since = _with_intervals(table, events, time, since)
    if not options.whole_line:
        table.refuse(time < 0, "time", "A time on test cannot be negative.")
        table.refuse((time == 0) & events.failed, "time", "A failure needs a time above 0.")
    units = counts_in(table, "count") if "count" in table else np.ones(len(table))
    lives = Lives(np.arange(len(table)), time, events.failed, units, since, meaning=events.meaning)
    lives.notes += events.notes
    _add_entries(lives, table, times)
    _add_causes(lives, table)
    if lives.since is not None:
        lives.remarks.append(
            "A failure lies between the unit's last inspection and its time, unless those are"
            " equal."
        )
    return lives


def _events(table: Table, options: ReadingOptions, has_intervals: bool) -> Events:
    if "event" in table:
        return events_in(table, options.failed)
    if options.failed is not None:
        raise InputError(
            f"failed is a code, but {table.source} has no event"
            f" column.{roles.REMEDY.format(role='event')}"
        )
    if "cause" in table and not (failed := ~_lacks_cause(table)).all():
        return Events.plain(
            failed, "", "There is no event column, so a row with no cause is censored."
        )
    others = [
        table.header[i] for i in roles.free_places(table, options) if _may_hold_events(table, i)
    ]
    if others and not has_intervals:
        raise InputError(
            f"{table.source} has no event column, unless it is among {show(others)}."
            f"{roles.REMEDY.format(role='event')} If every unit failed, add a column event of 1s,"
            " or"
            " list those columns under --ignore."
        )
    note = () if has_intervals else ("There is no event column, so every row is a failure.",)
    return Events.plain(np.ones(len(table), bool), "", *note)


def _may_hold_events(table: Table, place: int) -> bool:
    """A serial number cannot: it differs in every row."""
    cells = table.text(place)
    is_serial = is_like_a_label(table.header[place]) and len(set(cells)) == len(cells) > 2
    return bool((cells != "").any()) and not is_serial


def _has_codes_of_r(table: Table, options: ReadingOptions) -> bool:
    if (
        "event" not in table
        or options.failed is not None
        or not roles.has_name(table, "time", ["time2"])
    ):
        return False
    codes = table.numbers_if_any("event")
    return codes is not None and 3 in codes and bool(np.isin(codes, range(4)).all())


def _as_r_has_them(table: Table, first: Array, second: Array) -> tuple[Events, Array, Array]:
    """The codes of Surv(time, time2, event, type = "interval")."""
    codes = table.numbers("event")
    table.refuse(np.isnan(first), "start", "Give its time.")
    table.refuse(
        (codes == 3) & ~((first <= second) & (second < np.inf)),
        "time",
        "An interval must end after it starts.",
    )
    table.places["last_inspected"] = table.places.pop("start")
    since = np.select([codes == 2, (codes == 3) & (first < second)], [0.0, first], np.nan)
    meaning = "0 censored, 1 failed then, 2 failed before, 3 failed between"
    return Events.plain(codes > 0, meaning), np.where(codes == 3, second, first), since


def _is_last_inspection(table: Table, times: Times, events: Events) -> bool:
    """A start beside an end may also be an age at entry, or the reading of a clock."""
    start, end = times.by_role["start"], times.by_role["time"]
    is_pair = roles.has_name(table, "time", roles.ENDS)
    is_point = np.isinf(end) | (start == end)
    if "event" in table and not events.failed.all():
        has_shape = bool(is_point[~events.failed].all())
    else:
        has_shape = bool(is_point.any() or np.isnan(start).any())
    if is_pair and (
        has_shape or events.is_interval.any() or roles.has_name(table, "start", _OF_INTERVALS_ALONE)
    ):
        return True
    if not np.nan_to_num(start).any() and ("event" in table or not is_pair):
        return False
    name = quoted(table.name("start"))
    raise InputError(
        f"{table.source}: it is not clear what {name} is. If each failure came between it and"
        f" {quoted(table.name('time'))}, give --column last_inspected={name}. If it is the age at"
        f" which a unit came under observation, give --column entry={name}. If a unit was new then,"
        f" give --column origin={name}. If it does not matter, give --ignore {name}. (In Python,"
        " these are columns and ignore.)"
    )


def _with_intervals(
    table: Table, events: Events, time: Array, since: Array | None
) -> tuple[Events, Array, Array | None]:
    if since is None:
        table.refuse(np.isinf(time), "time", "Fill it in, or remove a row that is not data.")
        table.refuse(
            events.is_interval,
            "event",
            f"That needs a column last_inspected.{roles.REMEDY.format(role='last_inspected')}",
        )
        return events, time, np.where(events.is_left, 0.0, np.nan) if events.is_left.any() else None
    is_open, since = np.isinf(time), np.where(events.is_left & ~(since < time), 0.0, since)
    if "event" in table:
        table.refuse(is_open & events.failed, "time", "A failure needs the time by which it came.")
    table.refuse(
        is_open & ~(since > 0), "last_inspected", "With no end, it must say how long the unit ran."
    )
    failed, time = events.failed & ~is_open, np.where(is_open, since, time)
    table.refuse(
        failed & np.isnan(since),
        "last_inspected",
        "Write 0 if the unit was never seen working, or its time if that is exact.",
    )
    table.refuse(
        failed & ((since > time) | (since < 0)),
        "last_inspected",
        f"It must be from 0 to {quoted(table.name('time'))}.",
    )
    since = np.where(failed & (since < time), since, np.nan)
    return events._replace(failed=failed), time, None if np.isnan(since).all() else since


def _add_entries(lives: Lives, table: Table, times: Times) -> None:
    if "entry" not in table:
        return
    entry = times.by_role["entry"]
    table.refuse(np.isnan(entry), "entry", "Write 0 for a unit that was watched from new.")
    table.refuse(
        (entry != 0) & ((entry < 0) | (entry > lives.time)),
        "entry",
        f"An age at entry must be from 0 to {quoted(table.name('time'))}, which is the age at the"
        " end.",
    )
    if lives.since is not None:
        table.refuse(
            (entry == lives.time) & (lives.since >= 0),
            "entry",
            "A unit must enter before it is found failed.",
        )
        lives.since = np.maximum(lives.since, entry)
    lives.entry = entry if entry.any() else None


def _lacks_cause(table: Table) -> Array:
    codes, cells = pd.factorize(table.text("cause"))
    return np.asarray(
        np.array([cell in NOTHING or spelling(cell) in _NO_CAUSE for cell in cells])[codes]
    )


def _add_causes(lives: Lives, table: Table) -> None:
    if "cause" not in table:
        return
    text, counts = table.text("cause"), lives.failed & (lives.units > 0)
    codes, cells = pd.factorize(text)
    keys = np.array([" ".join(cell.casefold().split()) for cell in cells], object)[codes]
    distinct, first = np.unique(keys[counts], return_index=True)
    if len(distinct) < 2:
        return
    pooling = (
        f"To pool the causes, give --ignore {quoted(table.name('cause'))} (in Python, ignore)."
    )
    table.refuse(
        counts & pd.Series(text).isin(NOTHING).to_numpy(),
        "cause",
        f"A failure needs its cause. {pooling}",
    )
    if "event" not in table:
        table.refuse(
            counts & np.array([bool(_MAY_BE_NO_CAUSE.search(cell)) for cell in cells])[codes],
            "cause",
            "That may be a cause or a unit that did not fail. Add an event column to say which.",
        )
    if len(distinct) > MOST_CAUSES:
        raise InputError(
            f"{table.source}: {quoted(table.name('cause'))} has {len(distinct):,} causes, and the"
            f" limit is {MOST_CAUSES}. Join the rarer ones. {pooling}"
        )
    lives.causes = tuple(text[counts][first])
    lives.cause = np.where(counts, pd.Index(distinct).get_indexer(keys), 0)
