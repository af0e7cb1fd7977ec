"""The columns that hold stresses, and the unit of a temperature."""

import re
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.fitting.reading import roles
from simstudy.fitting.reading.options import ReadingOptions
from simstudy.lifetest.relationships import ARRHENIUS
from simstudy.tabular import Table
from simstudy.tabular.header import quoted, without_unit

_TEMPERATURES = {"temp", "temperature", "celsius", "kelvin", "fahrenheit", "degc", "degf", "degk"}
_TEMPERATURES |= {"tempc", "tempk", "tempf", "temperatur", "kelvins"}
_OTHERS = {
    *("voltage", "volt", "volts", "kv", "v", "humidity", "rh", "pressure", "load", "current"),
    *("amps", "vibration", "strain", "force", "speed", "rpm", "torque", "dose"),
}


def _written(letter: str, words: str) -> re.Pattern[str]:
    """The letter at the end of a name, or in brackets, or after a sign for degrees."""
    last, bracketed = rf"(\b|_|deg|temp|º|\bo){letter}\W*$", rf"[(\[](deg\W*|o ?)?{letter}[)\]]"
    return re.compile(rf"{last}|{bracketed}|(°|º|\bdeg) ?{letter}\b|{words}", re.IGNORECASE)


_UNITS = {
    "kelvin": _written("k", "kelvin"),
    "fahrenheit": _written("f", "fahrenheit|℉"),
    "celsius": _written("c", "celsius|centigrade|℃"),
}
_POWER = "power"
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")


class StressColumns(NamedTuple):
    levels: Array  # for each row; with a column for each stress, if the user named them
    unit: str | None


def words_of(name: str) -> set[str]:
    return {word.casefold() for word in _WORD.findall(name)} | set(
        re.findall(r"[^\W\d_]+", name.casefold())
    )


def is_like_a_stress(name: str) -> bool:
    return not words_of(name).isdisjoint({"stress", *_TEMPERATURES, *_OTHERS})


def short_name(column: str) -> str:
    """What a stress or a cause is called within the names of parameters."""
    return re.sub(r"\W+", "_", without_unit(column) or column).strip("_").lower()[:40]


def role_of(key: str) -> str:
    return short_name(key) + " stress" if key else "stress"


def claim(table: Table, options: ReadingOptions) -> bool:
    """Give each stress its place in the table. False if it has none."""
    for key in filter(None, options.relationships):
        if (place := roles.find(table, key, roles.free_places(table, options))) is None:
            raise InputError(
                f"{table.where_header}: relationship names the column {quoted(key)}, but the header"
                f" has {', '.join(map(quoted, table.header[:20]))}. Use one of those"
                " names; its unit in brackets may be left out."
            )
        table.places[role_of(key)] = place
    if "" in options.relationships and "stress" not in table:
        if (place := _the_stress(table, options)) is None:
            return False
        table.places["stress"] = place
    return True


def _the_stress(table: Table, options: ReadingOptions) -> int | None:
    free = roles.free_places(table, options)
    if (named := roles.find(table, "stress", free)) is not None:
        return named
    alike = {i: table.numbers_if_any(i) for i in free if is_like_a_stress(table.header[i])}
    usual = [i for i in alike if roles.is_called(table.header[i], roles.STRESS)]
    varying = [i for i, x in alike.items() if x is not None and np.nanmin(x) < np.nanmax(x)]
    if len(varying) > 1:
        # Where the others only restate one, as kelvins do degrees Celsius, that one will do.
        chosen = [i for i in varying if i in usual][:1] or varying[:1]
        levels = len(np.unique(np.column_stack([alike[i] for i in varying]), axis=0))  # type: ignore[misc]
        if levels > len(np.unique(table.text(chosen[0]))) or not all(
            _is_temperature(table.header[i]) for i in varying
        ):
            raise several_stresses(table, [table.header[i] for i in varying])
        return chosen[0]
    candidates = varying or usual or (list(alike) if options.relationships[""] else [])
    if options.relationships[""] == ARRHENIUS and not varying:
        candidates = [i for i in alike if _is_temperature(table.header[i])] or candidates
    return candidates[0] if candidates else None


def _is_temperature(name: str) -> bool:
    return not words_of(name).isdisjoint(_TEMPERATURES) or any(
        unit.search(name) for unit in _UNITS.values()
    )


def several_stresses(table: Table, names: list[str]) -> InputError:
    options = " ".join(
        f"--relationship {quoted(f'{name}={ARRHENIUS if _is_temperature(name) else _POWER}')}"
        for name in names
    )
    return InputError(
        f"{table.source}: {' and '.join(map(quoted, names))} may each be a stress. To fit them"
        f" together, give each its relationship, as in {options} (in Python, a dict). To leave one"
        " out, which pools its levels, list it under --ignore (in Python, ignore)."
    )


def stresses_in(table: Table, options: ReadingOptions) -> StressColumns:
    """Of a table in which they have been claimed."""
    columns = [table.numbers(role_of(key)) for key in options.relationships]
    heated = [
        table.name(role_of(key)) for key, name in options.relationships.items() if name == ARRHENIUS
    ]
    units = {_unit_of(table, name, options.unit) for name in heated}
    if len(units) > 1:
        raise InputError(f"{table.source}: the temperatures must all be in one unit.")
    levels = columns[0] if "" in options.relationships else np.column_stack(columns)
    return StressColumns(levels, next(iter(units), None))


def temperature_unit_in(text: str) -> str | None:
    return next((unit for unit, pattern in _UNITS.items() if pattern.search(text)), None)


def _unit_of(table: Table, name: str, given: str | None) -> str | None:
    written = temperature_unit_in(name)
    if given and written and given != written:
        raise InputError(
            f"{table.source}: {quoted(name)} is in {written}, but unit is {given}. Change one."
        )
    if not (given or _is_temperature(name)) and not words_of(name).isdisjoint(_OTHERS):
        raise InputError(
            f"{table.source}: the Arrhenius relationship is for temperatures, and {quoted(name)}"
            " does not seem to be one. Use --relationship power, or name the temperatures with"
            " --column stress=NAME. If these are temperatures, give their --unit."
        )
    return given or written
