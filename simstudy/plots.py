"""Plots of a study's results. Each takes matplotlib axes and returns them; see docs/plots.md."""

from pathlib import Path

from simstudy import analysis, papers
from simstudy.analysis.plots.against_print import draw_comparison
from simstudy.analysis.plots.captions import Labels
from simstudy.analysis.plots.heat_map import heat_map
from simstudy.analysis.plots.measure import measure
from simstudy.analysis.plots.nested_loop import nested_loop
from simstudy.analysis.plots.panels import Drawn, Target
from simstudy.analysis.plots.points import Source, summary_of
from simstudy.analysis.plots.sampling_distribution import sampling_distribution
from simstudy.analysis.plots.selection import Names, Where
from simstudy.analysis.plots.zip_plot import zip_plot

__all__ = [
    "against_print",
    "heat_map",
    "measure",
    "nested_loop",
    "sampling_distribution",
    "zip_plot",
]


def against_print(
    summary: Source,
    published: Path | str | None = None,
    *,
    row: Names = None,
    column: Names = None,
    where: Where = None,
    labels: Labels = None,
    ax: Target = None,
) -> Drawn:
    """Each regenerated value against the printed one, marked by whether they agree.

    `published` is a file of printed values; by default the bundled paper's that has these cells.
    """
    if published is None:
        comparison = papers.comparison_for(summary_of(summary))
    else:
        comparison = analysis.compare(summary_of(summary), analysis.read_published(published))
    return draw_comparison(comparison, row=row, column=column, where=where, labels=labels, ax=ax)


def __dir__() -> list[str]:
    return __all__
