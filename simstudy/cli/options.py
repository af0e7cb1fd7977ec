"""The arguments and options that several commands share."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from simstudy.errors import InputError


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
        help="The estimator with which others are compared; by default the first.", metavar="NAME"
    ),
]
Measures = Annotated[
    list[str] | None,
    Option(
        "--measure", help="A measure of your own; repeat it for more.", metavar="NAME=MODULE:OBJECT"
    ),
]
Replications = Annotated[
    int | None, Option(help="Replace the spec's replications: with a target, the cap.", metavar="R")
]
Workers = Annotated[
    int | None, Option(help="Workers on this machine; by default one per core.", metavar="N", min=1)
]


def measure_functions(given: list[str] | None) -> dict[str, Any]:
    from simstudy.study.functions import parse_measures

    pairs = [text.partition("=") for text in given or ()]
    if malformed := [name for name, equals, _ in pairs if not equals]:
        raise InputError(f"--measure {malformed[0]}: write it as NAME=MODULE:OBJECT.")
    parsed = parse_measures({name.strip(): reference.strip() for name, _, reference in pairs})
    return {name: each.target for name, each in parsed.items()}


def named_values(option: str, given: list[str] | None, example: str) -> dict[str, str]:
    pairs = {}
    for text in given or ():
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name or not value or name in pairs:
            raise InputError(
                f"{option} {text}: give each name once, with its value, as in {example}."
            )
        pairs[name] = value
    return pairs


def for_each_stress(option: str, given: list[str] | None, read: Callable[[str], object]) -> object:
    """One value, or one for each of several stresses."""
    if not given:
        return None
    if not any("=" in text for text in given):
        return read(given[-1])
    return {
        name: read(value) for name, value in named_values(option, given, "COLUMN=VALUE").items()
    }


def number_in(option: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option} {text}: write a number, with a decimal point.") from None
