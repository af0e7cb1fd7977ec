"""Which column of a table is which."""

import re
from collections.abc import Mapping, Sequence

from simstudy.errors import InputError
from simstudy.fitting.reading.options import AT_READOUTS, ReadingOptions
from simstudy.settings import show, unknown_key
from simstudy.tabular import Columns, Table, spelling
from simstudy.tabular.header import without_unit

REMEDY = " To use another name, give --column {role}=NAME (in Python, columns)."
# A heading of a table that has a column for each stress, such as 190 C.
STRESS_HEADING = re.compile(
    r"(?:[^\W\d]+[ =:_]*)?([-+]?\d+(?:[.,]\d+)?) ?(?:°|º|deg\.? ?)?([^\W\d]+%?|%\w*|℃|℉)",
    re.IGNORECASE,
)
CENSORED = ("censored", "suspended", "is censored", "right censored")
NUMBER_FAILED = (
    "failures",
    "number failed",
    "number of failures",
    "no failed",
    "fails",
    "rejects",
    "cumulative failures",
    "total failures",
    "new failures",
)
AT_RISK = ("on test", "units on test", "at risk", "number at risk", "units at risk", "n at risk")
ENDS = (
    "end",
    "end time",
    "stop",
    "stop time",
    "to",
    "upper",
    "right",
    "time2",
    "end date",
    "tstop",
)
STRESS = ("stress", "stress level", "temperature", "temp", "voltage", "load")

# For each role, lists of names. A later list counts only if no column has a name from an earlier.
Names = Mapping[str, Sequence[Sequence[str]]]
OF_DATA: Names = {
    "time": [
        ("time", "times", "hours", "cycles", "life", "lifetime", "failure time", "time to failure"),
        (
            *("time to state", "state end time", "time to f or s", "time failed", "time on test"),
            *("test time", "ttf", "duration", "readout", "readout time", "inspection time"),
            *("failure date", "date failed", "date out", "removal date", *ENDS),
        ),
        (
            "seconds",
            "minutes",
            "days",
            "weeks",
            "months",
            "years",
            "miles",
            "km",
            "distance",
            "hrs",
        ),
    ],
    "event": [
        ("event", "events", "status", "state", "failed", "failure", *CENSORED),
        (
            *("censor", "cens", "censoring", "censor code", "censoring code", "censor indicator"),
            *("censoring indicator", "state f/s", "state f or s", "f/s", "f or s", "outcome"),
            *NUMBER_FAILED,
        ),
    ],
    "count": [
        ("count", "counts", "quantity", "qty", "frequency", "freq", "number of units"),
        ("number in state", "number in group", "inspected", "tested", "sample size", *AT_RISK),
    ],
    "last_inspected": [("last inspected", "last inspection", "last inspection time", "last seen")],
    "entry": [
        ("entry", "entry age", "entry time", "age at entry", "truncation time", "entry date")
    ],
    "origin": [
        ("origin", "start date", "date in", "install date", "installation date", "installed")
    ],
    "start": [("start", "start time", "from", "lower", "left", "tstart", "time1")],
    "cause": [("cause", "mode", "failure mode", "failure cause", "cause of failure", "mechanism")],
    "rate": [("ramp rate", "rate", "ramp")],
    "profile": [("profile",)],
    # These two are looked for only in a table of readouts.
    "withdrawn": [()],
    "survivors": [()],
}
OF_STEPS: Names = {
    "start": [("start", "start time", "from")],
    "end": [("end", "end time", "to", "stop")],
    "duration": [
        ("duration", "step duration", "length", "hold", "hold time", "dwell", "dwell time")
    ],
    "rate": OF_DATA["rate"],
    "end_stress": [("end stress", "stress end", "final stress", "stress at end", "to stress")],
    "profile": [("profile",)],
}
ROLES = [*dict.fromkeys([*OF_DATA, "stress", *OF_STEPS])]
_WITHDRAWN = ("withdrawn", "removed", "removals", "withdrawals", "suspensions", *CENSORED)
_SURVIVORS = ("survivors", "surviving", "survived", "remaining", "passed", "good", "still working")


def check(columns: object) -> None:
    if not isinstance(columns, Mapping):
        raise InputError(f'columns = {show(columns)}: give a dict such as {{"time": "Hours"}}.')
    for role in columns:
        if role not in ROLES:
            raise unknown_key(role, ROLES, "in columns")


def wanted(names: Names, required: Sequence[str], options: ReadingOptions) -> Columns:
    """By which the header is told from a title above it, and the sheet from the others."""
    every = {
        role: [name for each in lists for name in each] or [role] for role, lists in names.items()
    }
    every["stress"] = [*STRESS, *filter(None, options.relationships)]
    if names is OF_STEPS:
        every["end"] += every.pop("duration")
    for role, name in options.columns.items():
        if role in every and names is OF_DATA and role != "stress":
            every[role] = [str(name)]
        elif role in every or role in ("end", "duration"):
            every[role if role in every else required[0]].append(str(name))
    other = STRESS_HEADING if names is OF_DATA else None
    later = {name for lists in names.values() for each in lists[1:] for name in each}
    less_likely = frozenset(later | set(OF_STEPS["duration"][0]))
    return Columns(every, required, is_deferred=True, other_header=other, less_likely=less_likely)


def find(table: Table, name: str, among: Sequence[int] | None = None) -> int | None:
    """The place of the column that a user means by that name."""
    places = range(len(table.header)) if among is None else among
    found = Columns({name: [name]}, []).locate(
        [table.header[i] for i in places], table.where_header
    )
    return places[found[name]] if found else None


def ignored(table: Table, options: ReadingOptions) -> set[int]:
    return {place for name in options.ignore if (place := find(table, name)) is not None}


def free_places(table: Table, options: ReadingOptions) -> list[int]:
    taken = {*table.places.values(), *ignored(table, options)}
    return [i for i in range(len(table.header)) if i not in taken]


def is_called(name: str, names: Sequence[str]) -> bool:
    return not {spelling(name), spelling(without_unit(name))}.isdisjoint(map(spelling, names))


def has_name(table: Table, role: str, names: Sequence[str]) -> bool:
    return is_called(table.name(role), names)


def assign(table: Table, names: Names, given: Mapping[str, str], options: ReadingOptions) -> None:
    """Fill in the table's places: first those that the user named, and then by the lists."""
    for role, name in given.items():
        wanted_column = Columns({role: [str(name)]}, [role], REMEDY)
        table.places |= wanted_column.locate(table.header, table.where_header)
    stresses = {
        find(table, name)
        for name in (*options.relationships, options.columns.get("stress"))
        if name
    }
    if options.layout in (*AT_READOUTS, "one-shot") and names is OF_DATA:
        first: dict[str, Sequence[Sequence[str]]] = {
            "survivors": [_SURVIVORS],
            "withdrawn": [_WITHDRAWN if options.layout == "readouts" else ()],
        }
        names = first | {role: lists for role, lists in names.items() if role not in first}
    free = [i for i in free_places(table, options) if i not in stresses]
    for role, lists in names.items():
        for own in filter(None, lists if role not in table else ()):
            if not free:
                return
            header = [table.header[i] for i in free]
            if found := Columns({role: own}, [], REMEDY).locate(header, table.where_header):
                table.places[role] = free.pop(found[role])
                break


def require(table: Table, role: str) -> None:
    if role not in table:
        Columns({role: [role]}, [role], REMEDY).locate(table.header, table.where_header)
        raise InputError(
            f"{table.source} has no {role} column that is not used for something else."
        )
