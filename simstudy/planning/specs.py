"""The cells to plan. A spec file may leave out the change times that planning is to find."""

import math
import os
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.errors import InputError
from simstudy.lifetest.censoring import is_type_ii
from simstudy.lifetest.model import LifeTestModel
from simstudy.study.grid import Cell
from simstudy.study.importing import looking_in
from simstudy.study.parsing import parse_grid, written_values
from simstudy.study.spec import Study
from simstudy.textfiles import read_toml


class Draft(NamedTuple):
    design: str
    spec: dict[str, Any]
    cell: Cell
    label: Cell  # the settings that tell it from the others
    complete: bool = True  # if not, its change times only hold the place of real ones


def drafts_of(source: Study | str | os.PathLike[str]) -> list[Draft]:
    if isinstance(source, Study):
        return _drafts(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError("plan() needs a Study, or the path of a spec.")
    try:
        study = Study.from_toml(source)
    except InputError as error:
        return _without_change_times(Path(source), error)
    return _drafts(study)


def _drafts(study: Study) -> list[Draft]:
    if not isinstance(model := study.parsed.model, LifeTestModel):
        raise InputError(
            "Planning needs expected information, which only the built-in life tests have."
            " Compare plans for this model by listing them under [grid] and running the study."
        )
    spec, varying = study.to_dict(), study.parsed.grid.varying
    return [
        Draft(model.design, spec, c, {name: c[name] for name in varying}) for c in study.parsed.grid
    ]


def _without_change_times(path: Path, refusal: InputError) -> list[Draft]:
    spec, drafts = read_toml(path), []
    try:
        tables = spec.get("grid", {}), spec.get("fixed", {})
        with looking_in(path.parent):
            model = LifeTestModel("step-stress").with_user_settings(written_values(*tables))
            grid = parse_grid(*tables, model.settings, [])
    except InputError:
        raise refusal from None
    if "change_times" in grid.settings or not any(map(_is_endless, grid)):
        raise refusal
    for cell in grid:
        steps = len(cell.get("stresses", ())) or cell.get("k", 2)
        filled = cell | {"change_times": range(1, steps)} if _is_endless(cell) else cell
        try:
            (draft,) = _drafts(Study.from_toml(path, grid={}, fixed=filled))
        except InputError as error:
            raise (refusal if "change_times" in str(error) else error) from None
        label = {name: cell[name] for name in grid.varying}
        drafts.append(draft._replace(label=label, complete=filled is cell))
    return drafts


def _is_endless(cell: Cell) -> bool:
    return is_type_ii(cell) or cell.get("tau") == math.inf
