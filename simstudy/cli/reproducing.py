"""The command that regenerates a bundled paper."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simstudy.cli.running import Replications, Workers, read_study, resumable

_log = logging.getLogger(__name__)


def reproduce(
    name: Annotated[
        str, Argument(help="A bundled paper, such as jayathilaka-han.", metavar="NAME")
    ],
    out: Annotated[Path, Option(help="Where the store and tables go.", metavar="DIR")],
    replications: Replications = None,
    resamples: Annotated[
        int | None, Option(help="Replace the spec's resamples.", metavar="B")
    ] = None,
    workers: Workers = None,
) -> None:
    """Run a paper's study, write its tables, and compare them with the printed ones."""
    with resumable():
        from simstudy import analysis, papers
        from simstudy.execution.running import run as run_study

        folder = papers.folder_of(name)
        study = read_study(folder / "spec.toml", replications=replications, resamples=resamples)
        summary = analysis.summarize(run_study(study, out / "store.zarr", workers=workers))
        analysis.write_tables(summary, analysis.read_layout(folder / "tables.toml"), out)
        comparison = analysis.compare(summary, analysis.read_published(folder / "published.csv"))
        analysis.write_comparison(comparison, out)
        analysis.write_files(out, {"summary.csv": analysis.summary_csv(summary)})
    _log.info("See %s and %s.", out / "tables.md", out / "comparison.md")
