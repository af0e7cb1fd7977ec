"""The command that regenerates one replication."""

import sys
import tomllib
from typing import Annotated, Any

from typer import Argument, Option

from simstudy.cli.options import StoreArgument, TextOrCsv
from simstudy.errors import InputError


def replay(
    store: StoreArgument,
    replication: Annotated[int, Option(help="Which one, counted from 0.", metavar="I")],
    settings: Annotated[
        list[str] | None, Argument(help="The cell, as in n=20 k=3.", metavar="[NAME=VALUE]...")
    ] = None,
    style: Annotated[
        TextOrCsv, Option("--format", help="csv prints the data alone.")
    ] = TextOrCsv.text,
) -> None:
    """Regenerate the data and the fit of one replication."""
    import pandas as pd

    from simstudy.analysis.formats import csv_frame
    from simstudy.execution import replaying

    replayed = replaying.replay(store, replication, **dict(map(_pair, settings or ())))
    if style is TextOrCsv.csv:
        if replayed.data is None:
            raise InputError("This replication has no data. Leave out --format csv to see why.")
        try:
            sys.stdout.write(csv_frame(pd.DataFrame(replayed.data).rename(columns=str)))
        except (TypeError, ValueError):
            raise InputError("These data are not a table. Leave out --format csv.") from None
        return
    print(f"Replication {replication} of {replayed!r}")


def _pair(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"{text}: write each setting as NAME=VALUE, such as n=20.")
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name, value
