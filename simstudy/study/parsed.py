"""A spec in typed form. It is parsed once, and all that follows works on these types."""

import copy
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from simstudy.settings import plain
from simstudy.study.functions import FUNCTION_KEYS
from simstudy.study.grid import Grid
from simstudy.study.model import Model, Options, Schema
from simstudy.study.objects import UserObject
from simstudy.study.precision import Precision


@dataclass(frozen=True)
class Spec:
    """What a study asks for. A store's can be read without its model or its user's code."""

    model_name: str
    functions: Mapping[str, object]  # an own study's generate, analyse and truth
    seed: int
    replications: int  # of each cell; with a precision, the cap
    precision: Precision | None
    options: Options
    grid: Grid
    distributions: Mapping[str, Any]  # the tables of those that it defines
    estimators: Mapping[str, Any]  # likewise
    _: KW_ONLY
    title: str | None = None
    timeout: float | None = None
    vectorised: int | None = None  # the replications in a block
    measures: Mapping[str, Any] = field(default_factory=dict)  # in a store, only their labels

    @staticmethod
    def from_dict(spec: Mapping[str, Any]) -> "Spec":
        """From what `to_dict` once gave, which needs no checking."""
        precision = None
        if "precision" in spec:
            precision = Precision.from_table(spec["precision"], spec["replications"])
        options = Options(
            tuple(spec["intervals"]),
            plain(spec["level"]),
            spec["resamples"],
            spec.get("estimands", {}),
        )
        return Spec(
            model_name=spec["model"],
            functions={key: spec[key] for key in FUNCTION_KEYS if key in spec},
            seed=spec["seed"],
            replications=spec["replications"],
            precision=precision,
            options=options,
            grid=Grid.from_spec(spec),
            distributions=spec.get("distributions", {}),
            estimators=spec.get("estimators", {}),
            title=spec.get("title"),
            timeout=spec.get("timeout"),
            vectorised=spec.get("vectorised"),
            measures=spec.get("measures", {}),
        )

    @property
    def measure_functions(self) -> dict[str, Any]:
        """Empty for a spec that was read from a store."""
        return {n: each.target for n, each in self.measures.items() if isinstance(each, UserObject)}

    def to_dict(self) -> dict[str, Any]:
        spec = {
            "model": self.model_name,
            **self.functions,
            "seed": self.seed,
            "replications": self.replications,
        }
        optional = {"title": self.title, "timeout": self.timeout, "vectorised": self.vectorised}
        spec |= {key: value for key, value in optional.items() if value is not None}
        if self.measures:
            spec["measures"] = dict(self.measures)
        if self.precision:
            spec["precision"] = self.precision.to_table()
        estimands = {name: dict(table) for name, table in self.options.estimands.items()}
        spec |= self.options._asdict() | {"estimands": estimands}
        if self.distributions:
            spec["distributions"] = copy.deepcopy(self.distributions)
        if self.estimators:
            spec["estimators"] = _copied(self.estimators)
        return spec | self.grid.to_spec()


def _copied(table: Any) -> Any:
    """A user's function in it stays the same object."""
    return (
        {key: _copied(item) for key, item in table.items()} if isinstance(table, Mapping) else table
    )


@dataclass(frozen=True)
class ParsedStudy(Spec):
    """A spec, with the model that has checked its cells and will replicate them."""

    model: Model

    @property
    def schema(self) -> Schema:
        return self.model.schema(self.grid, self.options)
