"""Read and write one chunk of every variable, with the record that vouches for it.

The files are ordinary Zarr chunks, written directly so that a task need not know the arrays'
shapes, which may grow under it. The record is written last. It counts each cell's finished
replications and has a checksum of just those, so a later, unfinished write cannot spoil it.
"""

import functools
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numcodecs import LZ4
from numpy.typing import NDArray

from simstudy.execution.store import files
from simstudy.execution.store.chunking import ChunkShape
from simstudy.execution.store.claims import Claim, exclusively
from simstudy.execution.store.files import LEDGER, StoreError, sealed, unsealed
from simstudy.study.model import Results, Schema, has_text

COMPRESSOR = LZ4()


class DamageError(StoreError):
    def __init__(self, store: Path, file: str, fault: str) -> None:
        super().__init__(store, file, fault)
        self.store, self.finding = store, f"{file} is {fault}"

    def __str__(self) -> str:
        return f"In {self.store}, {self.finding}. Run the study again to repair it."


class Piece(NamedTuple):
    """New results of one cell. Both indices count from the chunk's corner."""

    cell: int
    start: int
    results: Results


@dataclass
class Record:
    counts: list[int]
    checksums: dict[str, int] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)  # error by cell


@dataclass(frozen=True)
class Chunk:
    store: Path
    identity: str  # of the store
    schema: Schema
    shape: ChunkShape
    group: int  # of cells
    block: int  # of replications

    def record(self, at_least: Sequence[int] | None = None) -> Record:
        """With `at_least`, wait for a record with those counts, which are known to be saved."""
        if at_least is None:
            return self._stored_record() or self.blank_record()

        def look() -> Record | None:
            record = self.record()
            if np.less(record.counts, at_least).any():
                files.check_identity(self.store, self.identity)
                return None
            return record

        return files.when_visible(self.store / self._record_file, look)

    def blank_record(self) -> Record:
        return Record([0] * self.shape.cells)

    def read(self, name: str, record: Record) -> NDArray[Any]:
        """(cell, replication, ...), or (cell, 1, ...), with fill values where nothing is done."""
        variable = self.schema.variables[name]
        # Text is blank from the start, and so takes no memory until something is written in it.
        is_text = variable.fill == b""
        values = (np.zeros if is_text else np.empty)(self.array_shape(name), variable.dtype)
        if any(record.counts) and self._fault_in_reading(name, record, values):
            files.refresh(self.store / name)  # this machine may have shown an old state
            if fault := self._fault_in_reading(name, record, values):
                raise DamageError(self.store, self.file(name), fault)
        for row, count in zip(values, record.counts, strict=True):
            if not is_text or has_text(row[count:]).any():
                row[count:] = variable.fill
        return values

    def verified(self) -> tuple[Record, list[str]]:
        """The record, and what is wrong with the files. If anything is, nothing is done."""
        try:
            record = self.record()
        except DamageError as error:
            return self.blank_record(), [error.finding]
        damage = []
        for name in self.schema.variables if any(record.counts) else ():
            try:
                self.read(name, record)
            except DamageError as error:
                damage.append(error.finding)
        return (self.blank_record() if damage else record), damage

    def commit(
        self,
        pieces: Sequence[Piece],
        failures: Mapping[int, str],
        known: Sequence[int] | None = (),
        *,
        sync: bool = False,
    ) -> list[int]:
        """Add the pieces to whatever is there now, and return each cell's count.

        A commit only ever adds, so repeated tasks and rival runs cannot undo each other. `known`
        has the counts that the run has seen. It is None if the run found the chunk damaged, and
        only then may a chunk that is still damaged be started again.
        """

        def change(claim: Claim) -> list[int]:
            files.check_identity(self.store, self.identity)
            record, arrays = self._load(claim, known)
            # A crash of this machine must not take the files that held finished work with it.
            must_sync = sync or any(record.counts)
            for piece in pieces:
                self._add(piece, record, arrays)
            record.failures |= {str(cell): error for cell, error in failures.items()}
            contents = {}
            # Status goes last for readers that know nothing of the record.
            for name in sorted(arrays, key=lambda name: name == "status"):
                contents[self.file(name)], record.checksums[name] = _encoded(
                    arrays[name], record.counts
                )
            contents[self._record_file] = self._sealed(record)
            claim.publish(contents, sync=contents if must_sync else ())
            return record.counts

        files.check_identity(self.store, self.identity)  # so that no other store is even claimed
        return exclusively(self.store, self.name, change)

    @property
    def name(self) -> str:
        """Of its record, in the ledger."""
        return f"{self.group}.{self.block}"

    def file(self, name: str) -> str:
        return f"{name}/{self.name}" + ".0" * len(self.schema.item_shape(name))

    def array_shape(self, name: str) -> tuple[int, ...]:
        length = self.shape.replications if self.schema.variables[name].per_replication else 1
        return (self.shape.cells, length, *self.schema.item_shape(name))

    @property
    def _record_file(self) -> str:
        return f"{LEDGER}/{self.name}"

    def _sealed(self, record: Record) -> bytes:
        return sealed(json.dumps(vars(record)).encode(), self.identity, self._record_file)

    def _stored_record(self) -> Record | None:
        if (stored := files.read(self.store / self._record_file)) is None:
            return None
        try:
            content = unsealed(stored, self.identity, self._record_file)
        except ValueError:
            raise DamageError(self.store, self._record_file, "damaged") from None
        return Record(**json.loads(content))

    def _fault_in_reading(self, name: str, record: Record, values: NDArray[Any]) -> str | None:
        """Fill `values` from the variable's file, or say what is wrong with it."""
        if (content := files.read(self.store / self.file(name))) is None:
            return "missing"
        if int.from_bytes(content[:4], "little") != values.nbytes:
            return "damaged"
        stored = content, record.checksums.get(name)
        is_blank = values.dtype.kind == "S" and not has_text(values).any()
        if is_blank and stored == _of_blank_text(values, record.counts):
            return None
        try:
            COMPRESSOR.decode(content, out=values)
        except (ValueError, RuntimeError):
            return "damaged"
        if _checksum(values, record.counts) != record.checksums.get(name):
            return "damaged"
        return None

    def _add(self, piece: Piece, record: Record, arrays: Results) -> None:
        """What is done stays, since a rival on another processor may round differently."""
        cell, start, results = piece
        done, stop = record.counts[cell], start + len(results["status"])
        if not start <= done < stop:
            return
        for name, values in results.items():
            if name not in self.schema.variables:
                continue  # the store is from a release that did not have it
            if values.dtype.kind == "S" and not has_text(values).any():
                continue  # it is blank there already
            if self.schema.variables[name].per_replication:
                arrays[name][cell, done:stop] = values[done - start :]
            elif done == 0:
                arrays[name][cell] = values
        record.counts[cell] = stop
        record.failures.pop(str(cell), None)

    def _load(self, claim: Claim, known: Sequence[int] | None) -> tuple[Record, Results]:
        try:
            record = self.record(known) if known and any(known) else self._surely_current(claim)
            return record, {name: self.read(name, record) for name in self.schema.variables}
        except DamageError:
            if known is not None:
                files.check_identity(self.store, self.identity)
                raise
        record = self.blank_record()
        return record, {name: self.read(name, record) for name in self.schema.variables}

    def _surely_current(self, claim: Claim) -> Record:
        """The record, even if this machine remembers from an earlier look that there is none."""
        if (record := self._stored_record()) is not None:
            return record
        blank = self.blank_record()
        if not files.exists(self.store / self.file("status")):
            return blank
        # Results without a record: a writer was killed, or has written one since that look.
        if claim.is_first_to_create(self._record_file, self._sealed(blank)):
            return blank
        return files.when_visible(self.store / self._record_file, self._stored_record)


def _encoded(values: NDArray[Any], counts: list[int]) -> tuple[bytes, int]:
    """The content of its file, and its checksum."""
    if values.dtype.kind == "S" and not has_text(values).any():
        return _of_blank_text(values, counts)
    return COMPRESSOR.encode(values), _checksum(values, counts)


def _of_blank_text(values: NDArray[Any], counts: list[int]) -> tuple[bytes, int]:
    """Most chunks of messages are blank, and these would take longer than a cheap replication."""
    return _compressed_zeros(values.nbytes), _checksum_of_zeros(sum(counts) * values.itemsize)


@functools.lru_cache(maxsize=8)
def _compressed_zeros(size: int) -> bytes:
    return bytes(COMPRESSOR.encode(bytes(size)))


@functools.lru_cache(maxsize=64)
def _checksum_of_zeros(size: int) -> int:
    return zlib.crc32(bytes(size))


def _checksum(values: NDArray[Any], counts: list[int]) -> int:
    checksum = 0
    for row, count in zip(values, counts, strict=True):
        checksum = zlib.crc32(row[:count], checksum)
    return checksum
