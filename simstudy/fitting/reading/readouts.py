"""Tables that give, at each time, how many units were examined and how many of them had failed."""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.fitting.reading import roles
from simstudy.fitting.reading.lives import Lives, counts_in
from simstudy.fitting.reading.options import ReadingOptions
from simstudy.tabular import Table, spelling
from simstudy.tabular.header import quoted

_MEANINGS = {
    "readouts": "the units on test until each readout, and those that had failed since the last",
    "cumulative": "the units that began the test, and all that had failed by each readout",
    "new-failures": "the units that began the test, and the new failures at each readout",
    "one-shot": "fresh units that were examined just once, and those that were found failed",
}
_NOT_COUNTS = ("event", "events", "status", "state", *roles.CENSORED)


class _Series(NamedTuple):
    """The rows in order of group and time."""

    row: Array
    time: Array
    examined: Array
    failed: Array
    is_first: Array  # of its group

    @classmethod
    def of(cls, group: Array, time: Array, examined: Array, failed: Array) -> "_Series":
        row = np.lexsort((time, group))
        return cls(row, time[row], examined[row], failed[row], np.diff(group[row], prepend=-1) != 0)

    def before(self, values: Array, at_first: Array | float) -> Array:
        return np.where(self.is_first, at_first, np.roll(values, 1))

    @property
    def vanished(self) -> Array:
        """If these are the same units: those that were taken off after the readout before."""
        return np.asarray(self.before(self.examined - self.failed, self.examined) - self.examined)

    @property
    def repeats_a_time(self) -> Array:
        return np.asarray(self.before(self.time, np.nan) == self.time)

    @property
    def could_be_readouts(self) -> bool:
        return not (self.repeats_a_time.any() or (self.vanished < 0).any())

    @property
    def could_be_cumulative(self) -> bool:
        is_same = self.before(self.examined, self.examined) == self.examined
        return bool(
            (is_same & ~self.repeats_a_time & (self.before(self.failed, 0) <= self.failed)).all()
        )

    @property
    def could_be_new_failures(self) -> bool:
        """Unless some unit failed before its group's last readout, that is no other reading."""
        totals = self.with_running_totals()
        is_possible = totals.could_be_cumulative and (totals.failed <= self.examined).all()
        return bool(is_possible and (totals.failed != self.failed).any())

    def with_running_totals(self) -> "_Series":
        totals = self.failed.cumsum()
        of_earlier_groups = (totals - self.failed)[self.is_first][self.is_first.cumsum() - 1]
        return self._replace(failed=totals - of_earlier_groups)


def layout_of(table: Table, group: Array, time: Array, options: ReadingOptions) -> str:
    """Either "units" or a key of the meanings above. If the table leaves doubt, this asks."""
    if options.layout is not None and options.layout != "wide":
        return options.layout
    has_interval = "last_inspected" in table or "start" in table
    if "event" not in table or "count" not in table or options.failed is not None or has_interval:
        return "units"
    is_status = roles.has_name(table, "event", _NOT_COUNTS) or "cens" in spelling(
        table.name("event")
    )
    if is_status or (failed := table.numbers_if_any("event")) is None:
        return "units"
    series = _Series.of(group, time, counts_in(table, "count"), failed)
    is_named = roles.has_name(
        table, "count", [*roles.AT_RISK, "inspected", "tested", "sample size"]
    )
    are_counts = (
        is_named or (failed > 1).any() or roles.has_name(table, "event", roles.NUMBER_FAILED)
    )
    if not are_counts and not _zeros_and_ones_may_be_counts(series):
        return "units"
    possible = ["readouts"] * series.could_be_readouts + ["cumulative"] * series.could_be_cumulative
    possible += ["new-failures"] * series.could_be_new_failures
    if is_named and (not possible or series.is_first.all()):
        return "one-shot"
    if roles.has_name(table, "count", roles.AT_RISK) and "readouts" in possible:
        return "readouts"
    count, event = quoted(table.name("count")), quoted(table.name("event"))
    choices = [f"--layout {name} if they are {_MEANINGS[name]}" for name in (*possible, "one-shot")]
    if not (failed > 1).any():
        choices.append(f"--layout units if 1 means that all of a row's {count} failed, at its time")
    raise InputError(
        f"{table.source}: {count} and {event} can be read in several ways. Give"
        f" {'; '.join(choices)}. (In Python, that is layout.)"
    )


