"""Gather a report's parts, and fill its template."""

import base64
import struct
from typing import Any

import jinja2
import pandas as pd
import xarray as xr

from simstudy.analysis.comparison import output
from simstudy.analysis.comparison.verdicts import AGREES, DIFFERS
from simstudy.analysis.plots.against_print import draw_comparison
from simstudy.analysis.plots.captions import Labels
from simstudy.analysis.plots.selection import MOST_PANELS
from simstudy.analysis.report import facts
from simstudy.analysis.report.overview import Overview, picture
from simstudy.analysis.summaries.lookup import Lookup
from simstudy.analysis.summaries.output import partial_notice
from simstudy.analysis.summaries.selections import tidied
from simstudy.analysis.tables.layout import Layout
from simstudy.analysis.tables.output import fill_layout

# A browser lays out this many rows at once; `simstudy tables` writes them all.
_MOST_ROWS, _MOST_ROWS_IN_ALL = 1000, 12_000


def report_html(
    results: xr.Dataset, summary: pd.DataFrame, layout: Layout, comparison: pd.DataFrame | None
) -> str:
    results, lookup = tidied(results), Lookup(summary)
    most_rows = min(_MOST_ROWS, max(_MOST_ROWS_IN_ALL // len(layout.tables), 100))
    tables, figures = fill_layout(lookup, layout, most_rows)
    overview = Overview(results, lookup, layout.labels)
    short, least_estimable = facts.least_estimable(lookup)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simstudy.analysis.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"image": _image, "thousands": "{:,}".format}
    return environment.get_template("page.html").render(
        title=layout.title,
        partial=partial_notice(summary),
        mse_note=summary.attrs.get("mse_note", "").splitlines(),
        corrections=summary.attrs.get("corrections", ""),
        cells=lookup.size,
        design=facts.design(lookup, results),
        factors=facts.factors(lookup, results),
        fixed=facts.fixed(lookup),
        outcomes=facts.outcomes(results),
        errors=facts.errors(results),
        warnings=facts.warnings(lookup, results),
        short=short,
        lacking=list(
            dict.fromkeys(q.parameter for q in lookup.quantities if q.statistic == "missing")
        ),
        least_estimable=least_estimable,
        estimable_plots=list(overview.of("estimable")) if short and lookup.size > 1 else [],
        figures=figures,
        plots=[*overview.measures(), *overview.one_cell()],
        limits=overview.limits,
        tables=tables,
        comparison=None if comparison is None else _comparison(comparison, layout.labels),
        provenance=facts.provenance(results),
        spec=facts.spec_text(results),
    )


def _comparison(comparison: pd.DataFrame, labels: Labels) -> dict[str, Any]:
    differing = comparison[comparison["verdict"] == DIFFERS]
    furthest = differing.loc[differing["z"].abs().nlargest(_MOST_ROWS).index].sort_index()
    statistics = comparison["statistic"][comparison["verdict"].isin([AGREES, DIFFERS])].unique()
    options = {"labels": labels, "where": {"statistic": list(statistics[:MOST_PANELS])}}
    caption = "Regenerated against printed values."
    return {
        "explanation": output.explanation(comparison),
        "agreeing": int((comparison["verdict"] == AGREES).sum()),
        "differing": len(differing),
        "listed": len(furthest),
        "plot": len(statistics) and picture(caption, draw_comparison, comparison, **options),
        "by_table": output.sums(comparison, ["table"]),
        "by_statistic": output.sums(comparison, ["method", "statistic"]),
        "numbers": list(output.numbers_by_table(furthest.drop(columns="verdict"))),
    }


def _image(png: bytes) -> dict[str, Any]:
    """Its source, and a size in CSS pixels at which its type matches the page's."""
    width, height = struct.unpack(">II", png[16:24])
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return {"src": source, "width": round(0.7 * width), "height": round(0.7 * height)}
