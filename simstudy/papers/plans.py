"""A paper's tables of optimal test plans."""

from pathlib import Path
from typing import Any

from simstudy.analysis.notation import number_text, setting_text
from simstudy.analysis.tables.table_model import listing
from simstudy.lifetest.cells import scenario_for
from simstudy.papers.output import PaperOutput, exact_summary
from simstudy.planning.planner import plan
from simstudy.planning.results import OptimalPlan
from simstudy.settings import listed
from simstudy.study.spec import Study
from simstudy.textfiles import read_toml

_Row = dict[str, str]


def tabulate_plans(path: Path) -> PaperOutput:
    """Each [[plans]] entry plans a spec, and tabulates the `optimum`, the `information` or both."""
    output = PaperOutput([], [])
    for entry in read_toml(path)["plans"]:
        study, varied = Study.from_toml(path.with_name(entry["spec"])), entry["vary"]
        plans = plan(study, criterion="D", vary=varied)
        for kind, rows_of in (("optimum", _optimum), ("information", _information)):
            if table := entry.get(kind):
                rows = [_settings(each) | row for each in plans for row in rows_of(each, entry)]
                columns = {name: [row[name] for row in rows] for name in rows[0]}
                output.tables.append(listing(**table, columns=columns, settings=len(plans[0].cell)))
        fixed = dict(study.fixed)
        output.summaries.append(exact_summary((fixed | p.cell, _values(p, varied)) for p in plans))
    return output


def _settings(best: OptimalPlan) -> _Row:
    return {name: setting_text(value) for name, value in best.cell.items()}


def _optimum(best: OptimalPlan, entry: dict[str, Any]) -> list[_Row]:
    failures = {f"Failures {i}": f"{n:.1f}" for i, n in enumerate(best.expected_failures, 1)}
    found = ", ".join(number_text(value, 4) for value in listed(getattr(best, entry["vary"])))
    bound = "; ".join(best.at_bound) or "no"
    return [failures | {entry["label"]: found, "GAV": f"{best.value:.3e}", "At a bound": bound}]


def _information(best: OptimalPlan, entry: dict[str, Any]) -> list[_Row]:
    """The expected information of one unit, under the optimal plan."""
    study = best.study()
    scenario = scenario_for(study.model, study.cells[0])
    matrix = scenario.test.expected_information(scenario.parameters[None])[0] / best.n
    names = scenario.test.model.names
    return [
        {"Parameter": first}
        | {f"With {second}": number_text(x, 5) for second, x in zip(names, row, strict=True)}
        for first, row in zip(names, matrix, strict=True)
    ]


def _values(best: OptimalPlan, varied: str) -> dict[tuple[str, str], float]:
    found = listed(getattr(best, varied))
    names = [varied] if len(found) == 1 else [f"{varied}_{i + 1}" for i in range(len(found))]
    values = dict(zip(names, found, strict=True)) | {"generalized_variance": best.value}
    return {("", name): value for name, value in values.items()}
