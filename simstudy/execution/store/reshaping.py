"""Grow a store in ways that change its arrays, or replace one estimator's results.

A successor is filled beside the store, which stays as it is until that is complete.
"""

import dataclasses
import hashlib
import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from simstudy.errors import IncompleteError, InputError
from simstudy.execution.store import Store, StorePath, swapping
from simstudy.execution.store.growth import (
    LATER_VARIABLES,
    contradictions,
    grown,
    is_edited,
    refuse_parted_pairs,
)
from simstudy.execution.store.inheritance import Inheritance
from simstudy.execution.store.manifest import Manifest
from simstudy.execution.store.processors import note_processor, processors_of
from simstudy.settings import listed, show
from simstudy.study.functions import ESTIMATOR
from simstudy.study.spec import Study
from simstudy.variables import MESSAGE, OF_USERS_CODE, OWN, label_at_level

_TRUTH, _ANALYSE = "truth", "analyse"
# A cell that lacks these has nothing to put in them, or gets them with its intervals.
_BLANK_UNLESS_NEW = {MESSAGE, *OF_USERS_CODE, "lower", "upper"}
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reshaping:
    inheritance: Inheritance
    successor: Store  # which may not exist yet

    def begin(self) -> Store:
        former, path = self.inheritance.former, self.successor.path
        if store := Store.if_any(path):
            _log.warning(
                "This goes on with a rebuilding that an earlier run began. If a library or a file"
                " has changed since, delete %s and start again.",
                path.parent,
            )
        store = store or Store.create(path, self.successor.manifest)
        for processor in processors_of(former.path):
            note_processor(path, store.manifest.identity, processor)
        return store

    def abandon(self) -> None:
        swapping.discard(self.successor.path)

    def finish(self) -> Store:
        former = self.inheritance.former

        def check() -> None:
            if Store.open(former.path).manifest != former.manifest:
                raise IncompleteError(
                    f"Another run changed {former.path} meanwhile. Run the same command again."
                )

        swapping.swap(former.path, self.successor.path, check)
        return Store.open(former.path)


def plan_reshaping(path: StorePath, study: Study, recompute: Sequence[str]) -> Reshaping | None:
    """None if the store's own arrays will do, or if no arrays could hold both it and the study."""
    names = _checked_names(recompute, study)
    if (former := Store.if_any(path)) is None:
        return None
    _refuse_failing(names - {_TRUTH}, study)
    stored, wanted = former.manifest, Manifest.of(study)
    changes = _additions(stored, wanted) | _corrections(stored, wanted, names)
    has_new_labels = _has_new_labels(stored, wanted)
    if not (names or changes or has_new_labels or _new_variables(stored, wanted)):
        return None
    defaults = dataclasses.replace(stored, defaults=wanted.defaults | stored.defaults)
    if (defaults.positions(wanted.grid) >= 0).sum() < stored.grid.size:
        if names:
            raise InputError(f"To recompute, the spec must have all of the cells of {former.path}.")
        return None
    if not _keeps_results(stored, wanted, may_rename=bool(names)):
        if names:
            lost = ", ".join(sorted(_lost_variables(stored, wanted)))
            raise InputError(
                f"The spec no longer gives the {lost} that {former.path} has. Write to another"
                " store."
            )
        return None

    # An edit that brings new results is taken on trust, and checked as the results come.
    edited = {key for key, code in wanted.code.items() if is_edited(stored, key, code)}
    allowed = {key for key in edited if _is_corrected(key, names)}
    is_truth_changed = _TRUTH in changes or any(key.startswith(_TRUTH) for key in edited)
    if has_new_labels or _new_variables(stored, wanted):
        allowed |= {key for key in edited if key.startswith((_ANALYSE, _TRUTH))}
    last = stored.history[-1]
    entry = last | {"spec": last["spec"] | changes, "versions": wanted.history[-1]["versions"]}
    if allowed:
        entry["code"] = stored.code | {key: wanted.code[key] for key in allowed}
    widened = dataclasses.replace(stored, history=[*stored.history, entry], schema=wanted.schema)
    manifest = dataclasses.replace(grown(widened, wanted, former.path), chunk=wanted.chunk)
    # The chunks follow a timing, which must not keep a second run from finding the first's work.
    facts = json.dumps([stored.identity, manifest.history, sorted(names)], sort_keys=True)
    identity = hashlib.sha256(facts.encode()).hexdigest()[:16]
    manifest = dataclasses.replace(manifest, identity=identity)
    refuse_parted_pairs(manifest, wanted, former.path)

    has_new_names = bool(
        set(wanted.schema.axes["parameter"]) - set(stored.schema.axes["parameter"])
    )
    needs_levels = "level" in changes and (has_new_names or "lower" in wanted.schema.variables)
    checked = {key.partition(".")[2] or None for key in allowed if key.startswith(_ANALYSE)}
    if _is_truth_reordered(stored, wanted, is_truth_changed):
        checked |= set(wanted.grid.values(ESTIMATOR))
    old_methods = stored.spec.options.intervals
    inheritance = Inheritance(
        former,
        stale=frozenset(
            n if n in wanted.grid.values(ESTIMATOR, wanted.defaults.get(ESTIMATOR)) else None
            for n in names - {_TRUTH}
        ),
        edited=frozenset(checked),
        is_truth_edited=is_truth_changed and _TRUTH not in names,
        # The names in truth decide which estimates are kept.
        needs_everything=needs_levels
        or "estimands" in changes
        or (is_truth_changed and has_new_names),
        needs_diagnostics=bool(_new_variables(stored, wanted, later=True) - _BLANK_UNLESS_NEW),
        new_methods=tuple(m for m in wanted.spec.options.intervals if m not in old_methods),
    )
    place = swapping.successor_path(former.path, identity)
    return Reshaping(inheritance, Store.if_any(place) or Store(place, manifest))


