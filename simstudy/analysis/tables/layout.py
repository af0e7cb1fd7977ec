"""Layouts: which of a summary's numbers go where in which table, as plain data."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from simstudy.analysis.plots.points import ROLES, Points, points_of
from simstudy.analysis.summaries.lookup import Lookup
from simstudy.analysis.summaries.quantities import (
    HEADINGS,
    OF_CELLS,
    OF_INTERVALS,
    OF_PAIRS,
    OF_TESTS,
    names_a_pair,
)
from simstudy.errors import InputError
from simstudy.measures.of_tests import REJECTION
from simstudy.textfiles import read_toml


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _known(names: list[str], info: ValidationInfo) -> list[str]:
    """The context lists the user's own measures."""
    known = [*HEADINGS, *(info.context or ())]
    for name in names:
        if name not in known and not names_a_pair(name):
            choices = get_close_matches(name, known, 1) or [*known, "or cov_A_B"]
            raise ValueError(
                f"{name!r} is not a statistic; try {', '.join(choices)}. A measure of your own"
                " must be given again here, with --measure or measures="
            )
    return names


_Texts = Annotated[list[str], BeforeValidator(_listed)]
_Statistics = Annotated[_Texts, AfterValidator(_known)]
_Where = dict[str, Annotated[list[Any], BeforeValidator(_listed), Field(min_length=1)]]
_Decimals = Annotated[int, Field(ge=0, le=15)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class Row(_Part):
    """A setting that labels rows."""

    setting: str
    label: str | None = None
    percent: bool = False

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: object) -> object:
        return {"setting": value} if isinstance(value, str) else value


class Column(_Part):
    """A statistic, or one for each of the shape's parameters with its name beside it.

    Without a statistic, it holds the shape's, one to a row.
    """

    statistic: _Statistics = []
    parameter: str | None = None
    method: str = ""
    level: float | None = Field(default=None, gt=0, lt=1)
    where: _Where = {}
    show: Literal["value", "mcse", "count"] = "value"
    label: str | None = None
    group: _Texts = []
    decimals: _Decimals | None = None
    percent: bool = False


class Shape(_Part):
    """The rows and columns that several tables can share."""

    caption: str = ""
    note: str = ""
    rows: list[Row] = []
    parameters: list[str] = []
    parameter_label: str = "Parameter"
    statistics: _Statistics = []
    columns: list[Column] = Field(min_length=1)
    skip_empty: bool = False  # whether rows and columns without a number are left out

    @model_validator(mode="after")
    def _columns_suit_rows(self) -> Self:
        for number, column in enumerate(self.columns, 1):
            place = f"columns[{number}]"
            if not (column.statistic or self.statistics):
                raise ValueError(f"give {place} a statistic, or list statistics")
            if len(column.statistic) not in (0, 1, len(self.parameters)):
                raise ValueError(f"{place} must list one statistic for each parameter")
            for name in column.statistic or self.statistics:
                self._check(name, column, place)
        return self

    def _check(self, statistic: str, column: Column, place: str) -> None:
        if statistic in OF_INTERVALS and not column.method:
            raise ValueError(f'{place}: {statistic} needs a method, such as method = "wald"')
        is_users = statistic not in HEADINGS and not names_a_pair(statistic)
        is_misplaced = column.method or (column.level and statistic not in OF_TESTS)
        if statistic not in OF_INTERVALS and not is_users and is_misplaced:
            raise ValueError(f"{place}: {statistic} has no method or level; remove it")
        if statistic in OF_PAIRS and not (column.parameter and self.parameters):
            raise ValueError(
                f"{statistic} needs two: give {place} a parameter, and list parameters"
            )
        needs_one = statistic not in OF_CELLS and not names_a_pair(statistic)
        if needs_one and not (column.parameter or self.parameters):
            raise ValueError(f"give {place} a parameter, or list parameters")


class Table(_Part):
    """A shape, filled from the cells that `where` selects."""

    number: int = Field(ge=0)
    shape: str
    where: _Where = {}
    caption: str | None = None


class Figure(_Part):
    """A plot of the summary. Its keys are the options of that function in `simstudy.plots`."""

    number: int = Field(ge=0)
    plot: Literal["measure", "nested_loop", "heat_map", "power_curve", "lollipop"]
    statistic: str = ""
    caption: str = ""
    where: dict[str, Any] = {}
    scale: Literal["linear", "log"] = "linear"
    target: float | None = Field(default=None, gt=0, lt=1)
    x: _Texts = []
    y: _Texts = []
    loops: _Texts = []
    by: _Texts = []
    row: _Texts = []
    column: _Texts = []

    @model_validator(mode="after")
    def _roles_suit_plot(self, info: ValidationInfo) -> Self:
        if (self.plot == "power_curve") == bool(self.statistic):
            raise ValueError("every plot but power_curve needs a statistic, and that takes none")
        if self.target and self.plot != "power_curve":
            raise ValueError("only power_curve has a target")
        _known([self.shown], info)
        for role in ("x", "y", "loops", "by"):
            if getattr(self, role) and role not in ROLES[self.plot]:
                raise ValueError(f"{self.plot} has no {role}; use {', '.join(ROLES[self.plot])}")
            is_needed = role in ("x", "y") and role in ROLES[self.plot] and self.plot != "lollipop"
            if is_needed and not getattr(self, role):
                raise ValueError(f"{self.plot} needs {role}; add it")
        return self

    @property
    def shown(self) -> str:
        return self.statistic or REJECTION.name

    def points(self, lookup: Lookup) -> Points:
        roles = {role: getattr(self, role) for role in ROLES[self.plot]}
        return points_of(lookup, self.plot, self.shown, self.where, roles)


class Layout(_Part):
    """A set of numbered tables and figures. docs/how-to/layouts.md describes the TOML form."""

    title: str = "Simulation results"
    decimals: _Decimals | None = None
    labels: dict[str, str] = {}
    shapes: dict[str, Shape]
    tables: list[Table] = Field(min_length=1)
    figures: list[Figure] = []

    @model_validator(mode="after")
    def _tables_are_sound(self) -> Self:
        for place, table in enumerate(self.tables, 1):
            if table.shape not in self.shapes:
                raise ValueError(f"tables[{place}].shape: add [shapes.{table.shape}] or correct it")
        for key in ("tables", "figures"):
            numbers = [each.number for each in getattr(self, key)]
            for place, number in enumerate(numbers, 1):
                if number in numbers[: place - 1]:
                    raise ValueError(f"{key}[{place}].number: {number} is taken; use another")
        return self


def read_layout(path: Path | str, own_measures: Iterable[str] = ()) -> Layout:
    try:
        return Layout.model_validate(read_toml(Path(path)), context=list(own_measures))
    except ValidationError as error:
        problems = "".join(f"\n    {_explain(dict(problem))}" for problem in error.errors())
        raise InputError(f"{path} is not a valid table layout:{problems}") from None


def _explain(problem: dict[str, Any]) -> str:
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in problem["loc"])
    key = "".join(steps).removeprefix(".")
    remedies = {
        "extra_forbidden": "unknown key; correct or remove it",
        "missing": "missing; add it",
    }
    message = remedies.get(problem["type"], problem["msg"].removeprefix("Value error, "))
    return f"{key}: {message}" if key else str(message)