def _zeros_and_ones_may_be_counts(series: _Series) -> bool:
    """A whole batch seldom fails at one instant, while no single unit does."""
    failing = series.examined[series.failed == 1]
    if not len(failing) or series.repeats_a_time.any():
        return False
    follows = (series.could_be_readouts and (series.vanished[~series.is_first] == 0).any()) or (
        series.could_be_cumulative and not series.is_first.all()
    )
    return bool((follows and failing.max() > 1) or failing.min() >= 5)


def readouts_in(table: Table, group: Array, time: Array, layout: str) -> Lives:
    roles.require(table, "event")
    for role in ("last_inspected", "start", "entry", "cause"):
        if role in table:
            raise InputError(
                f"{table.source}: the layout {layout} cannot use {quoted(table.name(role))}."
            )
    table.refuse(time < 0, "time", "A time on test cannot be negative.")
    failed = counts_in(table, "event")
    table.refuse((time == 0) & (failed > 0), "time", "A failure needs a time above 0.")
    series = _Series.of(group, time, _examined(table, group, time, failed), failed)

    def refuse(wrong: Array, role: str, reason: str) -> None:
        table.refuse(wrong[np.argsort(series.row)], role, reason)

    refuse(series.failed > series.examined, "event", "That is more than the units in its row.")
    if layout == "new-failures":
        series = series.with_running_totals()
        refuse(series.failed > series.examined, "event", "More have failed by then than began.")
    failed, since, working = series.failed, np.zeros(len(time)), series.examined - series.failed
    if layout != "one-shot":
        refuse(
            series.repeats_a_time,
            "time",
            "Its stress has another readout at that time. If they are of different lots, add them"
            " up in one row.",
        )
        since, is_last = series.before(series.time, 0.0), np.roll(series.is_first, -1)
        if layout in ("cumulative", "new-failures"):
            failed = failed - series.before(failed, 0.0)
            refuse(failed < 0, "event", "A total cannot fall.")
            refuse(
                series.before(series.examined, series.examined) != series.examined,
                "count",
                "It must be the same at each readout.",
            )
            working = np.where(is_last, working, 0.0)
        else:
            if "count" in table:
                refuse(
                    series.vanished < 0,
                    "count",
                    "That is more than were left after the readout before. If it is the number that"
                    " began the test, the layout is new-failures or cumulative.",
                )
            working = np.where(is_last, working, np.roll(series.vanished, -1))
    units = np.concatenate([failed, working])
    kept = units > 0
    row, times = np.tile(series.row, 2)[kept], np.tile(series.time, 2)[kept]
    is_failure, since = (np.arange(len(units)) < len(time))[kept], np.tile(since, 2)[kept]
    remark = f"Each row has {_MEANINGS[layout]}."
    return Lives(
        row, times, is_failure, units[kept], np.where(is_failure, since, np.nan), remarks=[remark]
    )


def _examined(table: Table, group: Array, time: Array, failed: Array) -> Array:
    """From their own column, or the survivors', or all that leave from that time on."""
    if "survivors" in table and "count" not in table:
        return np.asarray(counts_in(table, "survivors") + failed)
    if "count" in table or "withdrawn" not in table:
        roles.require(table, "count")
        return counts_in(table, "count")
    order = np.lexsort((-time, group))
    leaving = (failed + counts_in(table, "withdrawn"))[order]
    totals = leaving.cumsum()
    earlier_groups = (totals - leaving)[np.searchsorted(group[order], group[order])]
    return np.asarray((totals - earlier_groups)[np.argsort(order)])
