"""Filled tables as LaTeX, using booktabs and graphicx."""

from collections.abc import Iterator

from simstudy.analysis.tables.latex_text import latex_text
from simstudy.analysis.tables.table_model import FilledTable, Text

# Leaves room on A4 or letter paper for the title, a long caption and the notes.
_LINES_PER_PAGE = 42
_GAP_IN_LINES = 0.4

_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,margin=2cm]{geometry}
\usepackage{booktabs}
\usepackage{graphicx}
\begin{document}
"""


def latex_document(title: str, tables: list[FilledTable]) -> str:
    pages = "\\clearpage\n".join(
        page for table in tables for page in _floats(table, keeps_number=True)
    )
    return f"{_PREAMBLE}\\section*{{{latex_text(title)}}}\n{pages}\\end{{document}}\n"


def latex_table(table: FilledTable) -> str:
    """The table for \\input: one float for each page. It takes its number from the document."""
    pages = "\\clearpage\n".join(_floats(table, keeps_number=False))
    return "% Needs \\usepackage{booktabs,graphicx}.\n" + pages


def _caption(table: FilledTable, page: int, keeps_number: bool) -> Iterator[str]:
    if keeps_number:
        yield rf"\renewcommand{{\thetable}}{{{table.number}}}"
    elif page:
        yield r"\addtocounter{table}{-1}"
    yield rf"\caption{{{'Continued.' if page else latex_text(table.caption)}}}"
    if not keeps_number and not page:
        yield rf"\label{{table-{table.number:02d}}}"


def _floats(table: FilledTable, *, keeps_number: bool) -> Iterator[str]:
    alignment = "".join("r" if heading.numeric else "l" for heading in table.headings)
    for page, blocks in enumerate(_pages(table)):
        lines = [
            r"\begin{table}[!ht]",
            *_caption(table, page, keeps_number),
            r"\medskip\centering\small",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            *_header(table),
            r"\midrule",
            *_body(table, blocks),
            r"\bottomrule",
            r"\end{tabular}}",
            r"\par\medskip\footnotesize\raggedright",
            *(latex_text(note) for note in table.notes),
            r"\end{table}",
        ]
        yield "\n".join(lines) + "\n"


def _pages(table: FilledTable) -> Iterator[list[list[list[Text]]]]:
    page: list[list[list[Text]]] = []
    used = 0.0
    for block in table.blocks:
        for start in range(0, len(block), _LINES_PER_PAGE):
            rows = block[start : start + _LINES_PER_PAGE]
            if page and used + len(rows) > _LINES_PER_PAGE:
                yield page
                page, used = [], 0.0
            page.append(rows)
            used += len(rows) + _GAP_IN_LINES
    yield page


def _header(table: FilledTable) -> Iterator[str]:
    for spans in table.spans():
        fields, rules, start = [], [], 1
        for label, span in spans:
            fields.append(rf"\multicolumn{{{span}}}{{c}}{{{latex_text(label)}}}")
            if label:
                rules.append(rf"\cmidrule(lr){{{start}-{start + span - 1}}}")
            start += span
        yield " & ".join(fields) + r" \\ " + "".join(rules)
    yield _row([heading.label.shown for heading in table.headings])


def _body(table: FilledTable, blocks: list[list[list[Text]]]) -> Iterator[str]:
    rows = iter(table.shown_rows(blocks))
    for index, block in enumerate(blocks):
        if index and len(block) > 1:
            yield r"\addlinespace"
        for _ in block:
            yield _row(next(rows))


def _row(fields: list[str]) -> str:
    return " & ".join(map(latex_text, fields)) + r" \\"
