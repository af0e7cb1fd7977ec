"""Decide whether a spec belongs to a store, and what the store becomes."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.execution.store.manifest import FIRST_RELEASE, Manifest
from simstudy.settings import show
from simstudy.study.model import Schema
from simstudy.study.objects import named_texts
from simstudy.study.precision import reference_cells
from simstudy.variables import EXTENT_OF_TEST, WARNINGS

_SIZE = ("replications", "precision")
# Fingerprints guard `analyse`, and the keys after it change no result that a store has.
_MAY_DIFFER = (
    *_SIZE,
    "grid",
    "fixed",
    "exclude",
    "estimators",
    "analyse",
    "measures",
    "timeout",
    "title",
)
# A store of the first release lacks these variables, and grows without them.
LATER_VARIABLES = frozenset({*EXTENT_OF_TEST, WARNINGS})
# Tasks compute the intervals in the store's order. Any other list fixes the order of an axis.
_ANY_ORDER = ("intervals", "method labels")
_EMPTY: tuple[Any, ...] = (None, [], {})


def contradictions(stored: Manifest, wanted: Manifest) -> list[str]:
    """What would make a cell that both have differ between them."""
    differences = [
        _difference(key, stored.spec_dict.get(key), wanted.spec_dict.get(key))
        for key in stored.spec_dict | wanted.spec_dict
        if key not in _MAY_DIFFER
        and not _same(key, stored.spec_dict.get(key), wanted.spec_dict.get(key))
    ]
    old, new = (each.spec_dict.get("estimators", {}) for each in (stored, wanted))
    differences += [
        _difference(f"estimators.{name}", old[name], new[name])
        for name in old
        if new.get(name, old[name]) != old[name]
    ]
    return differences + edits(stored, wanted)


def grown(stored: Manifest, wanted: Manifest, path: Path, computes: bool = True) -> Manifest:
    """The spec must have all of the store's cells, or only cells that the store has."""
    differences = contradictions(stored, wanted)
    stored = dataclasses.replace(stored, defaults=wanted.defaults | stored.defaults)
    shared = np.count_nonzero(stored.positions(wanted.grid) >= 0)
    if shared not in (stored.grid.size, wanted.grid.size):
        differences += _grid_differences(stored, wanted)
    if differences:
        raise InputError(
            f"The spec contradicts the store {path}, which is unchanged:\n  "
            + "\n  ".join(differences)
            + "\nWrite to another store, or match this one. It grows only if the spec keeps all of"
            " its cells, intervals, levels and estimands. If you have corrected an estimator, name"
            " it with recompute (--recompute NAME); the name truth replaces the true values."
        )
    if differences := _schema_differences(stored.schema, wanted.schema):
        raise InputError(
            f"The spec's results do not fit the arrays of the store {path}, which is unchanged:\n  "
            + "\n  ".join(differences)
            + "\nKeep all of the store's cells and results, or write to another store."
        )

    larger = wanted if shared == stored.grid.size else stored
    spec = {key: value for key, value in larger.spec_dict.items() if key != "precision"}
    spec |= _size(stored.spec_dict, wanted.spec_dict)
    spec |= {key: wanted.spec_dict[key] for key in ("measures", "title") if key in wanted.spec_dict}
    old, new = (each.spec_dict.get("estimators", {}) for each in (stored, wanted))
    if old or new:
        spec["estimators"] = old | new
    entry = wanted.history[-1] | {"spec": spec}
    if code := stored.code | wanted.code:
        entry["code"] = code
    # The first release stopped cells by another rule, so a target always counts as computing.
    has_new_rule = "precision" in spec and stored.releases[-1] == FIRST_RELEASE
    if not computes and not has_new_rule:
        entry["versions"] = stored.history[-1]["versions"]
    if entry == stored.history[-1] and larger.grid == stored.grid:
        return stored
    # A later release may have more statuses, and a variable's attributes list them.
    variables = {
        name: wanted.schema.variables.get(name, v) for name, v in stored.schema.variables.items()
    }
    schema = dataclasses.replace(stored.schema, variables=variables, spare=larger.schema.spare)
    return dataclasses.replace(stored, history=[*stored.history, entry], schema=schema)


