"""Learn a study's settings from its functions' signatures, and hand each function its own."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from simstudy.errors import InputError
from simstudy.settings import Setting, plain, show
from simstudy.study.functions import ESTIMATOR
from simstudy.study.grid import Cell
from simstudy.study.objects import UserObject, name_of
from simstudy.variables import RESERVED

_REQUIRED = inspect.Parameter.empty
_WORDS = (str, bool, type(None))


@dataclass(frozen=True)
class Call:
    """How to call one of the user's functions."""

    key: str
    function: Callable[..., Any]
    defaults: Mapping[str, Any]  # of each setting that it names
    takes_all: bool
    supplied: frozenset[str]  # the arguments that it names and that are not settings
    first: str | None  # the argument that is passed by position

    @classmethod
    def of(cls, key: str, function: Any, first: str | None, *extras: str) -> Self:
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):  # some functions written in C have none
            return cls(key, function, {}, False, frozenset(), first)
        by_name = [p.name for i, p in enumerate(parameters) if i or p.kind == p.KEYWORD_ONLY]
        if first in by_name:
            extras = (*extras, str(first))
            first = None
        elif first:
            if not parameters or parameters[0].kind >= inspect.Parameter.KEYWORD_ONLY:
                raise InputError(f"{key} must take {first} as its first argument.")
            del parameters[0]
        if any(p.kind == p.POSITIONAL_ONLY and p.default is _REQUIRED for p in parameters):
            raise InputError(f"{key} must take its settings by name. Remove the / before them.")
        kinds = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        named = {each.name: each.default for each in parameters if each.kind in kinds}
        defaults = {name: default for name, default in named.items() if name not in extras}
        takes_all = any(each.kind == each.VAR_KEYWORD for each in parameters)
        return cls(key, function, defaults, takes_all, frozenset(named) & set(extras), first)

    @property
    def required(self) -> list[str]:
        return [name for name, default in self.defaults.items() if default is _REQUIRED]

    def takes(self, name: str) -> bool:
        """Estimators share their data, so `generate` learns which is in use only by asking."""
        is_withheld = self.key == "generate" and name == ESTIMATOR
        return name in self.defaults or (self.takes_all and not is_withheld)

    def __call__(self, cell: Cell, implied: Cell, **given: Any) -> Any:
        """`implied` has the other functions' defaults, for settings that the cell leaves out."""
        arguments = {name: given[name] for name in self.supplied}
        for name, value in implied.items():
            if self.defaults.get(name, _REQUIRED if self.takes_all else None) is _REQUIRED:
                arguments[name] = value
        for name, value in cell.items():
            if self.takes(name):
                arguments[name] = _unpacked(value)
        if self.first:
            return self.function(given[self.first], **arguments)
        return self.function(**arguments)


def implied_defaults(calls: Iterable[Call]) -> Cell:
    """The default of each setting in the first function that has one."""
    implied: Cell = {}
    for call in calls:
        for name, default in call.defaults.items():
            if default is not _REQUIRED:
                implied.setdefault(name, default)
    return implied


def settings_of(
    generate: Call, analyses: Mapping[str, Call], truths: Sequence[Call], written: Iterable[str]
) -> dict[str, Setting]:
    calls = [generate, *analyses.values(), *truths]
    names = [name for call in calls for name in call.defaults]
    names += [
        name
        for name in written
        if str(name).isidentifier() and any(c.takes(name) for c in (generate, *analyses.values()))
    ]
    settings: dict[str, Setting] = {}
    for name in dict.fromkeys(names):
        if name in RESERVED:
            if name in written or any(name in call.required for call in calls):
                raise InputError(
                    f"A setting cannot be called {name}, a name that the results use."
                    " Rename the argument."
                )
            continue
        expected = "a number, text, a boolean, a list of these, or a Python object"
        settings[name] = _AnyValue(
            Any, expected, _shared_default(name, calls), generate.takes(name)
        )
    if "" not in analyses:
        expected = "one of " + ", ".join(map(show, analyses))
        kind = Literal[tuple(analyses)]  # type: ignore[valid-type]
        settings[ESTIMATOR] = Setting(kind, expected, None, generate.takes(ESTIMATOR))
    return settings


class _AnyValue(Setting):
    def parse(self, key: str, value: Any, *, hint: str = "") -> Any:
        if isinstance(value, UserObject):
            return UserObject.of(str(value), value.target, None)
        # An array stays one, since a list in its place would do arithmetic differently.
        is_array = isinstance(value, np.ndarray) and value.ndim > 0
        if not is_array and _is_plain(plain(value)):
            return plain(value)
        if isinstance(plain(value), tuple | Mapping | int | float) and not is_array:
            raise InputError(f"{key} = {show(value)}: it must be {self.expected}.")
        label = show(value) if is_array else name_of(value) or type(value).__name__
        return UserObject.of(label, value, None)


def _shared_default(name: str, calls: Iterable[Call]) -> Any:
    """A value that is the same as leaving the setting out, if there is one."""
    given = (call.defaults.get(name, _REQUIRED) for call in calls)
    defaults = [plain(default) for default in given if default is not _REQUIRED]
    return defaults[0] if all(map(_is_plain, defaults)) and len(set(defaults)) == 1 else None


def _is_plain(value: Any) -> bool:
    if type(value) is tuple:
        return all(map(_is_plain, value))
    if type(value) is int:
        return abs(value) < 2**63
    return not math.isnan(value) if type(value) is float else type(value) in _WORDS


def _unpacked(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_unpacked(item) for item in value]
    return value.target if isinstance(value, UserObject) else value
