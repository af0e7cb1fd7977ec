"""Refuse times, or temperatures, that a table says are in different units."""

from simstudy.errors import InputError
from simstudy.fitting.reading import roles
from simstudy.fitting.reading.options import ReadingOptions
from simstudy.fitting.reading.stresses import temperature_unit_in, words_of
from simstudy.lifetest.relationships import ARRHENIUS
from simstudy.tabular import Table, clock
from simstudy.tabular.header import quoted, without_unit

_SPELLINGS = {
    "seconds": ("s", "sec", "secs", "second"),
    "minutes": ("min", "mins", "minute"),
    "hours": ("h", "hr", "hrs", "hour"),
    "days": ("d", "day"),
    "weeks": ("wk", "wks", "week"),
    "months": ("month",),
    "years": ("yr", "yrs", "year"),
    "cycles": ("cycle",),
    "kilometres": ("km",),
    "miles": ("mile",),
}
_TIME_UNITS = {each: unit for unit, others in _SPELLINGS.items() for each in (unit, *others)}
_OF_TIME = ("time", "last_inspected", "entry", "origin", "start", "end", "duration")


def check(
    data: Table, steps: Table | None, options: ReadingOptions, temperature_unit: str | None
) -> None:
    found: dict[str, str] = {}  # a column for each unit
    for table in filter(None, [data, steps]):
        for role in _OF_TIME:
            if role in table and (unit := _unit_of(table, role)):
                found.setdefault(unit, quoted(table.name(role)))
        for place in roles.free_places(table, options):
            if not words_of(table.header[place]).isdisjoint({"unit", "units", "uom"}):
                _check_column_of_units(table, place, options, temperature_unit)
    if len(found) > 1:
        listed = " and ".join(f"{name} in {unit}" for unit, name in found.items())
        raise InputError(
            f"{data.source}: the times must all be in one unit, but they have {listed}. Convert"
            " them."
        )


def _unit_of(table: Table, role: str) -> str | None:
    if clock.holds_dates(table, role) or clock.holds_durations(table, role):
        return "hours"
    name = table.name(role)
    # A unit in brackets wins over one in the name, and a single letter counts only there.
    for words in (
        words_of(name) - words_of(without_unit(name)),
        {w for w in words_of(name) if len(w) > 1},
    ):
        if len(units := {_TIME_UNITS[word] for word in words if word in _TIME_UNITS}) == 1:
            return units.pop()
    return None


def _check_column_of_units(
    table: Table, place: int, options: ReadingOptions, temperature_unit: str | None
) -> None:
    cells, name = (
        {cell.casefold() for cell in table.text(place)} - {""},
        quoted(table.header[place]),
    )
    if cells <= _TIME_UNITS.keys() and len({_TIME_UNITS[cell] for cell in cells}) > 1:
        raise InputError(
            f"{table.source}: by {name}, the times are in several units. Convert them to one."
        )
    if ARRHENIUS not in options.relationships.values() or len(cells) > len(_SPELLINGS):
        return
    units = set(map(temperature_unit_in, cells))
    if units and None not in units and units != {temperature_unit or "celsius"}:
        raise InputError(
            f"{table.source}: by {name}, the temperatures are in"
            f" {' and '.join(sorted(map(str, units)))}."
            " They must all be in one unit: give it with --unit (in Python, unit)."
        )