def _size(stored: dict[str, Any], wanted: dict[str, Any]) -> dict[str, Any]:
    """The larger of two fixed counts. Targets have no such order, so there the latest holds."""
    if "precision" in stored | wanted:
        return {key: wanted[key] for key in _SIZE if key in wanted}
    return {"replications": max(stored["replications"], wanted["replications"])}


def edits(stored: Manifest, wanted: Manifest) -> list[str]:
    """The user's objects that are not as they were when the store was written."""
    old, new = (m.history[-1]["versions"]["python"].rpartition(".")[0] for m in (stored, wanted))
    cause = (
        "its code, or a function or value that it uses, was edited after the store was written"
        if old == new
        else f"Python {old} wrote the store, and Python {new} cannot tell if the code is the same"
    )
    edited = [
        f"{key}: {cause}"
        for key, code in wanted.code.items()
        if is_edited(stored, key, code) and not key.startswith("measures.")
    ]
    # An object of the user's may have the name of a distribution in the catalogue.
    in_both = named_texts(stored.spec_dict) & named_texts(wanted.spec_dict)
    swapped = sorted(in_both & (stored.code.keys() ^ wanted.code.keys()))
    return edited + [f"{key}: it is your own object in only one of the two" for key in swapped]


def is_edited(stored: Manifest, key: str, code: dict[str, Any]) -> bool:
    known = (code["fingerprint"], code.get("former_fingerprint"))
    return stored.code.get(key, code)["fingerprint"] not in known


def refuse_parted_pairs(manifest: Manifest, wanted: Manifest, path: Path) -> None:
    """Under a paired target, a cell and its reference stop together, so must share their chunks."""
    if not (wanted.spec.precision and wanted.spec.precision.is_paired):
        return
    for grid in (wanted.grid, manifest.grid):
        groups = manifest.positions(grid) // manifest.chunk.cells
        if (groups != groups[reference_cells(grid)]).any():
            raise InputError(
                "Under a target on a comparison, the estimators of one sample stop together, so"
                f" they must be saved in the same files. In {path} that cannot be done for all of"
                " them, as happens when one is added later. Write to another store, or remove that"
                " target."
            )


def _grid_differences(stored: Manifest, wanted: Manifest) -> list[str]:
    differences = []
    for name in dict.fromkeys([*stored.grid.settings, *wanted.grid.settings]):
        old, new = (m.grid.values(name, stored.defaults.get(name)) for m in (stored, wanted))
        if set(old) != set(new):
            differences.append(_difference(name, *(v[0] if len(v) == 1 else v for v in (old, new))))
    if not differences and stored.grid.exclude != wanted.grid.exclude:
        return [
            _difference("exclude", stored.spec_dict.get("exclude"), wanted.spec_dict.get("exclude"))
        ]
    return differences or ["grid: the settings that vary together are combined differently"]


def _schema_differences(stored: Schema, wanted: Schema) -> list[str]:
    old, new = (
        {f"{axis} labels": labels for axis, labels in schema.axes.items()}
        | {"variables": sorted(schema.variables.keys() - LATER_VARIABLES)}
        | {f"variable {name}": [*v.dims, v.dtype] for name, v in schema.variables.items()}
        for schema in (stored, wanted)
    )
    return [
        _difference(key, old[key], new[key])
        for key in old
        if key in new and not _same(key, old[key], new[key])
    ]


def _difference(key: str, stored: Any, wanted: Any) -> str:
    old, new = ("none" if value is None else show(value) for value in (stored, wanted))
    return f"{key}: the store has {old}, the spec has {new}"


def _same(key: str, stored: Any, wanted: Any) -> bool:
    if key in _ANY_ORDER:
        return sorted(stored) == sorted(wanted)
    # A store from before a key existed lacks it, which is the same as leaving it empty.
    return bool(stored == wanted) or (stored in _EMPTY and wanted in _EMPTY)
