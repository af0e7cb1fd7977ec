"""Check the keys of a spec that give the user's own functions and true values."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from simstudy.errors import InputError
from simstudy.measures.of_users import users_measures
from simstudy.settings import Setting, number, plain, several, show
from simstudy.study.importing import is_reference
from simstudy.study.objects import UserObject, name_of

FUNCTION_KEYS = ("generate", "analyse", "truth")
ESTIMATOR = "estimator"  # the setting that picks one of several estimators or `analyse` functions
_TRUE = Setting(
    number() | several(number(), least=1, most=1000),
    'a finite number, a list or table of them, or a function of the settings ("module:object")',
)


def parse_functions(generate: Any, analyse: Any, truth: Any) -> dict[str, Any]:
    for key, value in (("generate", generate), ("analyse", analyse)):
        if value is None:
            raise InputError(
                f"{key} is missing. An own study needs generate(rng, ...) and analyse(data);"
                " in a spec they stand at the top, above every [table]."
            )
    parsed = {"generate": users_function("generate", generate), "analyse": _analyses(analyse)}
    if hasattr(truth, "items"):
        table = _named("truth", dict(truth.items()))
        return parsed | {"truth": {k: _truth(f"truth.{k}", v) for k, v in table.items()}}
    return parsed if _is_unknown(truth) else parsed | {"truth": _truth("truth", truth)}


def parse_measures(measures: Any) -> dict[str, UserObject]:
    if measures is None or measures == {}:
        return {}
    if not isinstance(measures, Mapping):
        raise InputError(f"measures = {show(measures)}: give each function under its name.")
    parsed = {
        name: users_function(f"measures.{name}", each)
        for name, each in _named("measures", measures).items()
    }
    users_measures({name: each.target for name, each in parsed.items()})  # to refuse what is amiss
    return parsed


def with_estimators(grid: Any, written: Mapping[str, Any], names: Sequence[str]) -> Any:
    """Several estimators are all compared, unless the spec says which."""
    if names and isinstance(grid, Mapping) and ESTIMATOR not in written:
        return {**grid, ESTIMATOR: grid.get(ESTIMATOR, list(names))}
    return grid


def _analyses(analyse: Any) -> Any:
    if isinstance(analyse, list | tuple):
        functions = [users_function("analyse", each) for each in analyse]
        analyse = {name_of(each.target): each for each in functions}
        if len(analyse) < len(functions) or {None, "<lambda>"} & set(analyse):
            raise InputError('Name each function in analyse, as in {"mean": f, "median": g}.')
    if not isinstance(analyse, Mapping):
        return users_function("analyse", analyse)
    return {k: users_function(f"analyse.{k}", v) for k, v in _named("analyse", analyse).items()}


def _named(key: str, table: Mapping[Any, Any]) -> Mapping[str, Any]:
    if not table or not all(isinstance(name, str) and name.strip() for name in table):
        raise InputError(f"{key} = {show(table)}: give at least one entry, each named by text.")
    return table


def users_function(key: str, value: object) -> UserObject:
    def label(target: Any) -> str:
        if not callable(target):
            raise InputError(
                f"{key} = {show(value)}: it must be a function, which a spec names as"
                ' "module:object".'
            )
        return "function"  # so that renaming it does not contradict a store

    return UserObject.given(key, value, label)


def _truth(key: str, value: object) -> Any:
    if callable(value) or is_reference(value) or isinstance(value, UserObject):
        return UserObject.given(key, value, lambda f: "function" if callable(f) else "constant")
    return math.nan if _is_unknown(value) else _TRUE.parse(key, value)


def _is_unknown(value: object) -> bool:
    return value is None or (isinstance(given := plain(value), float) and math.isnan(given))
