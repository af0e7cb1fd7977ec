"""A study, checked and ready to run."""

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import tomli_w

from simstudy.errors import InputError
from simstudy.study.display import spec_html, spec_text
from simstudy.study.functions import parse_functions, with_estimators
from simstudy.study.importing import is_reference, looking_in
from simstudy.study.model import BUILT_IN, OWN, Model, Options, load_model
from simstudy.study.objects import with_references
from simstudy.study.parsing import parse_estimands, parse_grid, written_values
from simstudy.study.precision import Precision, parse_precision
from simstudy.study.settings import (
    Setting,
    choice,
    listed,
    number,
    several,
    show,
    unknown_key,
    whole,
)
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
_KEYS = [
    *TOP_LEVEL,
    "precision",
    "intervals",
    "estimands",
    "grid",
    "fixed",
    "generate",
    "analyse",
    "truth",
]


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
        functions = {"generate": generate, "analyse": analyse, "truth": truth}
        self._model_name = _parse_model(model, functions)
        is_own, written = self._model_name == OWN, written_values(grid, fixed)
        self._functions = parse_functions(**functions) if is_own else {}
        self._model = load_model(self._model_name, **self._functions).extended(written)
        usual = () if is_own else ("wald",)
        for key in unknown:
            if key in self._model.settings:
                raise InputError(f"{key} is a setting. Move it under [grid] or [fixed].")
            raise unknown_key(key, _KEYS, "at the top of the spec")
        self._seed: int = _parse("seed", seed)
        if replications is None:
            replications = _USUAL_COUNT if precision is None else _USUAL_CAP
        self._replications: int = _parse("replications", replications)
        self._options = Options(
            _parse_intervals(usual if intervals is None else intervals, self._model),
            _parse_level(level),
            _parse("resamples", resamples),
            parse_estimands({} if estimands is None else estimands, self._model.estimand_keys),
        )
        self._grid = parse_grid(
            with_estimators({} if grid is None else grid, written, self._functions),
            {} if fixed is None else fixed,
            self._model.settings,
            _KEYS,
        )
        if (total := self._grid.size * self._replications) > _MOST_IN_ALL:
            raise InputError(
                f"Cells x replications is {total:,}, and the limit is {_MOST_IN_ALL:,}."
                " Lower replications, or split the study."
            )
        self._model = self._model.prepare(self._grid, self._options)
        if is_own and intervals is None:
            self._options = self._options._replace(intervals=tuple(self._model.intervals))
        self._targets: dict[str, Any] = {}
        if precision is not None:
            schema = self._model.schema(self._grid, self._options)
            spare = schema.spare.get("parameter", ())
            parameters = [name for name in schema.axes["parameter"] if name not in spare]
            self._targets = parse_precision(precision, parameters, self._options.intervals)
        self._precision = Precision.from_spec(self.to_dict())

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
        if self._functions:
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
        return {
            "model": self._model_name,
            **self._functions,
            "seed": self._seed,
            "replications": self._replications,
            **({"precision": copy.deepcopy(self._targets)} if self._targets else {}),
            **self._options._asdict(),
            **self._grid.to_spec(),
        }

    @property
    def _resampled(self) -> bool:
        variables = self._model.schema(self._grid, self._options).variables
        return any("resamples" in variable.attrs for variable in variables.values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Study) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return spec_text(self.to_dict(), resampled=self._resampled)

    def _repr_html_(self) -> str:
        return spec_html(self.to_dict(), resampled=self._resampled)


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
