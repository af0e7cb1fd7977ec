"""The replications that a search asks for: from a store if it has them, and else computed."""

import contextlib
import functools
import hashlib
import io
import itertools
import json
import operator
import zipfile
from collections.abc import Callable, Sequence
from typing import NamedTuple

import distributed
import numpy as np

from simstudy._version import __version__
from simstudy.errors import IncompleteError, InputError
from simstudy.execution.scheduling.computing import Computer
from simstudy.execution.scheduling.tasks import stop_if_abandoned
from simstudy.execution.scheduling.worker_checks import Guard
from simstudy.execution.store import Store, files
from simstudy.execution.store.inheritance import Heir, Inheritance
from simstudy.isolation.conditions import Conditions
from simstudy.study.grid import Cell
from simstudy.study.model import Model, Options, Results
from simstudy.study.objects import code_of, with_labels
from simstudy.study.parsed import ParsedStudy

_SECONDS_PER_TASK = 0.5
_NO_BEARING = ("grid", "fixed", "exclude", "replications", "precision", "title", "measures")


class Order(NamedTuple):
    cell: Cell
    start: int
    stop: int


def joined(parts: Sequence[Results]) -> Results:
    """Of one cell. Text is dropped, since no measure needs it."""
    names = [name for name, values in parts[0].items() if values.dtype.kind != "S"]
    return {
        name: parts[0][name] if name == "truth" else np.concatenate([part[name] for part in parts])
        for name in names
        if all(name in part for part in parts)
    }


class Supply:
    """`connect` gives the cluster, which is started only if something has to be computed."""

    def __init__(
        self, study: ParsedStudy, store: Store | None, connect: Callable[[], distributed.Client]
    ) -> None:
        self._study, self._store, self._connect = study, store, connect
        self._conditions = Conditions.of_caller(study.timeout)
        spec = {key: value for key, value in study.to_dict().items() if key not in _NO_BEARING}
        self._origin = [__version__, with_labels(spec), _fingerprints(spec)]
        self.computed = 0

    def in_store(self, position: int) -> Results | None:
        """The unbroken run of replications that the store's own cell has."""
        assert self._store is not None
        heir = Heir(Inheritance(self._store), self._study.schema, self._study.options)
        parts, start, stop = list[Results](), 0, self._store.manifest.replications
        while (part := heir.kept(position, start, stop)) is not None:
            parts.append(part)
            start += len(part["status"])
        return joined(parts) | {"truth": heir.truth(position)} if parts else None

    def fetch(self, orders: Sequence[Order]) -> list[Results]:
        found = [self._saved(order) for order in orders]
        lacking = [i for i, results in enumerate(found) if results is None]
        pieces = [(i, piece) for i in lacking for piece in self._pieces(orders[i])]
        computed = zip(pieces, self._compute([piece for _, piece in pieces]), strict=True)
        for i, own in itertools.groupby(computed, lambda item: item[0][0]):
            found[i] = results = joined([part for _, part in own])
            self.computed += len(results["status"])
            self._save(orders[i], results)
        return [results for results in found if results is not None]

    def _pieces(self, order: Order) -> list[Order]:
        model, (cell, start, stop) = self._study.model, order
        size = max(model.block, int(_SECONDS_PER_TASK / model.cost(cell, self._study.options)))
        return [Order(cell, first, min(first + size, stop)) for first in range(start, stop, size)]

    def _compute(self, pieces: list[Order]) -> list[Results]:
        if not pieces:
            return []
        study, client = self._study, self._connect()
        work = functools.partial(
            _replicate, study.model, study.seed, study.options, self._conditions
        )
        calls = [Guard().wrap(functools.partial(work, piece)) for piece in pieces]
        futures = client.map(operator.call, calls, pure=False)
        try:
            return [Guard.unwrap(answer) for answer in client.gather(futures)]
        except InputError:
            raise
        except Exception as error:
            raise IncompleteError(
                f"The search failed with {type(error).__name__}: {error}"
            ) from error
        finally:
            for future in futures:
                future.release()

    def _file(self, order: Order) -> str:
        cell = {"fixed": order.cell}
        facts = [self._origin, with_labels(cell), _fingerprints(cell), order.start, order.stop]
        digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
        return f"{files.LEDGER}/solve-{digest[:32]}"

    def _saved(self, order: Order) -> Results | None:
        if self._store and (content := files.read(self._store.path / self._file(order))):
            # A damaged one is computed again.
            with contextlib.suppress(zipfile.BadZipFile, ValueError, EOFError, OSError):
                return dict(np.load(io.BytesIO(content)))
        return None

    def _save(self, order: Order, results: Results) -> None:
        if self._store:
            content = io.BytesIO()
            np.savez(content, **results)  # type: ignore[arg-type]
            files.replace(self._store.path, self._file(order), content.getvalue())


def _fingerprints(spec: dict[str, object] | dict[str, Cell]) -> dict[str, str]:
    return {key: code["fingerprint"] for key, code in code_of(spec).items()}


def _replicate(
    model: Model, seed: int, options: Options, conditions: Conditions, order: Order
) -> Results:
    parts, start = [], order.start
    with Computer(model, seed, [order.cell], conditions) as computer:
        while start < order.stop:
            parts.append(
                computer.replicate(0, options, start, order.stop, lambda *_: stop_if_abandoned())
            )
            start += len(parts[-1]["status"])
        return joined(parts) | {"truth": computer.describe(0, options)["truth"]}
