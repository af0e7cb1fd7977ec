"""Learn a study's settings from its functions' signatures."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from simstudy.errors import InputError
from simstudy.settings import Setting, plain, show
from simstudy.study.calls import REQUIRED, Call
from simstudy.study.functions import ESTIMATOR
from simstudy.study.grid import Cell
from simstudy.study.objects import UserObject, name_of
from simstudy.variables import RESERVED

_WORDS = (str, bool, type(None))


def implied_defaults(calls: Iterable[Call]) -> Cell:
    """The default of each setting in the first function that has one."""
    implied: Cell = {}
    for call in calls:
        for name, default in call.defaults.items():
            if default is not REQUIRED:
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
    given = (call.defaults.get(name, REQUIRED) for call in calls)
    defaults = [plain(default) for default in given if default is not REQUIRED]
    return defaults[0] if all(map(_is_plain, defaults)) and len(set(defaults)) == 1 else None


def _is_plain(value: Any) -> bool:
    if type(value) is tuple:
        return all(map(_is_plain, value))
    if type(value) is int:
        return abs(value) < 2**63
    return not math.isnan(value) if type(value) is float else type(value) in _WORDS
