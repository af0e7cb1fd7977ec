"""Check the [grid], [fixed] and [estimands] tables of a spec."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.settings import Setting, show, unknown_key
from simstudy.study.grid import Cell, Factor, Grid
from simstudy.study.importing import is_reference, resolve
from simstudy.study.objects import UserObject
from simstudy.variables import RESERVED

MOST_CELLS = 1_000_000
# These top-level keys came after the first release, so a group of settings may have their names.
_LATER_KEYS = (
    "distributions",
    "estimators",
    "exclude",
    "measures",
    "timeout",
    "title",
    "vectorised",
)


def parse_grid(grid: Any, fixed: Any, settings: Mapping[str, Setting], top_keys: list[str]) -> Grid:
    for place, table in (("grid", grid), ("fixed", fixed)):
        if place == "grid" and hasattr(table, "columns"):
            raise InputError(
                "grid is a table with a row for each cell. Give those rows as settings that vary"
                ' together: grid={"design": table.to_dict("records")}.'
            )
        if not isinstance(table, Mapping):
            raise InputError(f"{place} = {show(table)}: write it as a [{place}] table of settings.")
        misplaced = [
            key
            for key, value in table.items()
            if key in top_keys
            and key not in settings
            and not (key in _LATER_KEYS and place == "grid" and _is_list(value))
        ]
        if misplaced:
            raise InputError(
                f"{misplaced[0]} is under [{place}]. Move it to the top, above every [table]."
            )
    _check_shape(grid)
    factors = tuple(_factor(name, values, settings) for name, values in grid.items())
    parsed = Grid(factors, _parse_settings(fixed, settings, "fixed"))
    if repeated := [name for name in parsed.settings if parsed.settings.count(name) > 1]:
        raise InputError(f"{repeated[0]} is set twice. Keep it in one place, [grid] or [fixed].")
    if groups := [each.name for each in factors if each.linked and each.name in parsed.settings]:
        raise InputError(f"grid.{groups[0]}: choose another name for this group, such as design.")
    for name in parsed.varying:
        labels = [str(value) for value in parsed.values(name) if isinstance(value, UserObject)]
        if len(set(labels)) < len(labels):
            raise InputError(
                f"grid.{name} has different objects of one name. Name each, as in"
                f' {name} = {{"first": f, "second": g}}.'
            )
    return parsed


def with_named_levels(grid: Any) -> Any:
    """In an own study, a factor's levels may be a table of objects, each under its label."""

    def level(name: str, label: Any, value: Any) -> UserObject:
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"grid.{name} has a level named {show(label)}. Name each by text.")
        target = resolve(f"grid.{name}.{label}", value) if is_reference(value) else value
        return UserObject.of(label, target, None)

    if not isinstance(grid, Mapping):
        return grid
    return {
        name: [level(name, *item) for item in values.items()]
        if isinstance(values, Mapping)
        else values
        for name, values in grid.items()
    }


def written_values(grid: Any, fixed: Any, *, with_tables: bool = False) -> dict[str, list[Any]]:
    """The values of each setting as written. What is malformed is left for `parse_grid`.

    A table in the grid holds settings that vary together. `with_tables`, it is also listed as a
    value of the name that it stands under, since it may be that instead.
    """
    tables = [fixed] if isinstance(fixed, Mapping) else []
    for name, values in grid.items() if isinstance(grid, Mapping) else ():
        for value in values[:MOST_CELLS] if _is_list(values) else ():
            if isinstance(value, Mapping):
                tables.append(value)
            if with_tables or not isinstance(value, Mapping):
                tables.append({name: value})
    written: dict[str, list[Any]] = {}
    for table in tables:
        for name, value in table.items():
            written.setdefault(name, []).append(value)
    return written


def parse_estimands(tables: Any, keys: Mapping[str, Setting]) -> dict[str, Cell]:
    if not isinstance(tables, Mapping) or not all(isinstance(t, Mapping) for t in tables.values()):
        raise InputError(
            f"estimands = {show(tables)}: give each a name and a table, such as"
            ' B10 = { function = "quantile", probability = 0.1 }.'
        )
    if tables and not keys:
        raise InputError("This model takes no [estimands]. Remove them.")
    if any(not isinstance(name, str) or not name.strip() for name in tables):
        raise InputError("An entry under [estimands] has no name. Give it one.")
    return {name: _parse_settings(t, keys, f"estimands.{name}") for name, t in tables.items()}


def _is_list(values: Any) -> bool:
    return isinstance(values, list | tuple | range | np.ndarray) and getattr(values, "ndim", 1) > 0


def _check_shape(grid: Mapping[str, Any]) -> None:
    for name, values in grid.items():
        if not _is_list(values):
            raise InputError(
                f"grid.{name} = {show(values)} is not a list."
                f" Write {name} = [{show(values)}], or move it to [fixed]."
            )
        if len(values) == 0:
            raise InputError(f"grid.{name} is empty. Give it at least one value, or remove it.")
    if (size := math.prod(map(len, grid.values()))) > MOST_CELLS:
        raise InputError(
            f"The grid has {size:,} cells, and the limit is {MOST_CELLS:,}."
            " Use fewer values, or split the study."
        )


def _factor(name: str, values: Any, settings: Mapping[str, Setting]) -> Factor:
    if all(isinstance(value, Mapping) for value in values) and _are_linked(name, values, settings):
        levels = _linked_levels(name, values, settings)
    else:
        levels = [_parse_settings(_named(name, value), settings, "grid") for value in values]
    seen: set[tuple[Any, ...]] = set()
    for level in levels:
        if (key := tuple(level.values())) in seen:
            raise InputError(f"grid.{name} repeats {show(level.get(name, level))}. List it once.")
        seen.add(key)
    return Factor(name, tuple(levels))


def _are_linked(name: str, tables: Any, settings: Mapping[str, Setting]) -> bool:
    """A group may have the name of a setting that came in a later release than its spec."""
    if name not in settings:
        return True
    if any(name in table or not table or set(table) - set(settings) for table in tables):
        return False
    try:
        settings[name].parse(name, tables[0])
    except InputError:
        return True
    return False


def _named(name: str, value: Any) -> Mapping[str, Any]:
    """`Grid.to_spec` writes a table with its setting's name around it."""
    is_named = isinstance(value, Mapping) and isinstance(value.get(name), Mapping)
    return value if is_named and len(value) == 1 else {name: value}


def _linked_levels(name: str, tables: Any, settings: Mapping[str, Setting]) -> list[Cell]:
    if name in RESERVED or not str(name).isidentifier():
        raise InputError(f"grid.{name}: choose another name for this group, such as design.")
    first = tables[0]
    if not first or any(set(table) != set(first) for table in tables):
        raise InputError(f"grid.{name}: give every entry the same settings, and at least one.")
    ordered = ({key: table[key] for key in first} for table in tables)
    return [_parse_settings(table, settings, f"grid.{name}") for table in ordered]


def _parse_settings(table: Mapping[str, Any], settings: Mapping[str, Setting], place: str) -> Cell:
    cell = {}
    for name, value in table.items():
        if name not in settings:
            raise unknown_key(name, settings, f"under [{place}]")
        hint, takes_list = "", settings[name].takes_list
        if place == "fixed" and isinstance(value, list | tuple) and not takes_list:
            hint = " To try several values, list them under [grid]."
        elif place == "grid" and takes_list:
            hint = " Under [grid], each level is a whole value: a list of lists."
        cell[name] = settings[name].parse(f"{place}.{name}", value, hint=hint)
    return cell
