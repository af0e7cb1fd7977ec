"""The command that regenerates one replication."""

import sys
import tomllib
from typing import Annotated, Any

from typer import Argument, Option

from simstudy.cli.reading import Format, StoreArgument
from simstudy.errors import InputError


def replay(
    store: StoreArgument,
    replication: Annotated[int, Option(help="Which one, counted from 0.", metavar="I")],
    settings: Annotated[
        list[str] | None, Argument(help="The cell, as in n=20 k=3.", metavar="[NAME=VALUE]...")
    ] = None,
    style: Annotated[Format, Option("--format", help="csv prints the data alone.")] = Format.text,
) -> None:
    """Regenerate the data and the fit of one replication."""
    import pandas as pd

    from simstudy.analysis.formats import csv_frame
    from simstudy.execution import replaying
    from simstudy.study.settings import show

    cell, data, results = replaying.replay(store, replication, **dict(map(_pair, settings or ())))
    if style is Format.csv:
        try:
            sys.stdout.write(csv_frame(pd.DataFrame(data)))
        except (TypeError, ValueError):
            raise InputError("These data are not a table. Leave out --format csv.") from None
        return
    print(f"Replication {replication} of " + ", ".join(f"{k} = {show(v)}" for k, v in cell.items()))
    print(f"\n{data.to_string(index=False) if isinstance(data, pd.DataFrame) else data}\n")
    status = results["status"]
    meanings = zip(status.attrs["flag_values"], status.attrs["flag_meanings"].split(), strict=True)
    print(f"status: {dict(meanings)[status.item()].replace('_', ' ')}")
    for names in (["estimate", "se"], ["lower", "upper"]):
        if status.item() == 0 and (present := [name for name in names if name in results]):
            print(f"\n{results[present].to_dataframe().dropna(how='all').to_string()}")


def _pair(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"{text}: write each setting as NAME=VALUE, such as n=20.")
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name, value