def holds_more(stored: Manifest, wanted: Manifest) -> bool:
    """Whether each cell that both have has, in the store, all the results that are wanted."""
    last = wanted.history[-1]
    entry = last | {"spec": last["spec"] | _additions(wanted, stored)}
    widened = dataclasses.replace(wanted, history=[entry])
    has_all = set(wanted.schema.labels_in_use("parameter")) <= set(stored.schema.axes["parameter"])
    return has_all and not _lost_variables(wanted, stored) and not contradictions(stored, widened)


def _checked_names(recompute: Sequence[str], study: Study) -> set[str]:
    spec = study.parsed
    default = spec.model.settings[ESTIMATOR].default if ESTIMATOR in spec.model.settings else None
    known = spec.grid.values(ESTIMATOR, default)
    if spec.model_name == OWN:
        known = [*(known if spec.model.usual_estimators else [_ANALYSE]), _TRUTH]
    for name in listed(recompute):
        if name not in known:
            raise InputError(f"recompute = {show(name)}: it must be among {', '.join(known)}.")
    return set(listed(recompute))


def _refuse_failing(estimators: set[str], study: Study) -> None:
    model = study.parsed.model
    for name in sorted(estimators):
        if not model.may_estimate(name if model.usual_estimators else None):
            raise InputError(
                f"{name} failed in every trial replication, so its stored results are not replaced."
                " Mend it, or write to another store."
            )


def _additions(stored: Manifest, wanted: Manifest) -> dict[str, Any]:
    """The keys of the wanted spec that keep all that the stored one has, and add to it."""
    old, new, added = stored.spec_dict, wanted.spec_dict, {}
    for key in ("intervals", "level"):
        if set(listed(old[key])) < set(listed(new[key])):
            added[key] = new[key]
    for key in ("estimands", _TRUTH):
        before, after = old.get(key, {}), new.get(key, {})
        is_larger = (
            isinstance(before, dict) and isinstance(after, dict) and len(after) > len(before)
        )
        if is_larger and all(_is_same(after.get(name), value) for name, value in before.items()):
            added[key] = after
    has_resamples = any("resamples" in each.attrs for each in stored.schema.variables.values())
    gets_resamples = any("resamples" in each.attrs for each in wanted.schema.variables.values())
    if gets_resamples and not has_resamples and old["resamples"] != new["resamples"]:
        added["resamples"] = new["resamples"]
    return added


def _is_same(first: Any, second: Any) -> bool:
    return json.dumps(first, sort_keys=True) == json.dumps(second, sort_keys=True)  # NaN too


def _corrections(stored: Manifest, wanted: Manifest, names: set[str]) -> dict[str, Any]:
    old, new, changes = stored.spec_dict, wanted.spec_dict, {}
    if _TRUTH in names:
        changes[_TRUTH] = new.get(_TRUTH)
    if tables := {n: table for n, table in new.get("estimators", {}).items() if n in names}:
        changes["estimators"] = old.get("estimators", {}) | tables
    return changes


def _is_corrected(key: str, names: set[str]) -> bool:
    if key == _ANALYSE or key.partition(".")[0] == _TRUTH:
        return key.partition(".")[0] in names
    return any(key in (f"analyse.{name}", f"estimators.{name}.function") for name in names)


def _is_truth_reordered(stored: Manifest, wanted: Manifest, is_truth_changed: bool) -> bool:
    """Its order gives names to estimates that come without any."""
    old, new = (each.spec_dict.get(_TRUTH) for each in (stored, wanted))
    if not (isinstance(old, dict) and isinstance(new, dict)):
        if not is_truth_changed:
            return False
        old, new = (each.schema.axes["parameter"] for each in (stored, wanted))
    return [name for name in old if name in new] != [name for name in new if name in old]


def _has_new_labels(stored: Manifest, wanted: Manifest) -> bool:
    """Another order of the same parameters counts too, since it fixes an axis."""
    old, new = stored.schema.axes, wanted.schema.axes
    keeps_all = set(new["parameter"]) >= set(stored.schema.labels_in_use("parameter"))
    if keeps_all and list(new["parameter"]) != list(old["parameter"]):
        return True
    return bool(set(new.get("method", ())) - set(old.get("method", ())))


def _new_variables(stored: Manifest, wanted: Manifest, *, later: bool = False) -> set[str]:
    names = wanted.schema.variables.keys() - stored.schema.variables.keys()
    if later:
        return {name for name in names if wanted.schema.variables[name].per_replication}
    return names - LATER_VARIABLES


def _keeps_results(stored: Manifest, wanted: Manifest, *, may_rename: bool = False) -> bool:
    labels, level = wanted.schema.axes["parameter"], stored.spec.options.levels[0]
    keeps_parameters = all(
        name in labels or label_at_level(name, level) in labels
        for name in stored.schema.labels_in_use("parameter")
    )
    return (keeps_parameters or may_rename) and not _lost_variables(stored, wanted)


def _lost_variables(stored: Manifest, wanted: Manifest) -> set[str]:
    return stored.schema.variables.keys() - wanted.schema.variables.keys() - LATER_VARIABLES
