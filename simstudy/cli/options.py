"""The arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class TextOrCsv(StrEnum):
    text = "text"
    csv = "csv"


class TextOrJson(StrEnum):
    text = "text"
    json = "json"


FORMAT = Option("--format", help="How to print it.")
StoreArgument = Annotated[Path, Argument(help="A store made by run or reproduce.", metavar="STORE")]
Layout = Annotated[
    Path | None, Option(help="Tables and figures; by default the paper's, if any.", metavar="FILE")
]
Published = Annotated[
    Path | None, Option(help="Printed values; by default the paper's.", metavar="FILE")
]
Reference = Annotated[
    str | None,
    Option(
        help="The estimator from which differences are taken; by default the first.", metavar="NAME"
    ),
]
Replications = Annotated[
    int | None, Option(help="Replace the spec's replications: with a target, the cap.", metavar="R")
]
Workers = Annotated[
    int | None, Option(help="Workers on this machine; by default one per core.", metavar="N", min=1)
]
