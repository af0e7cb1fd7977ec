"""Learn a study's settings from its functions' signatures."""

import functools
import math
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from simstudy.errors import InputError
from simstudy.settings import Setting, plain, show
from simstudy.study.calls import REQUIRED, Call
from simstudy.study.functions import ESTIMATOR
from simstudy.study.grid import Cell
from simstudy.study.objects import UserObject, name_of
from simstudy.users_code import is_users
from simstudy.variables import RESERVED

_WORDS = (str, bool, type(None))
_LONGEST_LABEL = 100


def implied_defaults(calls: Iterable[Call]) -> Cell:
    """The default of each setting in the first function that has one."""
    implied: Cell = {}
    for call in calls:
        for name, default in call.defaults.items():
            if default is not REQUIRED:
                implied.setdefault(name, default)
    return implied


def settings_of(
    generate: Call,
    analyses: Mapping[str, Call],
    truths: Sequence[Call],
    written: Mapping[str, Sequence[Any]],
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
        default, clashes = _shared_default(name, calls), _shared_names(written.get(name, ()))
        settings[name] = _AnyValue(
            Any, expected, default, generate.takes(name), _in_stream, clashes
        )
    if "" not in analyses:
        expected = "one of " + ", ".join(map(show, analyses))
        kind = Literal[tuple(analyses)]  # type: ignore[valid-type]
        settings[ESTIMATOR] = Setting(kind, expected, None, generate.takes(ESTIMATOR))
    if not generate.defaults and (unknown := [name for name in written if name not in settings]):
        raise InputError(
            f"Unknown key {show(unknown[0])}: no function takes it. The first argument of generate"
            f" is a random generator, and each setting is a further one, as in"
            f" generate(rng, {unknown[0]})."
        )
    return settings


def captured_settings(
    generate: Call, analyses: Mapping[str, Call], settings: Sequence[str]
) -> Iterator[str]:
    """A warning for each setting of the data that is also an option of a library's function."""
    for call in analyses.values():
        module = _module_of(call.function)
        package = module.partition(".")[0]
        if is_users(sys.modules.get(module)) or module not in sys.modules:
            continue
        if package == _module_of(generate.function).partition(".")[0]:
            continue
        for name in settings:
            is_option = call.takes(name) and name not in call.required and name != ESTIMATOR
            if is_option and generate.takes(name):
                yield (
                    f"{name} is a setting of generate, and it is also passed to {call.key}, since"
                    f" that function of {package} has an option of the same name. If the two mean"
                    f" different things, the results will be wrong: rename the setting, or use"
                    " lambda data: function(data)."
                )


def clashing_defaults(
    generate: Call, truths: Iterable[Call], given: Sequence[str]
) -> Iterator[str]:
    """A warning for each setting that has one value in the data and another in the true values."""
    for call in truths:
        for name, own in call.defaults.items():
            other = generate.defaults.get(name, REQUIRED)
            if name in given or not (_is_plain(plain(own)) and _is_plain(plain(other))):
                continue
            if plain(own) != plain(other):
                yield (
                    f"{name} is {show(other)} by default in generate, but {show(own)} in"
                    f" {call.key}. Each keeps its own, so the true values may not be those of the"
                    f" data. Give {name} under [fixed], or remove the second default."
                )


def _module_of(function: Any) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__module__", type(function).__module__))


@dataclass(frozen=True)
class _AnyValue(Setting):
    shared_names: frozenset[str] = frozenset()  # that several of its objects have

    def parse(self, key: str, value: Any, *, hint: str = "") -> Any:
        if isinstance(value, UserObject):
            return _labelled(str(value), value.target, _in_stream(value))
        # An array stays one, since a list in its place would do arithmetic differently.
        is_array = isinstance(value, np.ndarray) and value.ndim > 0
        if not is_array and _is_plain(plain(value)):
            return plain(value)
        if isinstance(plain(value), tuple | Mapping | int | float) and not is_array:
            raise InputError(f"{key} = {show(value)}: it must be {self.expected}.")
        name = show(value) if is_array else _short_name(value)
        label = _description(value) if name in self.shared_names else name
        # The stream follows the short name, so that it does not depend on the other levels.
        return _labelled(label, value, name)


def _labelled(label: str, target: Any, in_stream: str) -> UserObject:
    made = UserObject.of(label, target, None)
    made.in_stream = in_stream
    return made


def _in_stream(value: Any) -> Any:
    return (value.in_stream or str(value)) if isinstance(value, UserObject) else value


def _short_name(value: Any) -> str:
    return name_of(value) or type(value).__name__


def _shared_names(values: Sequence[Any]) -> frozenset[str]:
    objects = [each for each in values if not isinstance(each, str | int | float | list | tuple)]
    names = Counter(_short_name(each) for each in objects)
    return frozenset(
        name
        for name, count in names.items()
        if count > 1 and len({_description(o) for o in objects if _short_name(o) == name}) > 1
    )


def _description(value: Any) -> str:
    """A label that tells an object from others of its class, such as "t(3)"."""

    def call(name: str, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> str:
        texts = [*map(show, arguments), *(f"{key}={show(v)}" for key, v in keywords.items())]
        return f"{name}({', '.join(texts)})"

    if isinstance(value, functools.partial):
        text = call(_short_name(value.func), value.args, value.keywords)
    elif all(hasattr(value, part) for part in ("dist", "args", "kwds")):  # frozen, by SciPy
        text = call(_short_name(value.dist), value.args, value.kwds)
    else:
        text = " ".join(repr(value).split())
    is_lasting = " at 0x" not in text and len(text) <= _LONGEST_LABEL
    return text if is_lasting else _short_name(value)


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
