"""The command that brings another program's results into a store."""

import logging
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

_log = logging.getLogger(__name__)


def _column(of: str) -> Any:
    return Option(help=f"The column of {of}.", metavar="COLUMN")


def import_table(
    table: Annotated[
        Path, Argument(help="CSV or xlsx, with a row for each estimate.", metavar="FILE")
    ],
    out: Annotated[Path, Option(help="The store to create.", metavar="STORE")],
    estimate: Annotated[str | None, _column("estimates")] = None,
    truth: Annotated[
        str | None, Option(help="The true value, or its column.", metavar="NUMBER|COLUMN")
    ] = None,
    se: Annotated[str | None, _column("standard errors")] = None,
    lower: Annotated[str | None, _column("lower bounds")] = None,
    upper: Annotated[str | None, _column("upper bounds")] = None,
    pvalue: Annotated[str | None, _column("p-values")] = None,
    estimator: Annotated[str | None, _column("estimators' names")] = None,
    parameter: Annotated[str | None, _column("parameters' names")] = None,
    replication: Annotated[str | None, _column("data sets' numbers")] = None,
    by: Annotated[list[str] | None, _column("a setting that varies; repeat it for more")] = None,
    level: Annotated[
        list[float] | None, Option(help="The confidence level, by default 0.95.", metavar="P")
    ] = None,
    title: Annotated[str | None, Option(help="For tables and reports.", metavar="TEXT")] = None,
    sheet: Annotated[str | None, Option(help="The workbook's sheet.", metavar="NAME")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark.", metavar="MARK")] = None,
    encoding: Annotated[str | None, Option(help="The file's encoding.", metavar="NAME")] = None,
) -> None:
    """Bring results that were made elsewhere into a store."""
    from simstudy.execution.imported.storing import from_table

    from_table(
        table,
        estimate=estimate,
        truth=_number_or_name(truth),
        se=se,
        lower=lower,
        upper=upper,
        pvalue=pvalue,
        estimator=estimator,
        parameter=parameter,
        replication=replication,
        by=by or (),
        level=level or 0.95,
        title=title,
        store=out,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    _log.info("The results are in %s.", out)


def _number_or_name(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
