"""Regenerate all of a paper's tables, and compare them with the printed ones."""

from pathlib import Path

from simstudy import analysis
from simstudy.analysis.summaries.lookup import Lookup
from simstudy.analysis.tables.output import fill_layout, write_filled
from simstudy.execution.running import run
from simstudy.papers.bundled import folder_of, published_in, studies_in
from simstudy.papers.output import PaperOutput
from simstudy.study.spec import Study


def reproduce(name: str, out: Path, workers: int | None, **sizes: int | None) -> list[Path]:
    """Those of `sizes` that are given replace the keys of every spec that is simulated.

    Gives the pages to read.
    """
    paper, changes = folder_of(name), {key: n for key, n in sizes.items() if n is not None}
    studies = {each: Study.from_toml(each / "spec.toml", **changes) for each in studies_in(paper)}
    parts = [
        _simulate(study, folder, out / folder.relative_to(paper), workers)
        for folder, study in studies.items()
    ]
    if (paper / "example.toml").exists():
        from simstudy.papers.example import work_example

        parts.append(work_example(paper / "example.toml", out))
    if (paper / "plans.toml").exists():
        from simstudy.papers.plans import tabulate_plans

        parts.append(tabulate_plans(paper / "plans.toml"))
    tables = sorted((table for part in parts for table in part.tables), key=lambda t: t.number)
    figures = sorted(figure for part in parts for figure in part.figures)
    write_filled(analysis.read_layout(paper / "tables.toml").title, tables, figures, out)
    if (published := published_in(paper)) is None:
        return [out / "tables.md"]
    summaries = [summary for part in parts for summary in part.summaries]
    analysis.write_comparison(analysis.compare(summaries, published), out)
    return [out / "tables.md", out / "comparison.md"]


def _simulate(study: Study, folder: Path, out: Path, workers: int | None) -> PaperOutput:
    summary = analysis.summarize(run(study, out / "store.zarr", workers=workers))
    analysis.write_files(out, {"summary.csv": analysis.summary_csv(summary)})
    tables, figures = fill_layout(Lookup(summary), analysis.read_layout(folder / "tables.toml"))
    return PaperOutput(tables, [summary], figures)
