"""Rows of text as terminal columns, Markdown or CSV. Whatever the text holds, it stays text."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from simstudy.analysis.notation import is_number
from simstudy.errors import InputError

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")
# An underscore inside a word is not emphasis, and reads better unescaped.
_MARKDOWN_SYNTAX = re.compile(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])")


def one_line(text: str) -> str:
    return _CONTROL.sub(" ", text)


def markdown_text(text: str) -> str:
    return _MARKDOWN_SYNTAX.sub(r"\\\g<0>", one_line(text))


def csv_text(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would take it for a formula."""
    text = one_line(text)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not is_number(text)
    return f"'{text}" if is_formula else text


def terminal_table(rows: Sequence[Sequence[str]], right: Sequence[bool]) -> str:
    padded = _padded([[one_line(text) for text in row] for row in rows], right)
    return "\n".join("  ".join(row).rstrip() for row in padded)


def markdown_table(rows: Sequence[Sequence[str]], right: Sequence[bool]) -> str:
    """A table whose first row is its header."""
    escaped = [[markdown_text(text) for text in row] for row in rows]
    _, header, *body = _padded([["---"] * len(right), *escaped], right)
    rule = [
        "-" * (_width(text) - 1) + (":" if to_right else "-")
        for text, to_right in zip(header, right, strict=True)
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))


def csv_table(rows: Iterable[Sequence[str]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(csv_text, row) for row in rows)
    return buffer.getvalue()


def csv_frame(frame: pd.DataFrame) -> str:
    """A frame with its numbers in full precision."""
    guarded = frame.copy(deep=False)
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        guarded[name] = frame[name].map(lambda value: csv_text(str(value)), na_action="ignore")
    header = [csv_text(name) for name in frame]
    return str(guarded.to_csv(index=False, header=header, lineterminator="\n"))


def write_files(folder: Path, contents: Mapping[str, str | bytes]) -> list[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise InputError(
            f"Cannot write to {error.filename or folder}: {error.strerror}. Choose another folder."
        ) from None
    return [folder / name for name in contents]


def _padded(rows: Sequence[Sequence[str]], right: Sequence[bool]) -> list[list[str]]:
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    return [[_pad(*field) for field in zip(row, widths, right, strict=True)] for row in rows]


def _pad(text: str, width: int, to_right: bool) -> str:
    gap = " " * (width - _width(text))
    return gap + text if to_right else text + gap


def _width(text: str) -> int:
    return len(text) if text.isascii() else sum(not unicodedata.combining(each) for each in text)
