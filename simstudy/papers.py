"""The bundled papers: folders of data, each with a spec, table layouts and published values."""

from pathlib import Path

import pandas as pd

from simstudy import analysis
from simstudy.errors import InputError
from simstudy.study.settings import choice

_PACKAGE = Path(__file__).parent
# A wheel carries the folder inside the package; a checkout has it alongside.
_FOLDER = next(p for p in (_PACKAGE / "experiments", _PACKAGE.parent / "experiments") if p.is_dir())


def folders() -> dict[str, Path]:
    return {spec.parent.name: spec.parent for spec in sorted(_FOLDER.glob("*/spec.toml"))}


def folder_of(name: str) -> Path:
    return folders()[choice(folders()).parse("NAME", name)]


def layout_for(summary: pd.DataFrame) -> analysis.Layout:
    """The layout of the paper whose study this is, or else one that suits any study."""
    layouts = (analysis.read_layout(folder / "tables.toml") for folder in folders().values())
    return next((lay for lay in layouts if lay.fits(summary)), analysis.default_layout(summary))


def comparison_for(summary: pd.DataFrame) -> pd.DataFrame:
    """With the paper that prints numbers for some of these cells."""
    for folder in folders().values():
        comparison = analysis.compare(summary, analysis.read_published(folder / "published.csv"))
        if (comparison["verdict"] != "not computed").any():
            return comparison
    raise InputError(
        "No bundled paper prints numbers for this store's finished cells."
        " Give your own with --published FILE."
    )
