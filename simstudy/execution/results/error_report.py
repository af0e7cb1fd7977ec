"""Tell of the replications in a store that gave no estimate."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from simstudy.execution.results.quotas import Quota, planned_blocks, reviewed
from simstudy.execution.store import Store
from simstudy.execution.store.chunks import DamageError
from simstudy.settings import counted
from simstudy.study.grid import Grid
from simstudy.study.model import has_text
from simstudy.variables import (
    EFFECTIVE_DRAWS,
    MESSAGE,
    NO_EXPECTATION,
    NOT_COMPUTED,
    SHORT_OF_DRAWS,
    WARNINGS,
    Status,
)

_MESSAGES_KEPT = 10_000  # they may all differ, by quoting a number
_OF_POSTERIORS = {
    ("status", Status.IMPROPER_POSTERIOR): "had an improper posterior, and so no estimate",
    (
        "status",
        Status.NO_APPROXIMATION,
    ): "lacked the peak that the approximation needs, and so an estimate",
    (
        NO_EXPECTATION,
        1,
    ): "had an infinite posterior expectation, and so lack an estimate of something",
    (
        NO_EXPECTATION,
        NOT_COMPUTED,
    ): "lack an estimate of something that their method failed to give",
    (SHORT_OF_DRAWS, 1): "fell short of the effective draws wanted, even with more effort",
}


@dataclass
class _Message:
    cell: int  # of its first replication
    replication: int
    count: int = 0
    cells: set[int] = field(default_factory=set)


def error_report(store: Store, most: int) -> list[str]:
    """A total, then the commonest messages, each with a replication to replay. Empty if none."""
    total, messages = _count(store, MESSAGE)
    if not total:
        return []
    lines = [f"{counted(total, 'replication')} ended in an error, with no estimate:"]
    lines += _commonest(store.manifest.grid, messages, most)
    if rest := total - sum(sorted((each.count for each in messages.values()), reverse=True)[:most]):
        lines.append(f"  {rest:,} with other messages")
    return lines


def warning_report(store: Store, most: int) -> list[str]:
    """The same for warnings, of which a replication may have several."""
    total, messages = _count(store, WARNINGS)
    if not total:
        return []
    lines = [f"{counted(total, 'replication')} gave a warning:"]
    lines += _commonest(store.manifest.grid, messages, most)
    return [*lines, "  and others"] if len(messages) > most else lines


def _commonest(grid: Grid, messages: dict[str, _Message], most: int) -> Iterator[str]:
    for message, each in sorted(messages.items(), key=lambda item: -item[1].count)[:most]:
        text = "".join(c if c.isprintable() else " " for c in message)
        line = f"  {each.count:,} x {text} (as in replication {each.replication}"
        if grid.varying:
            cells = f"{len(each.cells):,} of {grid.size:,} cells"
            yield f"{line} of {grid.describe(grid[each.cell])}), in {cells}"
        else:
            yield f"{line})"


def cells_without_estimates(store: Store) -> str:
    """The finished store's cells that have no estimate at all. Empty if there are none."""
    grid, empty = store.manifest.grid, list[int]()
    for quota in reviewed(store, store.manifest.spec):
        lacking = np.ones(len(quota.cells), bool)
        with contextlib.suppress(DamageError):  # which a survey reports
            for block in quota.blocks:
                if lacking.any():
                    chunk = store.chunk(quota.group, block)
                    lacking &= (chunk.read("status", chunk.record())[quota.rows] != 0).all(axis=1)
            empty += quota.cells[lacking].tolist()
    if not empty:
        return ""
    if not grid.varying:
        return "No replication has an estimate."
    return (
        f"No replication has an estimate in {len(empty):,} of {grid.size:,} cells, such as"
        f" {grid.describe(grid[empty[0]])}."
    )


def with_status(status: int, blocks: Iterable[tuple[Quota, int]]) -> tuple[int, dict[int, int]]:
    """How many replications in these blocks have that status, and the first of each cell."""
    return _with_value("status", status, blocks)


def _with_value(
    name: str, value: int, blocks: Iterable[tuple[Quota, int]]
) -> tuple[int, dict[int, int]]:
    """Of a variable by parameter, any one may have it."""
    total, first = 0, dict[int, int]()
    for quota, block in blocks:
        chunk = quota.store.chunk(quota.group, block)
        planned = np.arange(chunk.shape.replications) < quota.within(block)[:, None]
        with contextlib.suppress(DamageError):  # which a survey reports
            has_it = chunk.read(name, chunk.record())[quota.rows] == value
            found = planned & has_it.reshape(*planned.shape, -1).any(axis=-1)
            total += int(found.sum())
            for i in np.flatnonzero(found.any(axis=1)):
                replication = block * chunk.shape.replications + int(found[i].argmax())
                first.setdefault(int(quota.cells[i]), replication)
    return total, first


def convergence_report(grid: Grid, blocks: Iterable[tuple[Quota, int]]) -> str:
    """How many there are in these blocks, and one to replay. Empty if there are none."""
    total, first = with_status(Status.NOT_CONVERGED, blocks)
    if not total:
        return ""
    count, example = _count_and_example(grid, total, first)
    return (
        f"{count} did not converge (status {Status.NOT_CONVERGED}). An estimate may exist there,"
        f" but the measures lack it. To see the data, replay {example}."
    )


def posterior_report(store: Store, grid: Grid, blocks: Iterable[tuple[Quota, int]]) -> list[str]:
    """A line for each way in which posteriors in these blocks gave no answer, or a doubtful one."""
    if EFFECTIVE_DRAWS not in store.manifest.schema.variables:
        return []
    lines, listed = [], list(blocks)
    for (name, value), finding in _OF_POSTERIORS.items():
        total, first = _with_value(name, value, listed)
        if total:
            count, example = _count_and_example(grid, total, first)
            lines.append(f"{count} {finding}. To see the data, replay {example}.")
    return lines


def _count_and_example(grid: Grid, total: int, first: dict[int, int]) -> tuple[str, str]:
    cell = min(first)
    count, example = counted(total, "replication"), f"replication {first[cell]}"
    if grid.varying:
        count += f", in {len(first):,} of {grid.size:,} cells,"
        example += f" of {grid.describe(grid[cell])}"
    return count, example


def _count(store: Store, name: str) -> tuple[int, dict[str, _Message]]:
    """The replications that have a text in that variable, and each different message."""
    manifest, shape = store.manifest, store.manifest.chunk
    total, messages = 0, dict[str, _Message]()
    if name not in manifest.schema.variables:
        return total, messages
    for quota, block in planned_blocks(store):
        chunk = store.chunk(quota.group, block)
        planned = np.arange(shape.replications) < quota.within(block)[:, None]
        try:
            record = chunk.record()
            if name == MESSAGE and not (chunk.read("status", record) > 0).any():
                continue
            texts = chunk.read(name, record)
        except DamageError:  # which a survey reports
            continue
        for i, column in np.argwhere(planned & has_text(texts)[quota.rows]).tolist():
            total += 1
            text, cell = texts[quota.rows[i], column].decode(errors="replace"), int(quota.cells[i])
            for message in text.split("\n") if name == WARNINGS else [text]:
                if message in messages or len(messages) < _MESSAGES_KEPT:
                    first = _Message(cell, block * shape.replications + column)
                    messages.setdefault(message, first).count += 1
                    messages[message].cells.add(cell)
    return total, messages
