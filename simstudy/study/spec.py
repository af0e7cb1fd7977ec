"""A study, checked and ready to run."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any, Self

import tomli_w

from simstudy.errors import InputError
from simstudy.settings import (
    Setting,
    choice,
    counted,
    listed,
    number,
    several,
    show,
    unknown_key,
    whole,
)
from simstudy.study.display import spec_html, spec_text
from simstudy.study.functions import FUNCTION_KEYS, parse_functions, with_estimators
from simstudy.study.grid import Cell, Grid
from simstudy.study.importing import is_reference, looking_in
from simstudy.study.model import BUILT_IN, OWN, Model, Options, load_model
from simstudy.study.objects import with_references
from simstudy.study.parsed import ParsedStudy
from simstudy.study.parsing import parse_estimands, parse_grid, written_values
from simstudy.study.precision import parse_precision
from simstudy.textfiles import read_toml

_MOST_REPLICATIONS = 10_000_000
_MOST_IN_ALL = 10_000_000_000
_MOST_RESAMPLES = 1_000_000
_USUAL_COUNT, _USUAL_CAP = 1000, 100_000

_LEVEL = number(gt=0, lt=1)
TOP_LEVEL = {
    "model": choice([*BUILT_IN, OWN]),
    "seed": Setting(whole(0, 2**128), "a whole number, 0 or more"),
    "replications": Setting(
        whole(1, _MOST_REPLICATIONS),
        f"a whole number from 1 to the limit of {_MOST_REPLICATIONS:,}",
    ),
    "resamples": Setting(
        whole(2, _MOST_RESAMPLES), f"a whole number from 2 to the limit of {_MOST_RESAMPLES:,}"
    ),
    "level": Setting(
        _LEVEL | several(_LEVEL, least=1, most=20, such_that=lambda v: len(set(v)) == len(v)),
        "above 0 and below 1, such as 0.95, or a list of different ones",
    ),
}
_KEYS = [*TOP_LEVEL, "precision", "intervals", "estimands", "grid", "fixed", *FUNCTION_KEYS]


class Study:
    """A model and a grid of cells. The arguments are the keys of a spec; see docs/spec.md.

    With `generate` and `analyse` the model is your own; see docs/own-studies.md. Otherwise it is
    "step-stress" by default, with Wald intervals.
    Each cell has 1000 `replications` by default. With a target as `precision` it stops when it
    gets there, and `replications` is the cap, 100,000 by default; see docs/precision.md.
    Raises InputError, naming the key and the remedy, if they do not make a study.
    """

    def __init__(
        self,
        *,
        model: str | None = None,
        seed: int = 1,
        replications: int | None = None,
        precision: Mapping[str, Any] | None = None,
        intervals: Sequence[str] | None = None,
        resamples: int = 1000,
        level: float | Sequence[float] = 0.95,
        estimands: Mapping[str, Mapping[str, Any]] | None = None,
        grid: Mapping[str, Any] | None = None,
        fixed: Mapping[str, Any] | None = None,
        generate: Callable[..., Any] | str | None = None,
        analyse: Any = None,
        truth: Any = None,
        **unknown: Any,
    ) -> None:
        if "analyze" in unknown:
            raise unknown_key("analyze", _KEYS, "at the top of the spec")
        given = {"generate": generate, "analyse": analyse, "truth": truth}
        model_name, written = _parse_model(model, given), written_values(grid, fixed)
        is_own = model_name == OWN
        functions = parse_functions(**given) if is_own else {}
        simulator = load_model(model_name, **functions).with_user_settings(written)
        for key in unknown:
            if key in simulator.settings:
                raise InputError(f"{key} is a setting. Move it under [grid] or [fixed].")
            raise unknown_key(key, _KEYS, "at the top of the spec")

        seed = _parse("seed", seed)
        if replications is None:
            replications = _USUAL_COUNT if precision is None else _USUAL_CAP
        count: int = _parse("replications", replications)
        usual_intervals = () if is_own else ("wald",)
        options = Options(
            _parse_intervals(usual_intervals if intervals is None else intervals, simulator),
            _parse_level(level),
            _parse("resamples", resamples),
            parse_estimands({} if estimands is None else estimands, simulator.estimand_keys),
        )
        cells = parse_grid(
            with_estimators({} if grid is None else grid, written, functions),
            {} if fixed is None else fixed,
            simulator.settings,
            _KEYS,
        )
        if (total := cells.size * count) > _MOST_IN_ALL:
            raise InputError(
                f"Cells x replications is {total:,}, and the limit is {_MOST_IN_ALL:,}."
                " Lower replications, or split the study."
            )

        simulator = simulator.prepare(cells, options)
        if is_own and intervals is None:
            options = options._replace(intervals=tuple(simulator.intervals))
        target = None
        if precision is not None:
            parameters = simulator.schema(cells, options).labels_in_use("parameter")
            target = parse_precision(precision, count, parameters, options.intervals)
        self._parsed = ParsedStudy(
            model_name, functions, seed, count, target, options, cells, simulator
        )

    @property
    def model(self) -> str:
        """The name of the model, which is "own" for your own functions."""
        return self._parsed.model_name

    @property
    def seed(self) -> int:
        """The number from which, with a cell's settings, each replication's stream is derived."""
        return self._parsed.seed

    @property
    def replications(self) -> int:
        """How many each cell has; with a `precision`, the most that it may have."""
        return self._parsed.replications

    @property
    def precision(self) -> Mapping[str, Any] | None:
        """The Monte Carlo errors at which a cell stops, or None if the count is fixed."""
        precision = self._parsed.precision
        return None if precision is None else _read_only(precision.to_table())

    @property
    def intervals(self) -> tuple[str, ...]:
        """The names of the interval methods."""
        return self._parsed.options.intervals

    @property
    def level(self) -> float | tuple[float, ...]:
        """The confidence level, or several in rising order."""
        return self._parsed.options.level

    @property
    def resamples(self) -> int:
        """How many bootstrap resamples a replication has, if any method needs them."""
        return self._parsed.options.resamples

    @property
    def estimands(self) -> Mapping[str, Mapping[str, Any]]:
        """The table of each estimand, by its name."""
        return _read_only(self._parsed.options.estimands)

    @property
    def grid(self) -> Mapping[str, tuple[Any, ...]]:
        """The values of each setting, or group of settings, that varies."""
        return _read_only(self._parsed.grid.to_spec()["grid"])

    @property
    def fixed(self) -> Mapping[str, Any]:
        """The settings that all cells share."""
        return _read_only(self._parsed.grid.fixed)

    @property
    def cells(self) -> Sequence[Cell]:
        """The settings of each cell as a dict, with the grid's last factor changing fastest."""
        return _Cells(self._parsed.grid)

    @property
    def parsed(self) -> ParsedStudy:
        """The typed form on which simstudy itself works. Its fields may change in any release."""
        return self._parsed

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str], **changes: Any) -> Self:
        """Read a spec file. Keyword arguments replace its top-level keys."""
        spec = read_toml(Path(path)) | changes
        try:
            if "self" in spec:
                raise unknown_key("self", _KEYS, "at the top of the spec")
            with looking_in(Path(path).parent):
                return cls(**spec)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def to_toml(self, path: str | os.PathLike[str] | None = None) -> str:
        """The spec as TOML, which is also written to `path` if one is given.

        Your own functions and objects are written as "module:object", so they must be importable.
        """
        spec = {key: value for key, value in self.to_dict().items() if value != {}}
        if self.model == OWN:
            del spec["resamples"]
        text = tomli_w.dumps(with_references(spec))
        if path is not None:
            try:
                Path(path).write_text(text, encoding="utf-8")
            except OSError as error:
                raise InputError(f"Cannot write {path}: {error.strerror}.") from None
        return text

    def to_dict(self) -> dict[str, Any]:
        """The spec, with defaults filled in and names spelled one way: `Study(**it)` is a copy."""
        return self._parsed.to_dict()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Study) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return spec_text(self._parsed)

    def _repr_html_(self) -> str:
        return spec_html(self._parsed)


