"""Tables and figures with their contents in place, ready for any format."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from simstudy.analysis.notation import is_number, symbol


class Text(NamedTuple):
    """A field as typeset, and as it goes into CSV."""

    shown: str
    plain: str


class Heading(NamedTuple):
    groups: tuple[str, ...]
    label: Text
    numeric: bool


@dataclass(frozen=True)
class FilledTable:
    number: int
    caption: str
    notes: list[str]
    headings: list[Heading]
    blocks: list[list[list[Text]]]  # the rows that share their settings form a block
    settings: int  # how many leading columns say only what changes from the row above
    partial: str | None = None  # the notice, if replications are still to be run

    def spans(self) -> Iterator[list[tuple[str, int]]]:
        """Each row of headings above the columns' own, as labels and how many columns they span."""
        for depth in range(max(len(heading.groups) for heading in self.headings)):
            runs = groupby(heading.groups[: depth + 1] for heading in self.headings)
            yield [("".join(groups[depth:]), len(list(members))) for groups, members in runs]

    def shown_rows(self, blocks: list[list[list[Text]]]) -> list[list[str]]:
        """These blocks' rows, without the leading settings that repeat the row above."""
        rows: list[list[str]] = []
        above: list[Text] = []
        for row in (row for block in blocks for row in block):
            same = 0
            while above and same < self.settings and row[same] == above[same]:
                same += 1
            rows.append([""] * same + [field.shown for field in row[same:]])
            above = row
        return rows


class FilledFigure(NamedTuple):
    number: int
    caption: str
    png: bytes


def listing(
    number: int, caption: str, note: str, columns: Mapping[str, Sequence[str]], settings: int
) -> FilledTable:
    """A table of given text, whose first columns hold `settings`."""
    headings = [
        Heading((), _typeset(name), all(is_number(text) for text in texts if text))
        for name, texts in columns.items()
    ]
    rows = [list(map(_typeset, row)) for row in zip(*columns.values(), strict=True)]
    blocks = [list(block) for _, block in groupby(rows, key=lambda row: row[:settings])]
    return FilledTable(number, caption, [note] if note else [], headings, blocks, settings)


def _typeset(text: str) -> Text:
    return Text(" ".join(map(symbol, text.split(" "))), text)
