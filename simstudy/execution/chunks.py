"""Read and write one chunk of every variable, with the record that vouches for it.

The files are ordinary Zarr chunks, written directly so that a task need not know the arrays'
shapes, which may grow under it. The record is written last. It counts each cell's finished
replications and has a checksum of just those, so a later, unfinished write cannot spoil it.
"""

import json
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numcodecs import LZ4
from numpy.typing import NDArray

from simstudy.errors import IncompleteError
from simstudy.execution.chunking import ChunkShape
from simstudy.execution.files import LEDGER, check_identity, locked, replace, sealed, unsealed
from simstudy.study.model import Results, Schema

COMPRESSOR = LZ4()
_LOCKS = 64  # shared between chunks, to spare file quotas


class DamageError(IncompleteError):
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

    def record(self) -> Record:
        try:
            stored = (self.store / self._record_file).read_bytes()
            content = unsealed(stored, self.identity, self._record_file)
        except (FileNotFoundError, NotADirectoryError):
            return Record([0] * self.shape.cells)
        except (OSError, ValueError):
            raise DamageError(self.store, self._record_file, "damaged") from None
        return Record(**json.loads(content))

    def read(self, name: str, record: Record) -> NDArray[Any]:
        """(cell, replication, ...), or (cell, 1, ...), with fill values where nothing is done."""
        variable, file = self.schema.variables[name], self.file(name)
        values = np.empty(self.array_shape(name), variable.dtype)
        if any(record.counts):
            try:
                content = (self.store / file).read_bytes()
                if int.from_bytes(content[:4], "little") != values.nbytes:
                    raise ValueError
                COMPRESSOR.decode(content, out=values)
                if _checksum(values, record.counts) != record.checksums.get(name):
                    raise ValueError
            except FileNotFoundError:
                raise DamageError(self.store, file, "missing") from None
            except (OSError, ValueError, RuntimeError):
                raise DamageError(self.store, file, "damaged") from None
        for row, count in zip(values, record.counts, strict=True):
            row[count:] = variable.fill
        return values

    def commit(self, pieces: Iterable[Piece], failures: Mapping[int, str]) -> list[int]:
        """Add the pieces to whatever is there now, and return each cell's count.

        A commit only ever adds, so repeated tasks and rival runs cannot undo each other.
        """
        check_identity(self.store, self.identity)  # or locking would bring back a removed folder
        with locked(self.store, str((self.group * 31 + self.block) % _LOCKS)):
            check_identity(self.store, self.identity)
            record, arrays = self._load_or_start_again()
            for piece in pieces:
                self._add(piece, record, arrays)
            record.failures |= {str(cell): error for cell, error in failures.items()}
            # Status goes last for readers that know nothing of the record.
            for name in sorted(arrays, key=lambda name: name == "status"):
                record.checksums[name] = _checksum(arrays[name], record.counts)
                replace(self.store / self.file(name), COMPRESSOR.encode(arrays[name]))
            content = sealed(json.dumps(vars(record)).encode(), self.identity, self._record_file)
            replace(self.store / self._record_file, content)
        return record.counts

    def file(self, name: str) -> str:
        return f"{name}/{self.group}.{self.block}" + ".0" * len(self.schema.item_shape(name))

    def array_shape(self, name: str) -> tuple[int, ...]:
        length = self.shape.replications if self.schema.variables[name].per_replication else 1
        return (self.shape.cells, length, *self.schema.item_shape(name))

    @property
    def _record_file(self) -> str:
        return f"{LEDGER}/{self.group}.{self.block}"

    def _add(self, piece: Piece, record: Record, arrays: Results) -> None:
        """What is done stays, since a rival on another processor may round differently."""
        cell, start, results = piece
        done, stop = record.counts[cell], start + len(results["status"])
        if not start <= done < stop:
            return
        for name, values in results.items():
            if self.schema.variables[name].per_replication:
                arrays[name][cell, done:stop] = values[done - start :]
            elif done == 0:
                arrays[name][cell] = values
        record.counts[cell] = stop
        record.failures.pop(str(cell), None)

    def _load_or_start_again(self) -> tuple[Record, Results]:
        try:
            record = self.record()
            return record, {name: self.read(name, record) for name in self.schema.variables}
        except DamageError:
            record = Record([0] * self.shape.cells)
            return record, {name: self.read(name, record) for name in self.schema.variables}


def _checksum(values: NDArray[Any], counts: list[int]) -> int:
    checksum = 0
    for row, count in zip(values, counts, strict=True):
        checksum = zlib.crc32(row[:count], checksum)
    return checksum
