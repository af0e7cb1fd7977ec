"""All that a store knows about itself. Its Zarr metadata and coordinates derive from this."""

import dataclasses
import hashlib
import json
import platform
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy._version import __version__
from simstudy.execution.store.chunking import ChunkShape, chunk_shape
from simstudy.settings import plain
from simstudy.study.grid import Cell, Grid
from simstudy.study.model import Schema
from simstudy.study.objects import code_of, with_labels
from simstudy.study.parsed import Spec
from simstudy.study.spec import Study
from simstudy.variables import IMPORTED, Variable

FORMAT = 2  # the latest that can be read
FIRST_RELEASE = "0.1.0"


@dataclass(frozen=True)
class Manifest:
    # Each spec that the store has grown to, with the versions that had last computed in it. The
    # cells are those of the first, then the new ones of each later one. The last has them all.
    history: list[dict[str, Any]]
    defaults: Cell
    schema: Schema
    chunk: ChunkShape
    identity: str  # tells the store from another at the same path; growth keeps it

    @classmethod
    def of(cls, study: Study) -> "Manifest":
        settings = study.parsed.model.settings
        defaults = {name: s.default for name, s in settings.items() if s.default is not None}
        spec = study.to_dict()
        entry = {"spec": with_labels(spec), "versions": current_versions()}
        if code := code_of(spec):
            entry["code"] = code
        schema = study.parsed.schema
        unnamed = cls([entry], defaults, schema, chunk_shape(study), "").to_json()
        identity = hashlib.sha256(unnamed.encode()).hexdigest()[:16]
        # Through JSON, so that it compares equal to itself read back.
        return dataclasses.replace(cls.from_json(unnamed), identity=identity)

    @classmethod
    def from_json(cls, text: str) -> "Manifest":
        fields = json.loads(text)
        schema = fields["schema"]
        variables = {name: Variable(**v) for name, v in schema["variables"].items()}
        return cls(
            fields["history"],
            {name: plain(value) for name, value in fields["defaults"].items()},
            Schema(variables, schema["axes"], schema["spare"]),
            ChunkShape(*fields["chunk"]),
            fields["identity"],
        )

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self))

    @property
    def spec_dict(self) -> dict[str, Any]:
        """The latest spec, as it is stored."""
        spec: dict[str, Any] = self.history[-1]["spec"]
        return spec

    @cached_property
    def spec(self) -> Spec:
        return Spec.from_dict(self.spec_dict)

    @property
    def format(self) -> int:
        """Format 2 is format 1, with what a reader of only that one would misread."""
        specs = [entry["spec"] for entry in self.history]
        return 2 if any("exclude" in spec or spec["model"] == IMPORTED for spec in specs) else 1

    @property
    def releases(self) -> list[str]:
        """The version of simstudy that ran each spec of the history."""
        return [entry["versions"]["simstudy"] for entry in self.history]

    @property
    def code(self) -> dict[str, dict[str, Any]]:
        """The fingerprint and whereabouts of each of the user's objects."""
        return dict(self.history[-1].get("code", {}))

    @property
    def replications(self) -> int:
        """The length of the arrays: the largest count or cap that any spec has had."""
        return int(max(entry["spec"]["replications"] for entry in self.history))

    @property
    def blocks(self) -> int:
        return self.chunk.blocks(self.replications)

    @property
    def grid(self) -> Grid:
        return self.spec.grid

    def positions(self, grid: Grid) -> NDArray[np.int64]:
        """Where each of a grid's cells lies along the store's cell dimension; -1 if nowhere."""
        if self.grids == [grid]:
            return np.arange(grid.size)
        names = sorted({name for each in (*self.grids, grid) for name in each.settings})

        def identities(of: Grid) -> Iterator[tuple[Any, ...]]:
            return (tuple(map((self.defaults | cell).get, names)) for cell in of)

        places: dict[tuple[Any, ...], int] = {}
        for each in self.grids:
            for identity in identities(each):
                places.setdefault(identity, len(places))
        return np.array([places.get(identity, -1) for identity in identities(grid)])

    @cached_property
    def grids(self) -> list[Grid]:
        """The grids that the store has had, oldest first."""
        grids = [*(Grid.from_spec(entry["spec"]) for entry in self.history[:-1]), self.grid]
        return [grid for i, grid in enumerate(grids) if grid not in grids[:i]]


def current_versions() -> dict[str, str]:
    packages = ("numpy", "scipy", "numba", "distributed", "zarr")
    return {
        "simstudy": __version__,
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in packages},
    }
