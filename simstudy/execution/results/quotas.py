"""How many replications each cell is to have: a fixed count, or as many as its target needs.

A stop follows from the stored replications alone. The ledger notes it only to spare the reading.
"""

import contextlib
import functools
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.execution.results import stopping
from simstudy.execution.store import Store, files
from simstudy.execution.store.chunks import DamageError, Record
from simstudy.execution.store.files import LEDGER, sealed, unsealed
from simstudy.execution.store.gathering import Indices, by_cell, by_chunk, by_replication
from simstudy.measures import MEASURES
from simstudy.measures.measure import Measure
from simstudy.measures.of_users import users_measures
from simstudy.study.functions import ESTIMATOR
from simstudy.study.parsed import Spec
from simstudy.study.precision import Precision, reference_cells
from simstudy.variables import GIVES_INTERVAL, OWN

_READ_AT_ONCE = 500_000  # replications

Records = Callable[[int], Record]  # a group's, by block


@dataclass
class Quota:
    """Of some cells that share their chunks. Each array has an entry for each cell."""

    store: Store
    precision: Precision | None
    group: int
    cells: Indices  # in the spec's grid
    rows: Indices  # in the chunks
    counts: Indices  # final, or else where the rule looks next
    expected: Indices
    is_final: NDArray[np.bool_]
    unmet: dict[int, str] = field(default_factory=dict)  # why a cell is at the cap, by cell
    measures: Mapping[str, Measure[Any]] = field(default_factory=lambda: MEASURES)
    # With a paired target: which of these cells is each one's reference. They stop together.
    references: Indices | None = None
    _is_noted: bool = True

    @property
    def blocks(self) -> range:
        return range(self.store.manifest.chunk.blocks(self.counts.max()))

    def within(self, block: int, counts: Indices | None = None) -> Indices:
        """How many of each cell's replications lie in the block."""
        length = self.store.manifest.chunk.replications
        return np.clip((self.counts if counts is None else counts) - block * length, 0, length)

    def finished(self, records: Records) -> Indices:
        total = np.zeros_like(self.counts)
        for block in self.blocks:
            total += np.minimum(np.array(records(block).counts)[self.rows], self.within(block))
        return total

    def review(self, records: Records | None = None) -> None:
        """Apply the rule as far as the stored replications allow."""
        if self.precision is None:
            return
        if not self.measures.keys() >= set(self.precision.users_measures):
            return  # a reader has none of the user's code, so it knows only the noted stops
        records = records or functools.cache(lambda b: self.store.chunk(self.group, b).record())
        while not self.is_final.all():
            is_due = ~self.is_final & (self.finished(records) == self.counts)
            if not (lots := self._lots(is_due)):
                return
            for lot in lots:
                self._look(self.precision, lot)

    def recall(self) -> None:
        noted = self._noted()
        for i, row in enumerate(self.rows.tolist()):
            if str(row) in noted:
                count, unmet = noted[str(row)]
                self._accept(i, stopping.Verdict(count, count, True, unmet))

    def note(self) -> None:
        """Add the stops found since the last note to those in the ledger."""
        if self._is_noted:
            return
        path, identity = self.store.path, self.store.manifest.identity
        ours = {
            str(self.rows[i]): [int(self.counts[i]), self.unmet.get(int(self.cells[i]), "")]
            for i in np.flatnonzero(self.is_final)
        }
        files.check_identity(path, identity)
        # A rival run's note may be lost here, which costs only the time to find its stops again.
        content = json.dumps(self._noted() | ours).encode()
        files.replace(path, self._file, sealed(content, identity, self._file))
        self._is_noted = True

    def _lots(self, is_due: NDArray[np.bool_]) -> list[Indices]:
        """The cells to look at, a few at a time; or each set that shares a reference."""
        due = np.flatnonzero(is_due)
        if self.references is not None:
            sets = (np.flatnonzero(self.references == i) for i in np.unique(self.references[due]))
            return [cells for cells in sets if is_due[cells].all()]
        size = max(1, _READ_AT_ONCE // self.counts[due].max(initial=1))
        return [due[first : first + size] for first in range(0, len(due), size)]

    def _look(self, precision: Precision, chosen: Indices) -> None:
        store, counts = self.store, self.counts[chosen]
        rule = stopping.rule_of(store.manifest)
        positions = self.group * store.manifest.chunk.cells + self.rows[chosen]
        of_cells = {"truth": by_cell(store, "truth", positions, counts)}
        if GIVES_INTERVAL in store.manifest.schema.variables:
            of_cells[GIVES_INTERVAL] = by_cell(store, GIVES_INTERVAL, positions, counts)
        arrays = {
            name: by_replication(store, name, positions, counts, np.arange(counts.max()))
            for name in stopping.variables_for(precision)
            if name in store.manifest.schema.variables
        }
        cells = {
            i: {name: values[nth, : counts[nth]] for name, values in arrays.items()}
            | {name: values[nth] for name, values in of_cells.items()}
            for nth, i in enumerate(chosen.tolist())
        }
        is_own = store.manifest.spec.model_name == OWN
        axes = {"level": store.manifest.spec.options.levels, **store.manifest.schema.axes}
        verdicts = {}
        for i, cell in cells.items():
            other = i if self.references is None else int(self.references[i])
            reference = None if other == i else cells[other]
            verdicts[i] = stopping.look(
                precision,
                cell,
                axes,
                rule,
                measures=self.measures,
                reference=reference,
                is_own=is_own,
            )
        if self.references is not None and not (furthest := max(verdicts.values())).is_final:
            verdicts = dict.fromkeys(verdicts, furthest)
        for i, verdict in verdicts.items():
            self._accept(i, verdict)
            self._is_noted &= not verdict.is_final

    def _accept(self, i: int, verdict: stopping.Verdict) -> None:
        self.counts[i], self.expected[i], self.is_final[i], unmet = verdict
        if unmet:
            self.unmet[int(self.cells[i])] = unmet

    def _noted(self) -> dict[str, Any]:
        stored = files.read(self.store.path / self._file) or b""
        try:
            return dict(json.loads(unsealed(stored, self.store.manifest.identity, self._file)))
        except ValueError:
            return {}

    @property
    def _file(self) -> str:
        manifest, precision = self.store.manifest, self.precision
        assert precision is not None
        # A stop also depends on the user's measures, and on the estimators that stop together.
        others = [
            manifest.code.get(f"measures.{n}", {}).get("fingerprint")
            for n in precision.users_measures
        ]
        others += manifest.grid.values(ESTIMATOR) if precision.is_paired else []
        rule = json.dumps([stopping.rule_of(manifest), precision, *others]).encode()
        return f"{LEDGER}/stops-{hashlib.sha256(rule).hexdigest()[:16]}.{self.group}"


def quotas(store: Store, spec: Spec, cells: Indices | None = None) -> Iterator[Quota]:
    """Of the spec's cells, or of those given, as far as the ledger's notes tell."""
    precision, positions = spec.precision, store.manifest.positions(spec.grid)
    first = expected = spec.replications
    if precision:
        first = min(precision.floor, precision.cap)
        expected = precision.guess(spec.options.levels)
    measures = MEASURES | {each.name: each for each in users_measures(spec.measure_functions)}
    is_paired = precision and precision.is_paired and cells is None
    references = reference_cells(spec.grid) if is_paired else None
    cells = np.arange(len(positions)) if cells is None else cells
    cells = cells[np.argsort(positions[cells])]
    for group, places, rows in by_chunk(positions[cells], store.manifest.chunk.cells):
        counts, likely, is_final = (np.full(len(rows), v) for v in (first, expected, not precision))
        quota = Quota(store, precision, group, cells[places], rows, counts, likely, is_final)
        if precision:
            quota.measures = measures
            if references is not None:
                place_of = {cell: i for i, cell in enumerate(quota.cells.tolist())}
                quota.references = np.array([place_of[cell] for cell in references[quota.cells]])
            quota.recall()
        yield quota


def planned_blocks(store: Store) -> Iterator[tuple[Quota, int]]:
    """Each block that the store's latest spec reaches, with its quota."""
    for quota in reviewed(store, store.manifest.spec):
        for block in quota.blocks:
            yield quota, block


def reviewed(store: Store, spec: Spec) -> Iterator[Quota]:
    """For a reader, which meets any damage when it reads the results."""
    for quota in quotas(store, spec):
        with contextlib.suppress(DamageError):
            quota.review()
        yield quota
