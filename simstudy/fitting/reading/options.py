"""What a user may say of how a table is to be read."""

from collections.abc import Mapping
from typing import NamedTuple

AT_READOUTS = ("readouts", "cumulative", "new-failures")  # the same units are seen again and again
LAYOUTS = ("units", *AT_READOUTS, "one-shot", "wide")


class ReadingOptions(NamedTuple):
    columns: Mapping[str, str] = {}  # the user's name for each role
    # Each stress's relationship, by its column as the user gave that; "" if none was named.
    relationships: Mapping[str, str | None] = {"": None}
    ignore: tuple[str, ...] = ()
    failed: str | None = None  # the event column's code for a failure
    unit: str | None = None
    layout: str | None = None
    date_order: str | None = None
    whole_line: bool = False  # whether a time may be 0 or less
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    @property
    def is_pooled(self) -> bool:
        return self.relationships.get("") == "none"
