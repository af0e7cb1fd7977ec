"""The cells to plan. A spec file may leave out the change times that planning is to find."""

import logging
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from simstudy.errors import InputError
from simstudy.inference.estimators.bias_corrected import BiasCorrected
from simstudy.inference.estimators.maximum_likelihood import MaximumLikelihood
from simstudy.lifetest.censoring import censoring_from
from simstudy.lifetest.designs import DESIGNS
from simstudy.lifetest.designs.sampling import Sampling
from simstudy.lifetest.designs.stepped import SteppedDesign
from simstudy.lifetest.model import LifeTestModel
from simstudy.lifetest.scenario import Scenario
from simstudy.lifetest.stresses import SETTINGS
from simstudy.settings import Table
from simstudy.study.functions import ESTIMATOR
from simstudy.study.grid import Cell, Grid
from simstudy.study.importing import looking_in
from simstudy.study.parsed import Spec
from simstudy.study.parsing import parse_grid, written_values
from simstudy.study.spec import TOP_LEVEL, Study
from simstudy.textfiles import read_toml

_log = logging.getLogger(__name__)
_MLE = MaximumLikelihood.name


class Draft(NamedTuple):
    """One cell, with the plan that its settings describe."""

    spec: Spec
    model: LifeTestModel
    cell: Cell
    scenario: Scenario
    label: Cell  # the settings that tell it from the others
    is_complete: bool = True  # if not, its change times only hold the place of real ones


def drafts_of(source: Study | str | os.PathLike[str]) -> list[Draft]:
    if isinstance(source, Study):
        return _drafts(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError("plan() needs a Study, or the path of a spec.")
    try:
        study = Study.from_toml(source)
    except InputError:
        if (grid := _grid_lacking_change_times(Path(source))) is None:
            raise
    else:
        return _drafts(study)
    return [_with_any_change_times(Path(source), grid, cell) for cell in _without_estimators(grid)]


def in_unit(drafts: list[Draft], unit: str | None) -> list[Draft]:
    """With temperatures in that unit. If none is given, warn of any that look like kelvins."""
    if unit is not None:
        return [_with_unit(draft, SETTINGS["unit"].parse("unit", unit)) for draft in drafts]
    designs = [draft.scenario.design for draft in drafts if draft.spec.model_name != "ramp-stress"]
    warnings = (design.stress.unit_warning(design.stresses.levels) for design in designs)
    if warning := next(filter(None, warnings), None):
        _log.warning("%s", warning)
    return drafts


def _with_unit(draft: Draft, unit: str) -> Draft:
    design = draft.scenario.design
    if draft.cell.get("unit", unit) != unit:
        raise InputError(f"unit is {unit}, but the spec has {draft.cell['unit']}. Remove one.")
    if not design.scale.temperatures(design.stresses.levels):
        raise InputError(
            "unit is that of the temperatures in an arrhenius relationship, and the spec has none."
        )
    cell = draft.cell | {"unit": unit}
    return draft._replace(cell=cell, scenario=draft.model.scenario(cell, draft.spec.options))


def _drafts(study: Study) -> list[Draft]:
    spec = study.parsed
    if not isinstance(spec.model, LifeTestModel):
        raise InputError(
            "Planning needs expected information, which only the built-in life tests have."
            " Compare plans for this model by listing them under [grid] and running the study."
        )
    return [
        Draft(
            spec, spec.model, cell, spec.model.scenario(cell, spec.options), _label(spec.grid, cell)
        )
        for cell in _without_estimators(spec.grid)
    ]


def _without_estimators(grid: Grid) -> Iterator[Cell]:
    """A plan is made for the MLE, so one cell stands for all that differ only in estimator."""
    if set(grid.values(ESTIMATOR, _MLE)) <= {_MLE, BiasCorrected.name}:
        return iter(grid)
    cells = ({name: value for name, value in cell.items() if name != ESTIMATOR} for cell in grid)
    return (
        {**dict(items), ESTIMATOR: _MLE}
        for items in dict.fromkeys(tuple(cell.items()) for cell in cells)
    )


def _label(grid: Grid, cell: Cell) -> Cell:
    return {name: cell[name] for name in grid.varying}


def _grid_lacking_change_times(path: Path) -> Grid | None:
    """The spec's grid, if some step test in it has neither an end time nor change times."""
    spec = read_toml(path)
    tables = spec.get("grid", {}), spec.get("fixed", {})
    try:
        kind = TOP_LEVEL["model"].parse("model", spec.get("model", "step-stress"))
        if kind not in DESIGNS or DESIGNS[kind].design is not SteppedDesign:
            return None
        with looking_in(path.parent):
            model = LifeTestModel(kind).with_user_settings(
                written_values(*tables, with_tables=True),
                spec.get("distributions"),
                spec.get("estimators"),
            )
            grid = parse_grid(*tables, model.settings, [])
        if {"change_times", "change_failures"}.isdisjoint(grid.settings) and any(
            list(map(_is_endless, grid))
        ):
            return grid
    except InputError:  # the spec has some other fault, of which the study has told
        return None
    return None


def _with_any_change_times(path: Path, grid: Grid, cell: Cell) -> Draft:
    is_complete, filled = not _is_endless(cell), dict(cell)
    if not is_complete:
        stresses = cell.get("stresses", ())
        if isinstance(stresses, Table):
            stresses = next(iter(stresses.values()))
        steps = len(stresses) or cell.get("k", 2)
        filled["change_times"] = range(1, steps)
    (draft,) = _drafts(Study.from_toml(path, grid={}, fixed=filled))
    return draft._replace(label=_label(grid, cell), is_complete=is_complete)


def _is_endless(cell: Cell) -> bool:
    return math.isinf(censoring_from(cell, Sampling.from_cell(cell).cohorts)[0].end_time)
