"""Choose what a plot shows, and give each thing a place of its own, so that none is averaged."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.notation import setting_text
from simstudy.analysis.summaries.lookup import setting_key, spelled_as
from simstudy.errors import InputError

Names = str | Sequence[str] | None
Where = Mapping[str, Any] | None
Indices = NDArray[np.intp]

MOST_PANELS, MOST_SERIES = 64, 28
_MOST_LISTED = 12


class Split(NamedTuple):
    """The combinations of values that some names take, in order, and each item's combination."""

    names: list[str]
    keys: list[tuple[Any, ...]]
    codes: Indices


@dataclass(frozen=True)
class Selection:
    items: pd.DataFrame  # a column for each name; the index says where each item came from
    roles: dict[str, list[str]]  # the names under x, by, row and so on
    shared: dict[str, Any]  # what could have varied, but has one value here and no role

    def split(self, role: str) -> Split:
        return split(self.items, self.roles.get(role, []))


def select(
    items: pd.DataFrame,
    fixed: Mapping[str, Any],
    where: Where,
    roles: Mapping[str, Names],
    defaults: Mapping[str, Sequence[str]],
    *,
    apart: bool = True,
) -> Selection:
    """The items that `where` picks. With `apart`, the roles must tell any two from each other.

    `defaults` gives the roles that a name takes, the first that is free, if it needs one.
    """
    if not isinstance(where, Mapping | None):
        raise InputError(f'where must map names to values, such as {{"n": 20}}, not {where!r}.')
    varying, where = list(items), where or {}
    placed = {role: _listed(names) for role, names in roles.items()}
    named = [name for names in placed.values() for name in names]
    for name in (*named, *where):
        _check_name(name, [*varying, *fixed])
        if named.count(name) > 1:
            raise InputError(f"{name} is used twice. Give it one of {', '.join(roles)}.")
        if name not in items:
            items = items.assign(**{name: fixed[name]})
    for name, wanted in where.items():
        items = items[_matching(items[name], wanted)]
    for name, candidates in defaults.items():
        free = [role for role in candidates if not placed[role]]
        if free and name in _loose(items, [name], named):
            placed[free[0]] = [name]
            named.append(name)
    if apart and (loose := _loose(items, varying, named)):
        example = {loose[0]: items[loose[0]].tolist()[0]}
        raise InputError(
            f"Values of {_joined(loose, 'and')} would fall in one place, and plots never average."
            f" Choose one, as in where={example}, or name it under {_joined(list(roles), 'or')};"
            " each takes a list of names too."
        )
    constant = [name for name in varying if name not in named and items[name].nunique() == 1]
    selection = Selection(items, placed, {name: items[name].tolist()[0] for name in constant})
    _check_size(selection)
    return selection


def split(items: pd.DataFrame, names: list[str]) -> Split:
    """Numbers in increasing order, and text in the study's."""
    if not names:
        return Split([], [()], np.zeros(len(items), np.intp))
    ranks = [pd.factorize(items[name], sort=items[name].dtype.kind in "iuf")[0] for name in names]
    codes = np.zeros(len(items), np.intp)
    for rank in ranks:
        _, firsts, codes = np.unique(codes * len(items) + rank + 1, True, True)
    return Split(names, list(items[names].iloc[firsts].itertuples(index=False, name=None)), codes)


def _listed(names: Names) -> list[str]:
    return [] if names is None else list(names) if isinstance(names, list | tuple) else [str(names)]


def _check_name(name: str, known: list[str]) -> None:
    if name not in known:
        choices = get_close_matches(str(name), known, 1) or known
        remedy = f" Try {_joined(choices, 'or')}." if choices else ""
        raise InputError(f"There is no {name!r} to plot by or select.{remedy}")


def _matching(column: pd.Series, wanted: Any) -> pd.Series:
    """A list is one value of a list-valued setting if it can be, and otherwise any of its own."""
    present = {setting_key(value): value for value in column.unique()}
    texts = [key for key in present if isinstance(key, str)]

    def key_of(value: Any) -> Any:
        key = setting_key(list(value) if isinstance(value, tuple) else value)
        return spelled_as(key, texts) if isinstance(key, str) else key

    values = np.asarray(wanted).tolist() if hasattr(wanted, "dtype") else wanted
    several = isinstance(values, Iterable) and not isinstance(values, str)
    if not several or key_of(values) in present or not (values := list(values)):
        values = [values]
    if absent := [value for value in values if key_of(value) not in present]:
        choices = _joined([setting_text(value) for value in present.values()], "or")
        raise InputError(f"Nothing selected has {column.name} = {absent[0]}. Try {choices}.")
    keys = set(map(key_of, values))
    return column.isin([value for value in column.unique() if setting_key(value) in keys])


def _loose(items: pd.DataFrame, candidates: list[str], named: list[str]) -> list[str]:
    """Those that still vary once the named ones are given."""
    places = len(split(items, named).keys)
    return [
        name
        for name in candidates
        if name in items and name not in named and len(split(items, [*named, name]).keys) > places
    ]


def _check_size(selection: Selection) -> None:
    rows, columns, lines = (len(selection.split(role).keys) for role in ("row", "column", "by"))
    for count, most, what in (
        (rows * columns, MOST_PANELS, "panels"),
        (lines, MOST_SERIES, "lines"),
    ):
        if count > most:
            raise InputError(f"A plot holds {most} {what}, not {count:,}. Select fewer with where.")


def _joined(words: list[str], last: str) -> str:
    if len(words) > _MOST_LISTED:
        return f"{', '.join(words[:_MOST_LISTED])}, ..."
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
