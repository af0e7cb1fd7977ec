"""Check the `exclude` of a spec: the combinations of settings that are no cells."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

from simstudy.errors import InputError
from simstudy.settings import Setting, plain, show, unknown_key
from simstudy.study.calls import FAILURES, Call
from simstudy.study.functions import users_function
from simstudy.study.grid import Grid, Rule
from simstudy.study.importing import is_reference
from simstudy.study.objects import UserObject
from simstudy.users_code import located


def with_exclusions(grid: Grid, exclude: Any, settings: Mapping[str, Setting]) -> Grid:
    if exclude is None:
        return grid
    if callable(exclude) or is_reference(exclude):
        rules = _rules_of(users_function("exclude", exclude).target, grid)
    else:
        tables = [exclude] if isinstance(exclude, Mapping) else exclude
        if not isinstance(tables, list | tuple) or not all(
            isinstance(each, Mapping) and each for each in tables
        ):
            raise InputError(
                f"exclude = {show(exclude)}: give a list of tables of settings, such as"
                " [{ n = 10, k = 5 }], or a function of the settings."
            )
        rules = [_rule(table, grid, settings) for table in tables]
    narrowed = dataclasses.replace(grid, exclude=tuple(rules))
    if not narrowed.size:
        raise InputError("exclude leaves out every cell. Make it narrower.")
    return narrowed


def _rule(table: Mapping[str, Any], grid: Grid, settings: Mapping[str, Setting]) -> Rule:
    rule = {}
    for name, given in table.items():
        if name not in grid.settings:
            raise unknown_key(name, grid.settings, "in exclude")
        known = grid.values(name)
        # A list is one value of the setting if it can be, and otherwise any of its items.
        is_several = isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0
        is_one = not is_several or _among(known, given, name, settings[name])
        values: list[Any] = []
        for value in [given] if is_one or not len(given) else given:
            if not (found := _among(known, value, name, settings[name])):
                raise InputError(
                    f"exclude has {name} = {show(value)}, but the study has {show(known)}."
                )
            values += found
        rule[name] = tuple(map(_as_stored, values))
    return rule


def _among(known: list[Any], value: Any, name: str, setting: Setting) -> list[Any]:
    """The values that it stands for: by being one, by labelling one, or by a usual spelling."""
    if same := [each for each in known if isinstance(each, UserObject) and each.target is value]:
        return same
    if not (isinstance(value, str) and value in known):
        try:
            value = setting.parse(name, value)
        except InputError:
            return []
    if isinstance(plain(value), float) and value not in known:  # 0.3 for 0.1 + 0.2
        return [e for e in known if isinstance(e, float) and math.isclose(e, value, rel_tol=1e-12)]
    return [each for each in known if each == value]


def _rules_of(function: Callable[..., object], grid: Grid) -> list[Rule]:
    """A rule for each combination that it rejects, so that a store needs none of its code."""
    call = Call.of("exclude", function, None)
    for name in call.required:
        if name not in grid.settings:
            raise unknown_key(name, grid.settings, "among the arguments of exclude")
    factors = [factor for factor in grid.factors if any(map(call.takes, factor.settings))]
    rules: dict[tuple[Any, ...], Rule] = {}
    for levels in itertools.product(*(factor.levels for factor in factors)):
        varying = {n: value for level in levels for n, value in level.items() if call.takes(n)}
        try:
            is_excluded = bool(call(varying | grid.fixed, {}))
        except FAILURES as error:
            raise InputError(f"exclude fails at {show(varying)}: {located(error)}") from error
        if is_excluded:
            rule = {name: (_as_stored(value),) for name, value in varying.items()}
            rules[tuple(varying.values())] = rule
    return list(rules.values())


def _as_stored(value: Any) -> Any:
    return str(value) if isinstance(value, UserObject) else value
