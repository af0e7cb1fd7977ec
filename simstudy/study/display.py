"""A spec for the eye, as text and as HTML."""

import html
from collections.abc import Mapping
from typing import Any

from simstudy.study.grid import Grid
from simstudy.study.objects import UserObject, name_of
from simstudy.study.precision import Precision
from simstudy.study.settings import show

_WIDEST = 100


def spec_text(spec: Mapping[str, Any], *, resampled: bool) -> str:
    rows = _rows(spec, resampled)
    width = max(len(name) for name, _ in rows)
    return "\n".join([_heading(spec), *(f"  {name:{width}}  {text}" for name, text in rows)])


def spec_html(spec: Mapping[str, Any], *, resampled: bool) -> str:
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{html.escape(name)}</th>"
        # Jupyter typesets $...$ everywhere but in code.
        f"<td {left}><code>{html.escape(text)}</code></td></tr>"
        for name, text in _rows(spec, resampled)
    )
    return f"<div><p><b>{html.escape(_heading(spec))}</b></p><table>{rows}</table></div>"


def _heading(spec: Mapping[str, Any]) -> str:
    cells, replications = Grid.from_spec(spec).size, spec["replications"]
    up_to = "up to " if "precision" in spec else ""
    return (
        f"Study ({spec['model']}): {cells:,} cell{'s' * (cells != 1)}"
        f" x {up_to}{replications:,} replication{'s' * (replications != 1)}"
    )


def _rows(spec: Mapping[str, Any], resampled: bool) -> list[tuple[str, str]]:
    rows = [(key, _code(spec[key])) for key in ("generate", "analyse", "truth") if key in spec]
    for place in ("grid", "fixed", "estimands"):
        rows += [
            ("" if i else place, f"{name} = {show(value, _WIDEST)}")
            for i, (name, value) in enumerate(spec[place].items())
        ]
    if spec["intervals"]:
        rows.append(("intervals", f"{', '.join(spec['intervals'])} at level {show(spec['level'])}"))
    if resampled:
        rows.append(("resamples", f"{spec['resamples']:,}"))
    if precision := Precision.from_spec(spec):
        rows.append(("precision", f"{precision}; from at least {precision.floor:,} replications"))
    return [*rows, ("seed", str(spec["seed"]))]


def _code(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {_code(item)}" for name, item in value.items())
    if isinstance(value, UserObject):
        return value.reference or name_of(value.target) or type(value.target).__name__
    return show(value, _WIDEST)
