"""A spec for the eye, as text and as HTML."""

import html
from collections.abc import Mapping

from simstudy.settings import counted, show
from simstudy.study.objects import UserObject, name_of
from simstudy.study.parsed import ParsedStudy

_WIDEST = 100


def spec_text(study: ParsedStudy) -> str:
    rows = _rows(study)
    width = max(len(name) for name, _ in rows)
    return "\n".join([_heading(study), *(f"  {name:{width}}  {text}" for name, text in rows)])


def spec_html(study: ParsedStudy) -> str:
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{html.escape(name)}</th>"
        # Jupyter typesets $...$ everywhere but in code.
        f"<td {left}><code>{html.escape(text)}</code></td></tr>"
        for name, text in _rows(study)
    )
    return f"<div><p><b>{html.escape(_heading(study))}</b></p><table>{rows}</table></div>"


def _heading(study: ParsedStudy) -> str:
    up_to = "up to " if study.precision else ""
    return (
        f"{study.title or 'Study'} ({study.model_name}): {counted(study.grid.size, 'cell')}"
        f" x {up_to}{counted(study.replications, 'replication')}"
    )


def _rows(study: ParsedStudy) -> list[tuple[str, str]]:
    options, precision = study.options, study.precision
    rows = [(key, _code(value)) for key, value in study.functions.items()]
    named = {"distributions": study.distributions, "estimands": options.estimands}
    named["estimators"] = {
        name: _code(table["function"]) if "function" in table else table
        for name, table in study.estimators.items()
    }
    named["measures"] = {name: _code(each) for name, each in study.measures.items()}
    tables = study.grid.to_spec()
    rules = tables.pop("exclude", None)
    for place, table in (tables | named).items():
        rows += [
            ("" if i else place, f"{name} = {show(value, _WIDEST)}")
            for i, (name, value) in enumerate(table.items())
        ]
    optional = {"exclude": rules, "vectorised": study.vectorised, "timeout": study.timeout}
    rows += [(key, show(value, _WIDEST)) for key, value in optional.items() if value]
    if options.intervals:
        rows.append(("intervals", f"{', '.join(options.intervals)} at level {show(options.level)}"))
    if any("resamples" in variable.attrs for variable in study.schema.variables.values()):
        rows.append(("resamples", f"{options.resamples:,}"))
    if precision:
        rows.append(("precision", f"{precision}; from at least {precision.floor:,} replications"))
    return [*rows, ("seed", str(study.seed))]


def _code(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {_code(item)}" for name, item in value.items())
    if isinstance(value, UserObject):
        return value.reference or name_of(value.target) or type(value.target).__name__
    return show(value, _WIDEST)
