"""Gather what a user's function returns into arrays. A fault costs only the parameter it is in."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.isolation.watch import CrashedError, TimedOutError
from simstudy.study.returned import FIELDS, IllShapedError
from simstudy.variables import MESSAGE_BYTES, PVALUE, WARNING_BYTES, Outcome

_PLACES = {field: place for place, field in enumerate(FIELDS)}
_LONGEST_WARNING = 190  # bytes, so that at least three are kept
_FURTHER = b"further warnings"
_STATUSES: dict[type, int] = {
    IllShapedError: Outcome.ILL_SHAPED,
    TimedOutError: Outcome.TIMED_OUT,
    CrashedError: Outcome.CRASHED,
}

Rows = int | slice
Flags = NDArray[np.bool_]


class Collection:
    """`function` is the name of the user's function, for messages."""

    def __init__(self, count: int, levels: int, parameters: Mapping[str, int], function: str):
        self._parameters, self._function = parameters, function
        self._values = np.full((len(FIELDS), count, levels, len(parameters)), np.nan)
        self._is_given = np.zeros(self._values.shape, bool)
        # One number is set several times sooner through these than through the arrays.
        self._flat_values, self._flat_is_given = (
            self._values.ravel().data,
            self._is_given.ravel().data,
        )
        self._row_length = levels * len(parameters)
        self._offsets = {
            field: {
                name: i * count * self._row_length + place for name, place in parameters.items()
            }
            for field, i in _PLACES.items()
        }
        self._warnings: dict[int, list[str]] = defaultdict(list)
        self._messages: dict[int, bytes] = {}
        self.status = np.zeros(count, np.int8)

    def __getitem__(self, field: str) -> NDArray[np.float64]:
        """By replication, level and parameter."""
        values: NDArray[np.float64] = self._values[_PLACES[field]]
        return values

    def add(self, rows: Rows, level: int, found: Mapping[str, Mapping[str, Any]]) -> None:
        """`found` is by field and then by parameter. Raises IllShapedError if none of it serves."""
        if len(found) > 1:
            _check_fields(found)
        unknown, is_used = [], False
        for field, values in found.items():
            offsets = self._offsets[field]
            for name, value in values.items():
                if name not in offsets:
                    unknown.append(f"{name} is not among the parameters; name it in truth")
                elif isinstance(rows, int):
                    index = offsets[name] + rows * self._row_length + level * len(offsets)
                    self._flat_values[index] = value
                    self._flat_is_given[index] = is_used = True
                else:
                    place = (_PLACES[field], rows, level, self._parameters[name])
                    self._values[place] = value
                    self._is_given[place] = is_used = True
        if not is_used:
            raise IllShapedError(unknown[0] if unknown else "there is no estimate")
        if unknown:
            self.warn(rows, map(self._of_return, unknown))

    def column_for(self, name: str) -> tuple[Any, Any] | None:
        """By replication, that estimate at the first level and whether it was given.

        Setting an item of these is the quickest way to `add` one number.
        """
        if (start := self._offsets["estimate"].get(name)) is None:
            return None
        place = slice(start, None, self._row_length)
        return self._flat_values[place], self._flat_is_given[place]

    def fail(self, rows: Rows, error: BaseException, status: int, function: str = "") -> None:
        """`status` is for an ordinary exception, and `function` is where it arose."""
        if isinstance(error, IllShapedError):
            text = self._of_return(str(error))
        elif isinstance(error, TimedOutError | CrashedError):
            text = f"{function or self._function} {error}"
        else:
            text = f"{type(error).__name__}: {error}".removesuffix(": ")
        self.status[rows] = _STATUSES.get(type(error), status)
        self._messages |= dict.fromkeys(self._each(rows), _cut(text, MESSAGE_BYTES))
        self._values[:, rows], self._is_given[:, rows] = np.nan, False

    def warn(self, rows: Rows, texts: Iterable[str]) -> None:
        listed = list(texts)
        for row in self._each(rows):
            self._warnings[row] += listed

    def screen(self) -> None:
        """Blank what is faulty. It is a warning if something is left, and an error if not."""
        faults: dict[int, list[tuple[Outcome, str]]] = defaultdict(list)
        for status, text, is_faulty, spoilt in list(self._faults()):
            for name, place in self._parameters.items() if is_faulty.any() else ():
                rows = np.flatnonzero(is_faulty[:, :, place].any(axis=1))
                for row in rows.tolist():
                    faults[row].append((status, self._of_return(text.format(name))))
                for field in spoilt:
                    self[field][rows, :, place] = np.nan
        is_empty = (np.isnan(self["estimate"]) & np.isnan(self[PVALUE])).all(axis=(1, 2))
        assert isinstance(is_empty, np.ndarray)
        for row, found in faults.items():
            if is_empty[row]:
                self.status[row], text = found[0]
                self._messages[row] = _cut(text, MESSAGE_BYTES)
            else:
                self.warn(row, (text for _, text in found))

    def messages(self) -> NDArray[np.bytes_]:
        return self._by_row(self._messages)

    def warnings(self) -> NDArray[np.bytes_]:
        return self._by_row({row: _as_lines(texts) for row, texts in self._warnings.items()})

    def _by_row(self, texts: Mapping[int, bytes]) -> NDArray[np.bytes_]:
        """No wider than it need be, since it may have to go to another process."""
        array = np.zeros(len(self.status), f"S{max(map(len, texts.values()), default=1)}")
        array[list(texts)] = list(texts.values())
        return array

    def _each(self, rows: Rows) -> Sequence[int]:
        return range(len(self.status))[rows] if isinstance(rows, slice) else [rows]

    def _faults(self) -> Iterator[tuple[Outcome, str, Flags, tuple[str, ...]]]:
        """Each kind of fault, with where it is and the fields that it spoils."""
        estimate, se, lower, upper, pvalue = np.isnan(self._values) & self._is_given
        ill, missing = Outcome.ILL_SHAPED, Outcome.NOT_FINITE
        yield ill, "the se of {} is negative", self["se"] < 0, FIELDS
        is_crossed = self["lower"] > self["upper"]
        yield ill, "the lower bound of {} is above its upper bound", is_crossed, FIELDS
        is_outside = (self[PVALUE] < 0) | (self[PVALUE] > 1)
        yield ill, "the pvalue of {} is not between 0 and 1", is_outside, FIELDS
        yield missing, "the estimate of {} is nan", estimate, ("se", "lower", "upper")
        yield missing, "the se of {} is nan", se & ~estimate, ()
        yield missing, "a bound of {} is nan", (lower | upper) & ~estimate, ()
        yield missing, "the pvalue of {} is nan", pvalue & ~estimate, ()

    def _of_return(self, fault: str) -> str:
        return f"In what {self._function} returned, {fault}"


def _check_fields(found: Mapping[str, Mapping[str, Any]]) -> None:
    if found.get("lower", {}).keys() != found.get("upper", {}).keys():
        raise IllShapedError("lower and upper must come together; a bound may be infinite")
    for field in ("se", "lower"):
        for name in found.get(field, ()):
            if name not in found["estimate"]:
                raise IllShapedError(f"{name} has {field} but no estimate")


def _as_lines(texts: list[str]) -> bytes:
    lines = list(dict.fromkeys(_cut(" ".join(text.split()), _LONGEST_WARNING) for text in texts))
    kept = len(lines)
    while (
        len(joined := b"\n".join(lines[:kept] + [_FURTHER] * (kept < len(lines)))) > WARNING_BYTES
    ):
        kept -= 1
    return joined


def _cut(text: str, most: int) -> bytes:
    whole = text.encode(errors="backslashreplace")
    if len(whole) <= most:
        return whole
    return whole[: most - 3].decode(errors="ignore").encode() + b"..."
