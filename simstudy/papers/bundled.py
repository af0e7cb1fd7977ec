"""Find a paper by its name, or by a study that is its own."""

from pathlib import Path

import pandas as pd

from simstudy import analysis
from simstudy.analysis.comparison.verdicts import NOT_COMPUTED
from simstudy.analysis.tables.misfits import fits
from simstudy.errors import InputError
from simstudy.settings import choice
from simstudy.textfiles import read_toml

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the folder inside the package; a checkout has it alongside.
FOLDER = next(p for p in (_PACKAGE / "experiments", _PACKAGE.parent / "experiments") if p.is_dir())


def _folders() -> dict[str, Path]:
    return {spec.parent.name: spec.parent for spec in sorted(FOLDER.glob("*/spec.toml"))}


def folder_of(name: str) -> Path:
    return _folders()[choice(_folders()).parse("NAME", name)]


def studies_in(paper: Path) -> list[Path]:
    """The folders with a spec and its layout: the paper's own, then any below it."""
    return [paper, *(spec.parent for spec in sorted(paper.glob("*/spec.toml")))]


def published_in(paper: Path) -> pd.DataFrame | None:
    path = paper / "published.csv"
    return analysis.read_published(path) if path.exists() else None


def layout_for(summary: pd.DataFrame) -> analysis.Layout:
    """The layout of the paper whose study this is, or else one that suits any study."""

    def other_intervals(study: Path) -> int:
        asked = read_toml(study / "spec.toml").get("intervals", ["wald"])
        return len(set(asked) ^ set(summary.attrs["methods"]))

    # Two experiments may share their cells and differ only in their intervals.
    studies = (study for paper in _folders().values() for study in _of_this_model(paper, summary))
    layouts = (
        analysis.read_layout(s / "tables.toml") for s in sorted(studies, key=other_intervals)
    )
    suitable = (layout for layout in layouts if fits(layout, summary))
    return next(suitable, analysis.default_layout(summary))


def find_comparison(summary: pd.DataFrame) -> pd.DataFrame | None:
    """With the paper that prints numbers for some of these cells, if there is one."""
    for paper in _folders().values():
        if _of_this_model(paper, summary) and (published := published_in(paper)) is not None:
            comparison = analysis.compare(summary, published)
            if (comparison["verdict"] != NOT_COMPUTED).any():
                return comparison
    return None


def comparison_for(summary: pd.DataFrame) -> pd.DataFrame:
    if (comparison := find_comparison(summary)) is not None:
        return comparison
    raise InputError(
        "No bundled paper prints numbers for this store's finished cells."
        " Give your own with --published FILE."
    )


def _of_this_model(paper: Path, summary: pd.DataFrame) -> list[Path]:
    model = summary.attrs["model"]
    return [each for each in studies_in(paper) if read_toml(each / "spec.toml")["model"] == model]
