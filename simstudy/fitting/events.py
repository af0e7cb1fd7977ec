"""The ways in which people write that a unit failed or did not."""

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.tabular import Table, spelling
from simstudy.tabular.numerals import parse

CENSORED_HEADERS = ("censored", "suspended", "is censored", "right censored")
_FAILED = {"f", "fail", "failed", "failure", "event", "dead", "died"}
_SURVIVED = {
    *("s", "susp", "suspended", "suspension", "c", "cens", "censor", "censored", "rightcensored"),
    *("survived", "running", "withdrawn", "removed", "alive"),
}
_YES, _NO = {"true", "t", "yes", "y"}, {"false", "no", "n"}


def failures(table: Table) -> tuple[Array, list[str]]:
    """Whether each row is a failure, and notes on how that was read."""
    codes, cells = pd.factorize(table.text("event"))
    words = [_word(cell) for cell in cells]
    if "f" in words and not _YES.isdisjoint(words):
        if not (_FAILED - {"f"} | _SURVIVED).isdisjoint(words) or "t" not in words:
            wrong = np.array([word == "f" for word in words])[codes]
            table.refuse(wrong, "event", "Here that may mean failed or false. Write 1 and 0.")
        words = ["false" if word == "f" else word for word in words]
    inverted = spelling(table.name("event")) in map(spelling, CENSORED_HEADERS)
    failed, survived = (_NO, _YES) if inverted else (_YES, _NO)
    failed, survived = failed | _FAILED, survived | _SURVIVED
    table.refuse(
        np.array([word not in failed | survived for word in words])[codes],
        "event",
        "Write 1 or 0, F or S, failed or censored, or true or false.",
    )
    notes = []
    if inverted and not (_YES | _NO).isdisjoint(words):
        notes.append(f"In the column {table.name('event')!r}, 1 or true is read as censored.")
    return np.array([word in failed for word in words])[codes], notes


def _word(cell: str) -> str:
    for mark in ".,":
        if (number := parse(cell, mark)) in (0, 1):
            return "true" if number else "false"
    return spelling(cell)
