"""The values of a spec: check one, say how to mend it, and write it out."""

import difflib
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, get_args, get_origin

import numpy as np
import pydantic

from simstudy.errors import InputError


@dataclass(frozen=True)
class Setting:
    kind: Any  # a type that pydantic can check
    expected: str  # completes "it must be ..."
    default: Any = None  # never changes, since streams and stores leave defaults out
    affects_data: bool = True  # if not, cells that differ only in it see the same samples
    # For a setting with several spellings of one value: the one from which streams are hashed.
    in_stream: Callable[[Any], Any] | None = None
    meaning: str = field(default="", kw_only=True)  # for the manual, and a starter spec's comments

    def parse(self, key: str, value: Any, *, hint: str = "") -> Any:
        """The value in its one canonical form."""
        try:
            return self._adapter.validate_python(plain(value))
        except pydantic.ValidationError:
            raise InputError(f"{key} = {show(value)}: it must be {self.expected}.{hint}") from None

    @property
    def takes_list(self) -> bool:
        """Whether one value of the setting can be a list."""
        return _admits_tuple(self.kind)

    @cached_property
    def _adapter(self) -> pydantic.TypeAdapter[Any]:
        return pydantic.TypeAdapter(self.kind)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_adapter"}


class Table(dict[str, Any]):
    """A setting's value that has named entries. It is never changed, and its order counts."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Table):
            return list(self.items()) == list(other.items())
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other


def read_setting(cell: Mapping[str, Any], settings: Mapping[str, Setting], name: str) -> Any:
    """The cell's value of that setting, or else its default."""
    setting = settings[name]
    if (found := cell.get(name, setting.default)) is None:
        raise missing(name, setting)
    return found


def missing(name: str, setting: Setting) -> InputError:
    return InputError(f"{name} is missing. Add it under [grid] or [fixed]: {setting.expected}.")


def number(*, infinite: bool = False, **limits: float) -> Any:
    within = pydantic.Field(strict=True, allow_inf_nan=infinite, **limits)  # type: ignore[call-overload]
    return Annotated[float, within, pydantic.AfterValidator(_without_negative_zero)]


def whole(least: int, most: int) -> Any:
    within = pydantic.Field(strict=True, ge=least, le=most)
    return Annotated[int, within, pydantic.BeforeValidator(_as_integer)]


def several(
    kind: Any, *, least: int, most: int, such_that: Callable[[Any], bool] | None = None
) -> Any:
    def check(values: tuple[Any, ...]) -> tuple[Any, ...]:
        if such_that and not such_that(values):
            raise ValueError
        return values

    length = pydantic.Field(min_length=least, max_length=most)
    return Annotated[tuple[kind, ...], length, pydantic.AfterValidator(check)]


def table_of(kind: Any, *, most: int) -> Any:
    """The names may become parts of parameters' names."""
    name = Annotated[str, pydantic.StringConstraints(pattern=r"^\w+$", max_length=40)]
    length = pydantic.Field(min_length=1, max_length=most)
    as_plain = pydantic.BeforeValidator(_with_plain_entries)
    return Annotated[dict[name, kind], length, as_plain, pydantic.AfterValidator(Table)]


def choice(
    names: Iterable[str],
    *,
    default: str | None = None,
    affects_data: bool = True,
    meaning: str = "",
) -> Setting:
    """One of the names, whatever its case, spaces, hyphens and underscores."""
    by_spelling = {spelling(name): name for name in names}

    def canonical(text: str) -> str:
        if spelling(text) not in by_spelling:
            raise ValueError
        return by_spelling[spelling(text)]

    expected = "one of " + ", ".join(map(show, by_spelling.values()))
    kind = Annotated[str, pydantic.AfterValidator(canonical)]
    return Setting(kind, expected, default, affects_data, meaning=meaning)


def unknown_key(key: str, known: Iterable[str], place: str) -> InputError:
    names = list(known)
    if not names:
        return InputError(f"Unknown key {show(key)} {place}, where none is expected. Remove it.")
    close = difflib.get_close_matches(str(key).lower(), names, n=1)
    remedy = f"Did you mean {close[0]}?" if close else "Remove it, or correct its name."
    return InputError(f"Unknown key {show(key)} {place}. {remedy} The keys are {', '.join(names)}.")


def plain(value: Any) -> Any:
    """NumPy values, ranges and lists as Python numbers and tuples."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return tuple(map(plain, value))
    return value


def listed(value: Any) -> tuple[Any, ...]:
    """One value, or a list of them, as a tuple."""
    value = plain(value)
    return value if isinstance(value, tuple) else (value,)


def json_ready(value: Any) -> Any:
    """JSON has no infinity and no NaN: they become None."""
    if isinstance(value, Mapping):
        return {name: json_ready(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(json_ready, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def counted(count: int, noun: str) -> str:
    """Such as "1 cell" or "1,200 cells"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def show_cell(cell: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {show(value)}" for name, value in cell.items())


def show(value: Any, longest: int = 200) -> str:
    """A value as a spec writes it."""
    value = plain(value)
    if isinstance(value, tuple):
        text = f"[{', '.join(show(item, longest) for item in value[:longest])}]"
    elif isinstance(value, Mapping):
        text = "{" + ", ".join(f"{k} = {show(v, longest)}" for k, v in value.items()) + "}"
    elif isinstance(value, str | bool):
        text = json.dumps(value, ensure_ascii=False)
    else:
        text = str(value)
    return text if len(text) <= longest else text[:longest] + "..."


def _admits_tuple(kind: object) -> bool:
    return kind is Any or get_origin(kind) is tuple or any(map(_admits_tuple, get_args(kind)))


def _with_plain_entries(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    return value


def spelling(name: str) -> str:
    return re.sub(r"[\s_\-\u2010-\u2014]", "", name).casefold()


def _as_integer(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _without_negative_zero(value: float) -> float:
    if math.isnan(value):
        raise ValueError
    return value + 0.0
