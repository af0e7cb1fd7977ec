"""The plans of a study, as the command gives them: text, JSON or one figure."""

import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from simstudy.errors import InputError
from simstudy.planning.assessment import Assessment
from simstudy.planning.results import OptimalPlan
from simstudy.settings import json_ready

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_PANELS = 144


def text(plan: OptimalPlan, confirmation: "pd.DataFrame | None") -> str:
    if confirmation is None:
        return repr(plan)
    return f"{plan!r}\n{confirmation.to_string(float_format='{:.4g}'.format)}"


def as_json(plans: Sequence[OptimalPlan], confirmations: Sequence["pd.DataFrame | None"]) -> str:
    records = [
        _fields(plan) | ({} if table is None else {"confirmation": table.to_dict("index")})
        for plan, table in zip(plans, confirmations, strict=True)
    ]
    return json.dumps(json_ready(records), indent=2, allow_nan=False)


def _fields(plan: Assessment) -> dict[str, object]:
    public = {name: value for name, value in vars(plan).items() if not name.startswith("_")}
    return public | ({"own": _fields(public["own"])} if public.get("own") else {})


def figure_of(plans: Sequence[OptimalPlan]) -> "Figure":
    """A panel for each plan."""
    from matplotlib.figure import Figure

    if len(plans) > _MOST_PANELS:
        raise InputError(
            f"A plot holds {_MOST_PANELS} cells, not {len(plans):,}. Plan fewer at once."
        )
    columns = math.ceil(math.sqrt(len(plans)))
    rows = math.ceil(len(plans) / columns)
    figure = Figure(figsize=(6 * columns, 4 * rows), layout="constrained")
    for i, plan in enumerate(plans):
        plan.plot(figure.add_subplot(rows, columns, i + 1))
    return figure
