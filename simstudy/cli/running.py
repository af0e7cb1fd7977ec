"""The commands that compute."""

import contextlib
import functools
import logging
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from simstudy.errors import IncompleteError, InputError

Replications = Annotated[int | None, Option(help="Replace the spec's replications.", metavar="R")]
Workers = Annotated[
    int | None, Option(help="Workers on this machine; by default one per core.", metavar="N", min=1)
]
_log = logging.getLogger(__name__)


def run(
    spec: Annotated[Path, Argument(help="The study, as a TOML file.", metavar="SPEC")],
    out: Annotated[Path, Option(help="The store to create, resume or grow.", metavar="STORE")],
    replications: Replications = None,
    workers: Workers = None,
    scheduler: Annotated[
        str | None, Option(help="Use a running Dask scheduler.", metavar="ADDRESS")
    ] = None,
) -> None:
    """Run a study, computing only what the store lacks."""
    with _resumable():
        study = _read_study(spec, replications=replications)
        from simstudy.execution import clusters
        from simstudy.execution.running import complete

        launcher: clusters.Launcher = functools.partial(clusters.embedded, workers)
        if scheduler is not None:
            if workers is not None:
                raise InputError("--workers is for this machine. Leave it out with --scheduler.")
            launcher = lambda _: clusters.existing(scheduler)  # noqa: E731
        complete(study, out, launcher)
    _log.info("The results are in %s.", out)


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
    with _resumable():
        from simstudy import analysis, papers
        from simstudy.execution.running import run as run_study

        folder = papers.folder_of(name)
        study = _read_study(folder / "spec.toml", replications=replications, resamples=resamples)
        summary = analysis.summarize(run_study(study, out / "store.zarr", workers=workers))
        analysis.write_tables(summary, analysis.read_layout(folder / "tables.toml"), out)
        comparison = analysis.compare(summary, analysis.read_published(folder / "published.csv"))
        analysis.write_comparison(comparison, out)
        analysis.write_files(out, {"summary.csv": analysis.summary_csv(summary)})
    _log.info("See %s and %s.", out / "tables.md", out / "comparison.md")


def _read_study(spec: Path, **changes: Any) -> Any:
    from simstudy.study.spec import Study

    return Study.from_toml(spec, **{k: value for k, value in changes.items() if value is not None})


@contextlib.contextmanager
def _resumable() -> Iterator[None]:
    """Treat a batch scheduler's warning like Ctrl-C, and say how to go on."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        raise IncompleteError(
            "Interrupted. Finished work is kept; run the same command again to resume."
        ) from None
    finally:
        signal.signal(signal.SIGTERM, previous)
