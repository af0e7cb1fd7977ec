"""Find the header among the first rows, and the wanted columns in it."""

import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from simstudy.errors import InputError

ROWS_SEARCHED = 200
_UNIT = re.compile(r"\(.*\)|\[.*\]|[/,].*", re.DOTALL)


class Score(NamedTuple):
    """How much a row looks like the header."""

    required: int  # columns found
    known: int
    several: bool  # a title fills one cell


class Columns(NamedTuple):
    """The columns to look for, by their roles."""

    names: Mapping[str, Sequence[str]]  # that each role may have; the first is preferred
    required: Sequence[str]
    remedy: str = ""  # for a missing column; {role} stands for its role
    is_deferred: bool = False  # the names then only find the header, and the caller gives the roles
    other_header: re.Pattern[str] | None = None  # a row is one too if all its cells match this
    less_likely: frozenset[str] = frozenset()  # names that choose a sheet only if no others do

    def by_likeliest_names(self) -> "Columns":
        names = {
            role: [each[0], *(name for name in each[1:] if name not in self.less_likely)]
            for role, each in self.names.items()
        }
        return self._replace(names=names, other_header=None)

    def candidates(self, role: str, header: Sequence[Any]) -> list[int]:
        """The places of the columns that suit a role best."""
        written = tuple(str(name).strip() for name in header)
        return list(_best_places(tuple(self.names[role]), written))

    def score(self, row: Sequence[Any]) -> Score:
        found = [role for role in self.names if self.candidates(role, row)]
        required = sum(role in self.required for role in found)
        cells = [text for cell in row if (text := str(cell).strip())]
        if self.other_header and len(cells) > 1 and all(map(self.other_header.fullmatch, cells)):
            return Score(len(self.required), 0, True)
        # A row of data may hold a word, such as failed, that could also name a column.
        if not required and any(text[0].isdigit() for text in cells):
            return Score(0, 0, False)
        return Score(required, len(found), len(cells) > 1)

    def locate(self, header: Sequence[str], where: str) -> dict[str, int]:
        places: dict[str, int] = {}
        for role in () if self.is_deferred else self.names:
            found = self.candidates(role, header)
            remedy = self.remedy.format(role=role)
            if len(found) > 1:
                rivals = " and ".join(quoted(header[i]) for i in found)
                raise InputError(f"{where}: {rivals} could each be {role}. Rename one.{remedy}")
            if found:
                places[role] = found[0]
            elif role in self.required:
                names = ", ".join(quoted(name) for name in header[:20] if name) or "nothing"
                raise InputError(
                    f"{where}: no column is called {quoted(self.names[role][0])}; the header has"
                    f" {names}. It needs {', '.join(self.required)}.{remedy}"
                )
        return places


@functools.lru_cache(maxsize=256)  # a loop of fits asks the same again and again
def _best_places(names: tuple[str, ...], written: tuple[str, ...]) -> list[int]:
    preferred, *others = names
    whole = [spelling(name) for name in written]
    bare = [spelling(without_unit(name)) for name in written]
    first, rest = {spelling(preferred)} - {""}, set(map(spelling, others))
    for spelt, wanted in ((whole, first), (bare, first), (whole, rest), (bare, rest)):
        if places := [i for i, name in enumerate(spelt) if name in wanted]:
            return [i for i in places if written[i] == preferred] or places
    return [i for i, name in enumerate(written) if name == preferred]


@functools.lru_cache(maxsize=1024)
def without_unit(name: str) -> str:
    return _UNIT.sub("", name).strip()


@functools.lru_cache(maxsize=1024)
def spelling(name: str) -> str:
    """Without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def quoted(cell: Any) -> str:
    """A user's text for a message, with control characters escaped."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:60] + "...")
