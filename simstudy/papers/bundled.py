"""Find a paper by its name, or by a study that is its own."""

from pathlib import Path

import pandas as pd

from simstudy import analysis
from simstudy.analysis.comparison import NOT_COMPUTED
from simstudy.errors import InputError
from simstudy.study.settings import choice
from simstudy.textfiles import read_toml

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the folder inside the package; a checkout has it alongside.
_FOLDER = next(p for p in (_PACKAGE / "experiments", _PACKAGE.parent / "experiments") if p.is_dir())


def folders() -> dict[str, Path]:
    return {spec.parent.name: spec.parent for spec in sorted(_FOLDER.glob("*/spec.toml"))}


def folder_of(name: str) -> Path:
    return folders()[choice(folders()).parse("NAME", name)]


def studies_in(paper: Path) -> list[Path]:
    """The folders with a spec and its layout: the paper's own, then any below it."""
    return [paper, *(spec.parent for spec in sorted(paper.glob("*/spec.toml")))]


def layout_for(summary: pd.DataFrame) -> analysis.Layout:
    """The layout of the paper whose study this is, or else one that suits any study."""
    layouts = (
        analysis.read_layout(study / "tables.toml")
        for paper in folders().values()
        for study in _of_this_model(paper, summary)
    )
    return next((lay for lay in layouts if lay.fits(summary)), analysis.default_layout(summary))


def comparison_for(summary: pd.DataFrame) -> pd.DataFrame:
    """With the paper that prints numbers for some of these cells."""
    for paper in folders().values():
        if _of_this_model(paper, summary):
            comparison = analysis.compare(summary, analysis.read_published(paper / "published.csv"))
            if (comparison["verdict"] != NOT_COMPUTED).any():
                return comparison
    raise InputError(
        "No bundled paper prints numbers for this store's finished cells."
        " Give your own with --published FILE."
    )


def _of_this_model(paper: Path, summary: pd.DataFrame) -> list[Path]:
    model = summary.attrs["model"]
    return [each for each in studies_in(paper) if read_toml(each / "spec.toml")["model"] == model]
