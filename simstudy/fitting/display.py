"""A fit as text and as HTML, from the contents of its JSON form."""

import html
import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

_WIDTH = 100
_INTERVALS_ACROSS = 3


def as_text(fit: Mapping[str, Any], estimator: str) -> str:
    blocks = ["\n".join(_heading(fit, estimator))]
    blocks += [f"{title}\n{table.to_string()}" for title, table in _tables(fit)]
    if remarks := _remarks(fit):
        wrap = textwrap.TextWrapper(
            _WIDTH, "- ", "  ", break_on_hyphens=False, break_long_words=False
        )
        blocks.append("\n".join(["Notes", *map(wrap.fill, remarks)]))
    return "\n\n".join(blocks)


def as_html(fit: Mapping[str, Any], estimator: str) -> str:
    first, second = map(html.escape, _heading(fit, estimator))
    parts = [f"<p><strong>{first}</strong><br>{second}</p>"]
    parts += [f"<p>{html.escape(title)}</p>{table.to_html()}" for title, table in _tables(fit)]
    parts += ["<ul>", *(f"<li>{html.escape(remark)}</li>" for remark in _remarks(fit)), "</ul>"]
    # These classes keep a notebook from reading $ as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _heading(fit: Mapping[str, Any], estimator: str) -> tuple[str, str]:
    title = f"{fit['distribution']} fit of {fit['model']} data"
    if fit["relationship"]:
        title += f", {fit['relationship']} relationship"
    if fit["acceleration"]:
        title += f", {fit['acceleration']} accelerated"
    counts = f"{fit['units']:,} units, {fit['failures']:,} failed"
    if fit["estimator"] != "mle":
        return title, f"{counts}; estimator: {estimator}"
    return title, f"{counts}; log-likelihood {fit['loglik']:.4f}, AIC {fit['aic']:.2f}"


def _tables(fit: Mapping[str, Any]) -> Iterator[tuple[str, pd.DataFrame]]:
    parameters = pd.DataFrame({"estimate": fit["estimate"], "se": fit["se"]})
    covariance = pd.DataFrame(fit["covariance"]).add_prefix("cov ")
    if not covariance.isna().all(axis=None):
        parameters = parameters.join(covariance)
    yield "Parameters", parameters.map(_number)
    yield from _intervals(fit, list(fit["estimate"]))
    if fit["predictions"]:
        place = "" if fit["use_stress"] is None else f" at stress {fit['use_stress']:g}"
        if fit["acceleration"]:
            place += " in use"
        yield f"Life{place}", pd.DataFrame(fit["predictions"]).T.map(_number)
        yield from _intervals(fit, list(fit["predictions"]))
    if len(fit["ranking"]) > 1:
        ranking = pd.DataFrame(fit["ranking"]).set_index("distribution").rename_axis(None)
        yield "Distributions, best first", ranking.round(2).astype(object).fillna("-")


def _intervals(fit: Mapping[str, Any], names: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    names = [name for name in names if name in fit["intervals"]]
    for first in range(0, len(names), _INTERVALS_ACROSS):
        shown = {name: fit["intervals"][name] for name in names[first : first + _INTERVALS_ACROSS]}
        table = pd.DataFrame(shown).map(_interval, na_action="ignore").fillna("-")
        yield f"{100 * fit['level']:g}% intervals", table


def _interval(bounds: list[float]) -> str:
    """With five digits, or as many more as show two digits of its width."""
    lower, upper = bounds
    digits = 5
    if 0 < upper - lower < math.inf:
        digits = max(digits, math.ceil(math.log10(max(map(abs, bounds)) / (upper - lower))) + 2)
    return f"  {_number(lower, digits)} to {_number(upper, digits)}"


def _remarks(fit: Mapping[str, Any]) -> list[str]:
    inferred = [f"Plan inferred from the data: {fit['plan']}."] if fit["plan"] else []
    return [*fit["notes"], *inferred]


def _number(value: float, digits: int = 6) -> str:
    return "-" if pd.isna(value) else f"{value:.{digits}g}"
