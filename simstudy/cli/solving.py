"""The command that finds the setting at which a measure meets a target."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simstudy.cli.interruptions import resumable
from simstudy.cli.options import FORMAT, TextOrCsv, Workers
from simstudy.errors import IncompleteError, InputError


def solve(
    spec: Annotated[Path, Argument(help="The study, as a TOML file.", metavar="SPEC")],
    setting: Annotated[str, Argument(help="The one to solve for, such as n.", metavar="SETTING")],
    statistic: Annotated[str, Option(help="Such as rejection or width.", metavar="NAME")],
    target: Annotated[float, Option(help="The value that it should have.", metavar="X")],
    between: Annotated[tuple[str, str], Option(help="The range to search.", metavar="LOW HIGH")],
    parameter: Annotated[str | None, Option(help="Which, of several.", metavar="NAME")] = None,
    method: Annotated[
        str | None, Option(help="Which interval, of several.", metavar="NAME")
    ] = None,
    level: Annotated[float | None, Option(help="Which level, of several.", metavar="P")] = None,
    confidence: Annotated[float, Option(help="Of the solution's interval.", metavar="P")] = 0.95,
    tolerance: Annotated[
        float, Option(help="The interval's reach, as a share of the solution.", metavar="X")
    ] = 0.025,
    replications: Annotated[int, Option(help="The most to add in a cell.", metavar="R")] = 100_000,
    store: Annotated[
        Path | None, Option(help="A store whose work to use.", metavar="FOLDER")
    ] = None,
    workers: Workers = None,
    style: Annotated[TextOrCsv, FORMAT] = TextOrCsv.text,
) -> None:
    """Find the value of a setting at which a measure meets a target."""
    from simstudy.analysis.formats import csv_frame
    from simstudy.execution.solving import solver
    from simstudy.study.spec import Study

    with resumable():
        found = solver.solve(
            Study.from_toml(spec),
            setting,
            statistic=statistic,
            target=target,
            between=[_number(text) for text in between],
            parameter=parameter,
            method=method,
            level=level,
            confidence=confidence,
            tolerance=tolerance,
            replications=replications,
            store=store,
            workers=workers,
        )
    if style is TextOrCsv.csv:
        sys.stdout.write(csv_frame(found))
    else:
        print(found.drop(columns="note").to_string(index=False, float_format="{:.5g}".format))
    if found["solution"].isna().any():
        raise IncompleteError("Some cells have no solution in that range.")


def _number(text: str) -> float:
    try:
        return int(text) if text.lstrip("+-").isdecimal() else float(text)
    except ValueError:
        raise InputError(f"--between {text}: it must be a number.") from None
