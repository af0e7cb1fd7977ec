"""The tables that a study gets when it brings no layout."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.analysis.notation import percent_text, settings_text
from simstudy.analysis.summaries.lookup import estimators_giving
from simstudy.analysis.summaries.output import partial_notice, title_of
from simstudy.analysis.summaries.quantities import HEADINGS, OF_CELLS, OF_PAIRS, PAIRED
from simstudy.analysis.tables.layout import Layout
from simstudy.variables import PVALUE

_MOST_SIDE_BY_SIDE = 8  # estimators; more get rows, as other settings do
_OPTIONAL = ("asymptotic_variance", "at_bound", "wrong_sign", "no_expectation", "missing")
_OF_STANDARD_ERRORS = ("empirical_se", "model_se", "relative_se_error")

_Column = dict[str, Any]  # as a layout's file has it


class _Table(NamedTuple):
    caption: str
    columns: list[_Column]
    parameters: Sequence[str]
    statistics: Sequence[str] = ()
    has_estimator_columns: bool = False
    where: dict[str, Any] | None = None


def default_layout(summary: pd.DataFrame) -> Layout:
    """Tables of the estimates, covariances, intervals, tests, diagnostics and comparisons.

    Each is there only if the study has numbers for it.
    """
    about, shapes, tables = summary.attrs, {}, []
    placeholders = {name: f"{{{name}}}" for name in about["fixed"]}
    for number, table in enumerate(_Planner(summary).tables(), 1):
        is_column = {"estimator"} if table.has_estimator_columns else set()
        shapes[str(number)] = {
            "caption": table.caption,
            "note": f"Fixed settings: {settings_text(placeholders)}." if placeholders else "",
            "rows": [name for name in about["varying"] if name not in is_column],
            "parameters": list(table.parameters),
            "statistics": list(table.statistics),
            "columns": table.columns,
            "skip_empty": not partial_notice(summary),  # or the columns would come and go
        }
        tables.append({"number": number, "shape": str(number), "where": table.where or {}})
    layout = {"title": title_of(about), "shapes": shapes, "tables": tables}
    return Layout.model_validate(layout, context=about.get("measures"))


class _Planner:
    def __init__(self, summary: pd.DataFrame) -> None:
        self._summary, self._about = summary, summary.attrs
        self._levels: list[float] = np.atleast_1d(self._about["level"]).tolist()
        self._measured = set(summary["statistic"].unique())
        has_value = summary.loc[summary["value"].notna(), ["statistic", "method", "parameter"]]
        self._present = set(has_value.drop_duplicates().itertuples(index=False, name=None))
        self._estimators = list(summary["estimator"].unique()) if "reference" in self._about else []
        self._is_side_by_side = 1 < len(self._estimators) <= _MOST_SIDE_BY_SIDE
        # A p-value is no estimate, though it may have been returned as one.
        self._estimated = [name for name in self._having("mean") if name != PVALUE]
        self._is_blank = not self._estimated and not self._having("rejection")
        if self._is_blank:
            self._estimated = self._about["parameters"]

    def tables(self) -> Iterator[_Table]:
        if self._estimated:
            yield self._estimates()
        if len(self._estimated) > 1 and (self._is_blank or self._having("variance")):
            yield self._covariances()
        for level in self._levels:
            yield from self._intervals(level)
        for level in self._levels if (tested := self._having("rejection")) else ():
            caption = f"Rejection rates of tests at {percent_text(1 - level)}."
            yield self._with_errors(caption, ["rejection"], tested, level=level)
        if (shares := [name for name in OF_CELLS if name in self._measured]) != ["estimable"]:
            yield _Table("Diagnostics.", [{"statistic": name} for name in shares], [])
        if not self._is_side_by_side and (with_se := self._having("model_se")):
            yield self._with_errors("Standard errors.", _OF_STANDARD_ERRORS, with_se)
        yield from self._own_measures()
        yield from self._comparisons()

    def _having(self, statistic: str, method: str = "") -> list[str]:
        """The parameters that have a value of it somewhere."""
        return [p for p in self._about["parameters"] if (statistic, method, p) in self._present]

    def _with_errors(
        self, caption: str, statistics: Sequence[str], parameters: Sequence[str], **of: Any
    ) -> _Table:
        """Each statistic with its MCSE. `of` has the method and the level, if they need any."""
        if self._is_side_by_side:
            return self._by_estimator(caption, statistics, parameters, self._estimators, **of)
        columns = [
            {"statistic": s, "show": show, **of} for s in statistics for show in ("value", "mcse")
        ]
        count = {"statistic": statistics[-1], "show": "count", "label": "Count", **of}
        return _Table(caption, [*columns, count], parameters)

    def _by_estimator(
        self,
        caption: str,
        statistics: Sequence[str],
        parameters: Sequence[str],
        estimators: Sequence[Any],
        **of: Any,
    ) -> _Table:
        is_one = len(statistics) == 1
        labels = {
            "value": HEADINGS.get(statistics[0], statistics[0]) if is_one else "Value",
            "mcse": "MCSE",
        }
        if self._counts_differ(statistics):
            labels["count"] = "Count"
        of |= {"statistic": statistics[0]} if is_one else {}
        columns = [
            {"show": show, "label": label, "where": {"estimator": name}, "group": str(name), **of}
            for name in estimators
            for show, label in labels.items()
        ]
        return _Table(caption, columns, parameters, () if is_one else statistics, True)

    def _counts_differ(self, statistics: Sequence[str]) -> bool:
        counts = self._summary["count"][self._summary["statistic"].isin(["estimable", *statistics])]
        return bool(counts.nunique() > 1)

    def _estimates(self) -> _Table:
        caption = "Performance of the estimates."
        optional = [name for name in _OPTIONAL if name in self._measured]
        if self._is_side_by_side:
            statistics = ["mean", "median", "bias", "mse", "rmse", *_OF_STANDARD_ERRORS, *optional]
            if (
                "missing" not in optional
                and self._summary.query("statistic == 'estimable'")["value"].min() < 1
            ):
                statistics.append("estimable")
            return self._by_estimator(caption, statistics, self._estimated, self._estimators)
        columns: list[_Column] = [{"statistic": "mean"}]
        if not set(self._estimated) <= set(self._having("bias")):
            columns.append({"statistic": "mean", "show": "mcse"})
        columns += [
            {"statistic": "median"},
            {"statistic": "bias"},
            {"statistic": "bias", "show": "mcse"},
        ]
        columns += [{"statistic": name} for name in ("rmse", "variance", *optional)]
        if _some_are_not_averaged(self._summary):
            columns.append({"statistic": "mean", "show": "count"})
        return _Table(caption, [*columns, {"statistic": "estimable_count"}], self._estimated)

    def _covariances(self) -> _Table:
        columns = [
            {"statistic": matrix, "parameter": name, "group": HEADINGS[matrix]}
            for matrix in OF_PAIRS
            if matrix == "covariance" or "asymptotic_variance" in self._measured
            for name in self._estimated
        ]
        columns.append({"statistic": "estimable_count"})
        return _Table("Covariances of the estimates.", columns, self._estimated)

    def _intervals(self, level: float) -> Iterator[_Table]:
        for method in self._about["methods"]:
            having = {
                *self._having("coverage", method),
                *self._having("bias_eliminated_coverage", method),
            }
            parameters = [name for name in self._estimated if name in having or self._is_blank]
            if not parameters:
                continue
            caption = f"Performance of {percent_text(level)} {method} intervals."
            of = {"method": method, "level": level}
            giving = (
                estimators_giving(self._summary, method) if "estimator" in self._summary else []
            )
            if self._is_side_by_side:
                statistics = ["coverage", "bias_eliminated_coverage", "width", "lower", "upper"]
                shown = giving or self._estimators
                yield self._by_estimator(caption, statistics, parameters, shown, **of)
                continue
            coverage = {"statistic": "coverage", "decimals": 4, **of}
            columns = [coverage | {"show": show} for show in ("value", "mcse", "count")]
            columns += [{"statistic": name, **of} for name in ("width", "lower", "upper")]
            columns += [
                coverage | {"statistic": "bias_eliminated_coverage"},
                {"statistic": "estimable_count"},
            ]
            yield _Table(
                caption, columns, parameters, where={"estimator": giving} if giving else {}
            )

    def _own_measures(self) -> Iterator[_Table]:
        for place, of in self._places():
            found = {
                n: self._having(n, of.get("method", "")) for n in self._about.get("measures", [])
            }
            parameters = [
                p for p in self._about["parameters"] if any(p in each for each in found.values())
            ]
            if parameters and ("method" in of or not of):
                names = [name for name in found if found[name]]
                yield self._with_errors(f"Further measures{place}.", names, parameters, **of)

    def _comparisons(self) -> Iterator[_Table]:
        reference = self._about.get("reference")
        if not (others := [name for name in self._estimators if str(name) != reference]):
            return
        if self._having("mse"):
            columns = [
                {"statistic": statistic, "where": {"estimator": name}, "group": str(name)}
                for name in self._estimators
                for statistic in ("bias", "mse")
            ]
            yield _Table("Bias and MSE at a glance.", columns, self._estimated, (), True)
        for place, of in self._places():
            for name in PAIRED:
                is_of_tests = name == "rejection_difference"
                parameters = self._having(name, of.get("method", ""))
                parameters = [p for p in parameters if is_of_tests or p != PVALUE]
                if (
                    parameters
                    and is_of_tests == (set(of) == {"level"})
                    and self._compares(name, of, others)
                ):
                    caption = f"{HEADINGS[name]}{place}, against {reference}."
                    yield self._by_estimator(caption, [name], parameters, others, **of)

    def _compares(self, statistic: str, of: dict[str, Any], others: list[Any]) -> bool:
        """Whether any but the reference itself has a value."""
        rows = self._summary[self._summary["statistic"] == statistic]
        rows = rows[(rows["method"] == of.get("method", "")) & rows["estimator"].isin(others)]
        return bool(rows["value"].notna().any())

    def _places(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """What a measure can be of, with its words: the estimates, an interval or a test."""
        yield "", {}
        for level in self._levels:
            for method in self._about["methods"]:
                yield (
                    f" of {percent_text(level)} {method} intervals",
                    {"method": method, "level": level},
                )
            yield f" at {percent_text(1 - level)}", {"level": level}


def _some_are_not_averaged(summary: pd.DataFrame) -> bool:
    counts = summary["count"].astype(float)
    # A cell's rows start with its estimable share.
    estimable = (summary["value"] * counts).where(summary["statistic"] == "estimable").ffill()
    return bool((counts < estimable - 0.5)[summary["statistic"] == "mean"].any())
