"""Decide whether a spec belongs to a store, and what the store becomes."""

import dataclasses
import logging
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.execution.manifest import Manifest
from simstudy.study.settings import show

_MAY_DIFFER = ("replications", "grid", "fixed")
_log = logging.getLogger(__name__)


def grown(stored: Manifest, wanted: Manifest, path: Path) -> Manifest:
    """The spec must have all of the store's cells, or only cells that the store has."""
    differences = [
        _difference(key, stored.spec.get(key), wanted.spec.get(key))
        for key in stored.spec | wanted.spec
        if key not in _MAY_DIFFER
        and _unordered(stored.spec.get(key)) != _unordered(wanted.spec.get(key))
    ]
    stored = dataclasses.replace(stored, defaults=wanted.defaults | stored.defaults)
    shared = np.count_nonzero(stored.positions(wanted.grid) >= 0)
    if shared not in (stored.grid.size, wanted.grid.size):
        differences += _grid_differences(stored, wanted)
    if not differences:
        differences = [
            _difference(f"{axis}s", labels, wanted.schema.axes.get(axis))
            for axis, labels in stored.schema.axes.items()
            if _unordered(labels) != _unordered(wanted.schema.axes.get(axis))
        ]
    if differences:
        raise InputError(
            f"The spec contradicts the store {path}, which is unchanged:\n  "
            + "\n  ".join(differences)
            + "\nWrite to another store, or match this one. It can grow by more replications, or"
            " by a grid that keeps all of its values."
        )

    larger = wanted if shared == stored.grid.size else stored
    spec = larger.spec | {"replications": max(stored.replications, wanted.replications)}
    entry = wanted.history[-1] | {"spec": spec}
    before = stored.history[-1]["versions"]["simstudy"]
    if before != entry["versions"]["simstudy"]:
        _log.warning("simstudy %s wrote this store; new results may differ in rounding.", before)
    if entry == stored.history[-1] and larger.grid == stored.grid:
        return stored
    schema = dataclasses.replace(stored.schema, spare=larger.schema.spare)
    return dataclasses.replace(stored, history=[*stored.history, entry], schema=schema)


def _grid_differences(stored: Manifest, wanted: Manifest) -> list[str]:
    differences = []
    for name in dict.fromkeys([*stored.grid.settings, *wanted.grid.settings]):
        old, new = (m.grid.values(name, stored.defaults.get(name)) for m in (stored, wanted))
        if set(old) != set(new):
            differences.append(_difference(name, *(v[0] if len(v) == 1 else v for v in (old, new))))
    return differences or ["grid: the settings that vary together are combined differently"]


def _difference(key: str, stored: Any, wanted: Any) -> str:
    old, new = ("none" if value is None else show(value) for value in (stored, wanted))
    return f"{key}: the store has {old}, the spec has {new}"


def _unordered(value: Any) -> Any:
    return sorted(value, key=str) if isinstance(value, list) else value
