"""A fit as text and as HTML, from the contents of its JSON form."""

import html
import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from simstudy.lifetest.relationships import ARRHENIUS
from simstudy.tabular.header import quoted

_WIDTH = 100
_INTERVALS_ACROSS = 3
_MOST_COVARIANCES = 4  # columns of them
_SIGNIFICANT = 0.05
_UNITS = {"celsius": "degrees Celsius", "kelvin": "kelvins", "fahrenheit": "degrees Fahrenheit"}


def as_text(fit: Mapping[str, Any], estimator: str) -> str:
    wrap = textwrap.TextWrapper(_WIDTH, "- ", "  ", break_on_hyphens=False, break_long_words=False)
    blocks = ["\n".join(_heading(fit, estimator))]
    blocks.append(
        "\n".join(["Read", _counts(fit).to_string(index=False), *map(wrap.fill, _sources(fit))])
    )
    blocks += [f"{title}\n{table.to_string()}" for title, table in _tables(fit)]
    if remarks := _remarks(fit):
        blocks.append("\n".join(["Notes", *map(wrap.fill, remarks)]))
    return "\n\n".join(blocks)


def as_html(fit: Mapping[str, Any], estimator: str) -> str:
    first, second = map(html.escape, _heading(fit, estimator))
    parts = [f"<p><strong>{first}</strong><br>{second}</p>"]
    parts += ["<p>Read</p>", _counts(fit).to_html(index=False), _as_list(_sources(fit))]
    parts += [f"<p>{html.escape(title)}</p>{table.to_html()}" for title, table in _tables(fit)]
    if remarks := _remarks(fit):
        parts += ["<p>Notes</p>", _as_list(remarks)]
    # These classes keep a notebook from reading $ as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _as_list(items: list[str]) -> str:
    return "".join(["<ul>", *(f"<li>{html.escape(item)}</li>" for item in items), "</ul>"])


def _heading(fit: Mapping[str, Any], estimator: str) -> tuple[str, str]:
    title = f"{fit['distribution']} fit of {fit['model']} data"
    if isinstance(relationship := fit["relationship"], Mapping):
        title += ", " + " and ".join(f"{each} in {name}" for name, each in relationship.items())
    elif relationship:
        title += f", {relationship} relationship"
    if fit["acceleration"]:
        title += f", {fit['acceleration']} accelerated"
    counts = f"{fit['units']:,} units, {fit['failures']:,} failed"
    if fit["estimator"] != "mle":
        return title, f"{counts}; estimator: {estimator}"
    if not fit["failures"]:
        return title, counts
    return title, f"{counts}; log-likelihood {fit['loglik']:.4f}, AIC {fit['aic']:.2f}"


def _counts(fit: Mapping[str, Any]) -> pd.DataFrame:
    counts = pd.DataFrame(fit["read"]["counts"])
    if fit["model"] == "single-sample":
        return counts.drop(columns="stress")
    if isinstance(fit["relationship"], Mapping):
        counts = counts.rename(columns={"stress": "stress: " + ", ".join(fit["relationship"])})
    names = {"stress": "rate"} if fit["model"] == "ramp-stress" else {}
    return counts.rename(columns={"units": "units that left"} if "step" in fit["model"] else names)


def _sources(fit: Mapping[str, Any]) -> list[str]:
    columns = ", ".join(
        f"{role} from {quoted(name)}" for role, name in fit["read"]["columns"].items()
    )
    sources = [f"Columns: {columns}."] if columns else []
    relationship = fit["relationship"]
    if ARRHENIUS in (
        relationship.values() if isinstance(relationship, Mapping) else [relationship]
    ):
        sources.append(f"Temperatures are in {_UNITS[fit['unit'] or 'celsius']}.")
    return [*sources, *fit["read"]["remarks"]]


