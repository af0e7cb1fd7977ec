"""Keep work from workers that have another simstudy or Python, or cannot see the store."""

import contextlib
import functools
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import distributed

from simstudy._version import __version__
from simstudy.errors import InputError
from simstudy.execution.scheduling import worker_side
from simstudy.execution.store import files
from simstudy.study.shipping import dumps
from simstudy.waiting import told_if_slow

_VERSIONS = (__version__, sys.version_info[:2])
_WORKERS_NAMED = 5


@dataclass(frozen=True)
class Guard:
    marker: str | None = None  # a file in the store, if workers must see it

    def check_workers(self, client: distributed.Client) -> None:
        """Report the unfit among the workers that are there now."""
        question = _on_worker(worker_side.objection, *_VERSIONS, self.marker)
        with told_if_slow("Waiting for the workers to answer"):
            answers = client.run(question, on_error="ignore")
        if unfit := [f"{address} {reason}" for address, reason in answers.items() if reason]:
            raise _refusal(unfit)

    def wrap(self, call: Callable[[], Any]) -> Callable[[], Any]:
        """The call, made only if its worker is fit: workers may join at any time."""
        return _on_worker(worker_side.call_if_fit, *_VERSIONS, self.marker, dumps(call))

    @staticmethod
    def unwrap(answer: tuple[str | None, Any]) -> Any:
        objection, result = answer
        if objection:
            raise _refusal([objection])
        return pickle.loads(result)


@contextlib.contextmanager
def guarding(store: Path) -> Iterator[Guard]:
    """Mark the store for this run, so that a node's own copy at the same path does not pass."""
    name = f"{files.LEDGER}/run-{files.unique_name()}"
    marker = store / name
    files.replace(store, name, b"")
    try:
        yield Guard(str(marker))
    finally:
        with contextlib.suppress(OSError):
            marker.unlink()


def _on_worker(function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    """Pickled, this names only built-ins, so any scheduler or worker can load it."""
    expression = f"exec(source, globals()) or {function.__name__}(*arguments)"
    return functools.partial(eval, expression, {"source": _source(), "arguments": arguments})


@functools.cache
def _source() -> str:
    return inspect.getsource(worker_side)


def _refusal(unfit: list[str]) -> InputError:
    lines = [f"  {worker}" for worker in unfit[:_WORKERS_NAMED]]
    if len(unfit) > _WORKERS_NAMED:
        lines.append(f"  and {len(unfit) - _WORKERS_NAMED:,} more")
    return InputError(
        "These workers cannot run the study:\n"
        + "\n".join(lines)
        + f"\nEvery worker needs simstudy {__version__}, the client's version of Python, and the"
        " store at the same path on a shared file system."
        " Finished work is kept; mend that and run the same command again."
    )
