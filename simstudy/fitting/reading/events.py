"""The ways in which people write that a unit failed or did not."""

import functools
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.fitting.reading import roles
from simstudy.settings import show
from simstudy.tabular import Table, spelling
from simstudy.tabular.header import quoted
from simstudy.tabular.numerals import parse

_FAILED = {"f", "fail", "failed", "failure", "event", "dead", "died", "exact"}
SURVIVED = {
    *("s", "susp", "suspended", "suspension", "c", "cens", "censor", "censored", "rightcensored"),
    *("survived", "running", "withdrawn", "removed", "alive", "right", "runout"),
    *("nofailure", "notfailed", "unfailed", "nonfailed", "didnotfail", "stillrunning", "working"),
    *(
        "stillworking",
        "inservice",
        "pass",
        "passed",
        "ok",
        "good",
        "intact",
        "endoftest",
        "survivor",
    ),
}
_LEFT, _INTERVAL = {"left", "leftcensored"}, {"interval", "intervalcensored"}
_YES, _NO = {"true", "t", "yes", "y"}, {"false", "no", "n"}
# Under a heading with one of these, a 1 or a yes may mean that the unit did not fail.
_OF_SURVIVAL = (
    "cens",
    "susp",
    "surviv",
    "running",
    "runout",
    "pass",
    "alive",
    "service",
    "working",
    "good",
    "intact",
    "unfail",
    "notfail",
    "nofail",
    "remov",
    "withdr",
)
_OPTION = "--failed {} (in Python, failed)"


class Events(NamedTuple):
    failed: Array
    is_left: Array  # the unit had failed by its time
    is_interval: Array
    meaning: str = ""  # of the codes, in words
    notes: tuple[str, ...] = ()

    @classmethod
    def plain(cls, failed: Array, meaning: str = "", *notes: str) -> "Events":
        none = np.zeros(len(failed), bool)
        return cls(failed, none, none, meaning, notes)


def events_in(table: Table, code: str | None) -> Events:
    """`code` is the user's for a failure, if one was given."""
    codes, cells = table.coded("event")
    words, notes = [_word(cell) for cell in cells], []
    if code is not None:
        failing = _by_code(table, list(cells), words, code)
    else:
        failing = _by_words(table, codes, words)
        if roles.has_name(table, "event", roles.CENSORED) and not (_YES | _NO).isdisjoint(words):
            notes.append(f"In the column {table.name('event')!r}, 1 or true is read as censored.")
    meaning = ", ".join(
        f"{' or '.join(sorted(quoted(cell) for cell in cells[failing == value]))} {what}"
        for value, what in ((True, "failed"), (False, "censored"))
        if (failing == value).any()
    )
    is_left, is_interval = (
        np.array([word in each for word in words])[codes] for each in (_LEFT, _INTERVAL)
    )
    return Events(failing[codes], is_left, is_interval, meaning, tuple(notes))


def _by_code(table: Table, cells: list[str], words: list[str], code: str) -> Array:
    failing = np.array([word == _word(code) for word in words])
    others = {word for word in words if word != _word(code)}
    if others != {""}:  # a mark for each failure, and nothing for the rest, is clear
        table.refuse(table.text("event") == "", "event", "Give every row its code.")
    if len(others - SURVIVED) > 1 or not others.isdisjoint(_FAILED | _LEFT | _INTERVAL):
        raise InputError(
            f"{table.source}: {quoted(table.name('event'))} holds {show(sorted(cells), 80)}, and"
            f" failed = {show(code)}. It must hold that code, and one other for censored units."
            " Codes for several causes go in a column called cause."
        )
    return failing


def _by_words(table: Table, codes: Array, words: list[str]) -> Array:
    if "f" in words and not _YES.isdisjoint(words):
        if not (_FAILED - {"f"} | SURVIVED).isdisjoint(words) or "t" not in words:
            wrong = np.array([word == "f" for word in words])[codes]
            table.refuse(wrong, "event", "Here that may mean failed or false. Write 1 and 0.")
        words = ["false" if word == "f" else word for word in words]
    name, is_inverted = table.name("event"), roles.has_name(table, "event", roles.CENSORED)
    # JMP marks a censored unit with 1, and Minitab and SAS often with 0, under the same headings.
    is_doubtful = any(part in spelling(name) for part in _OF_SURVIVAL) or spelling(name) == "ok"
    if is_doubtful and not is_inverted and not (_YES | _NO).isdisjoint(words):
        cells = sorted(set(table.text("event")))[:4]
        choices = " or ".join(cell if cell.isalnum() else quoted(cell) for cell in cells)
        raise InputError(
            f"{table.source}: in the column {quoted(name)}, programs differ on whether 1 marks a"
            f" failure or a censored unit. Say which code is a failure: {_OPTION.format(choices)}."
        )
    failed, survived = (_NO, _YES) if is_inverted else (_YES, _NO)
    failed, survived = failed | _FAILED | _LEFT | _INTERVAL, survived | SURVIVED
    table.refuse(
        np.array([word not in failed | survived for word in words])[codes],
        "event",
        "Write 1 or 0, F or S, failed or censored, or true or false. For other codes, say which is"
        f" a failure: {_OPTION.format('CODE')}.",
    )
    return np.array([word in failed for word in words])


@functools.lru_cache(maxsize=256)
def _word(cell: str) -> str:
    for mark in ".,":
        if (number := parse(cell, mark)) in (0, 1):
            return "true" if number else "false"
        if np.isfinite(number):
            return f"{number:g}"
    return spelling(cell)