def _tables(fit: Mapping[str, Any]) -> Iterator[tuple[str, pd.DataFrame]]:
    has_estimates = fit["failures"] or fit["estimator"] != "mle"
    if fit["characteristics"]:
        terms = pd.DataFrame(fit["characteristics"]).T
        ends = [
            _bounds([lower, upper], fit) if method != "known" else "-"
            for _, _, lower, upper, method in terms.itertuples()
        ]
        shown = {
            "estimate": terms["estimate"].map(_number),
            _confidence(fit): ends,
            "method": terms["method"],
        }
        yield "Characteristics", pd.DataFrame(shown)
    if fit["predictions"]:
        if has_estimates:
            yield f"Life{_place(fit)}", pd.DataFrame(fit["predictions"]).T.map(_number)
        for title, table in _intervals(fit, list(fit["predictions"])):
            yield title if has_estimates else f"Life{_place(fit)}: {title}", table
    parameters = pd.DataFrame({"estimate": fit["estimate"], "se": fit["se"]})
    covariance = pd.DataFrame(fit["covariance"]).add_prefix("cov ")
    if not covariance.isna().all(axis=None) and len(covariance) <= _MOST_COVARIANCES:
        parameters = parameters.join(covariance)
    if has_estimates:
        yield "Parameters", parameters.map(_number)
    yield from _intervals(fit, list(fit["estimate"]))
    if fit["checks"]:
        checks = pd.DataFrame(fit["checks"]).T
        verdicts = [
            "the data speak against it" if p < _SIGNIFICANT else "no evidence against it"
            for p in checks["p_value"]
        ]
        yield (
            "Assumptions, by likelihood-ratio tests",
            checks.map(_number, digits=3).assign(verdict=verdicts),
        )
    if len(fit["ranking"]) > 1:
        ranking = pd.DataFrame(fit["ranking"]).set_index("distribution").rename_axis(None)
        yield "Distributions, best first", ranking.round(2).astype(object).fillna("-")


def _place(fit: Mapping[str, Any]) -> str:
    if isinstance(use := fit["use_stress"], Mapping):
        return " at " + ", ".join(f"{name} {level:g}" for name, level in use.items())
    if use is not None:
        return f" at stress {use:g}"
    return " in use" if fit["acceleration"] else ""


def _confidence(fit: Mapping[str, Any]) -> str:
    return f"{100 * fit['level']:g}% " + ("one-sided bound" if fit["one_sided"] else "interval")


def _bounds(ends: list[float], fit: Mapping[str, Any]) -> str:
    lower, upper = ends
    # Without failures, it is a rate that has an upper bound.
    if not fit["one_sided"] or (not fit["failures"] and lower == 0):
        return _interval(ends)
    return (
        f"  at least {_number(lower, 5)}"
        if fit["one_sided"] == "lower"
        else f"  at most {_number(upper, 5)}"
    )


def _intervals(fit: Mapping[str, Any], names: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    names = [name for name in names if name in fit["intervals"]]
    for first in range(0, len(names), _INTERVALS_ACROSS):
        shown = {name: fit["intervals"][name] for name in names[first : first + _INTERVALS_ACROSS]}
        table = pd.DataFrame(shown).map(_bounds, na_action="ignore", fit=fit).fillna("-")
        yield f"{_confidence(fit)}s", table


def _interval(bounds: list[float]) -> str:
    """With five digits, or as many more as show two digits of its width."""
    lower, upper = bounds
    digits = 5
    if 0 < upper - lower < math.inf:
        digits = max(digits, math.ceil(math.log10(max(map(abs, bounds)) / (upper - lower))) + 2)
    return f"  {_number(lower, digits)} to {_number(upper, digits)}"


def _remarks(fit: Mapping[str, Any]) -> list[str]:
    remarks = list(fit["notes"])
    if fit["known"]:
        values = ", ".join(f"{name} = {value:g}" for name, value in fit["known"].items())
        remarks.append(f"Taken as known: {values}. The intervals allow for no error in that.")
    if fit["causes"]:
        remarks.append(
            "The causes are taken to be independent. A prediction that names a cause holds if that"
            " acted alone, and the others are for the whole unit."
        )
    if fit["plan"]:
        source = "as given" if fit["plan_was_given"] else "inferred from the data"
        remarks.append(f"Plan {source}: {fit['plan']}.")
    return remarks


def _number(value: float, digits: int = 6) -> str:
    return "-" if pd.isna(value) else f"{value:.{digits}g}"
