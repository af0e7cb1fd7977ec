"""From a results Dataset to summaries, tables and comparisons with published numbers."""

from simstudy.analysis.comparison.output import comparison_csv, comparison_text, write_comparison
from simstudy.analysis.comparison.published import read_published
from simstudy.analysis.comparison.verdicts import compare
from simstudy.analysis.formats import write_files
from simstudy.analysis.summaries.output import cap_notice, partial_notice, summary_csv, summary_text
from simstudy.analysis.summaries.summary import summarize
from simstudy.analysis.tables.default_layout import default_layout
from simstudy.analysis.tables.layout import Layout, read_layout
from simstudy.analysis.tables.output import write_tables

__all__ = [
    "Layout",
    "cap_notice",
    "compare",
    "comparison_csv",
    "comparison_text",
    "default_layout",
    "partial_notice",
    "read_layout",
    "read_published",
    "summarize",
    "summary_csv",
    "summary_text",
    "write_comparison",
    "write_files",
    "write_tables",
]