class _Cells(Sequence[Cell]):
    """A view of a grid, which may be too large to list."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def __len__(self) -> int:
        return self._grid.size

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self._grid[i] for i in chosen]
        return self._grid[chosen]

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'cell')}>"


def _read_only(table: Mapping[str, Any]) -> Mapping[str, Any]:
    def frozen(value: object) -> object:
        if isinstance(value, Mapping):
            return _read_only(value)
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    return MappingProxyType({key: frozen(value) for key, value in table.items()})


def _parse(key: str, value: Any) -> Any:
    return TOP_LEVEL[key].parse(key, value)


def _parse_model(model: Any, functions: Mapping[str, Any]) -> str:
    given = [key for key, value in functions.items() if value is not None]
    if is_reference(model):
        raise InputError(
            f"model = {show(model)}: for your own study, leave out model, and name its functions"
            ' as generate = "module:object" and analyse = "module:object".'
        )
    name: str = (OWN if given else "step-stress") if model is None else _parse("model", model)
    if given and name != OWN:
        raise InputError(f"{given[0]} is for an own study. Remove it, or remove model.")
    return name


def _parse_level(level: Any) -> float | tuple[float, ...]:
    parsed = _parse("level", level)
    levels = tuple(sorted(parsed)) if isinstance(parsed, tuple) else (parsed,)
    return levels if len(levels) > 1 else levels[0]


def _parse_intervals(intervals: Any, model: Model) -> tuple[str, ...]:
    method = choice(model.intervals)
    names = [method.parse("intervals", name) for name in listed(intervals)]
    if len(set(names)) < len(names):
        raise InputError(f"intervals = {show(intervals)} repeats a method. List each once.")
    return tuple(names)
