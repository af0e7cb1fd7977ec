"""Plans as text and as JSON."""

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from simstudy.settings import json_ready, listed, show_cell

if TYPE_CHECKING:
    import pandas as pd

    from simstudy.planning.results import Assessment, OptimalPlan

_CRITERIA = {"D": "det covariance", "A": "sum of variances", "quantile": "quantile's variance"}


def title(plan: "OptimalPlan") -> str:
    kind = f"{plan.criterion}-optimal plan" if plan._optimum.variables else "Your own plan"
    return kind + f" for {show_cell(plan.cell)}" * bool(plan.cell)


def text(plan: "OptimalPlan", confirmation: "pd.DataFrame | None" = None) -> str:
    own = plan.own if plan._optimum.variables else None
    lines = [title(plan), side_by_side({"optimal": plan, "own": own} if own else {"": plan})]
    if plan.quantile:
        stress = plan.quantile.get("stress")
        where = "in use" if stress is None else f"at stress {stress:g}"
        lines.append(f"The quantile is the {plan.quantile['probability']:g} quantile {where}.")
    if own:
        lines.append(f"Efficiency against your own plan: {plan.efficiency:.4g}.")
    if plan.at_bound:
        lines.append(f"The optimum is at a bound: {'; '.join(plan.at_bound)}.")
    if confirmation is not None:
        lines.append(confirmation.to_string(float_format="{:.4g}".format))
    return "\n".join(lines)


def side_by_side(plans: Mapping[str, "Assessment"]) -> str:
    columns = [{"": name} | _rows(plan) for name, plan in plans.items()]
    columns.insert(0, {label: label for label in columns[0]})
    widths = [max(map(len, column.values())) for column in columns]
    lines = (
        "  ".join(column[label].ljust(width) for column, width in zip(columns, widths, strict=True))
        for label in columns[0]
    )
    return "\n".join(line.rstrip() for line in lines if line.strip())


def _rows(plan: "Assessment") -> dict[str, str]:
    rows = {
        "n": str(plan.n),
        "stresses": _numbers(plan.stresses, ".6g") if len(plan.stresses) > 1 else "",
        "change times": _numbers(plan.change_times, ".6g"),
        "tau": _numbers(plan.tau, ".6g"),
        "allocation": _numbers(plan.allocation, "d") if len(plan.allocation) > 1 else "",
        "expected failures": _numbers(plan.expected_failures, ".2f"),
        "estimable": f"{plan.estimable:.4f}",
        **{f"se of {name}": f"{se:.4g}" for name, se in plan.se.items()},
        _CRITERIA[plan.criterion]: f"{plan.value:.4g}",
    }
    return {label: row for label, row in rows.items() if row}


def _numbers(values: Any, style: str) -> str:
    return ", ".join(format(v, style) for v in listed(values))


def as_json(plans: Sequence["OptimalPlan"], confirmations: Sequence["pd.DataFrame | None"]) -> str:
    records = [
        _fields(plan) | ({} if table is None else {"confirmation": table.to_dict("index")})
        for plan, table in zip(plans, confirmations, strict=True)
    ]
    return json.dumps(json_ready(records), indent=2, allow_nan=False)


def _fields(plan: "Assessment") -> dict[str, Any]:
    public = {name: value for name, value in vars(plan).items() if not name.startswith("_")}
    return public | ({"own": _fields(public["own"])} if public.get("own") else {})
