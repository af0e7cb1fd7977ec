"""The caller's warning filters and NumPy error state, in a form that can go to another process."""

import contextlib
import functools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

_ClassName = tuple[str, str]  # the module's, and its own


@dataclass(frozen=True)
class Conditions:
    """What a user's code runs under, wherever it runs."""

    filters: tuple[tuple[str, Any, _ClassName, Any, int], ...]
    numpy_errors: dict[str, Any]
    timeout: float | None = None  # seconds for a replication

    @classmethod
    def of_caller(cls, timeout: float | None = None) -> Self:
        filters = tuple(
            (action, message, _name_of(category), module, line)
            for action, message, categories, module, line in list(warnings.filters)
            for category in (categories if isinstance(categories, tuple) else [categories])
        )
        numpy_errors: dict[str, Any] = dict(np.geterr())
        if not {"call", "log"}.isdisjoint(numpy_errors.values()):
            numpy_errors["call"] = np.geterrcall()
        return cls(filters, numpy_errors, timeout)

    @contextlib.contextmanager
    def applied(self) -> Iterator[list[warnings.WarningMessage]]:
        """Gives the list that receives the warnings which the caller would have been shown."""
        # A warning that would be shown only once must still be counted every time.
        filters = [
            (action if action in ("error", "ignore") else "always", text, _like(name), module, line)
            for action, text, name, module, line in self.filters
        ]
        with warnings.catch_warnings(record=True) as caught, np.errstate(**self.numpy_errors):
            warnings.resetwarnings()
            warnings.filters.extend(filters)  # type: ignore[attr-defined]
            warnings.simplefilter("always", append=True)
            yield caught


class _MatchedByName(type):
    """A script's own category is another class in another process, so names are compared."""

    original: _ClassName

    def __subclasscheck__(cls, category: type) -> bool:
        return any(_name_of(each) == cls.original for each in category.__mro__)


@functools.cache
def _like(name: _ClassName) -> type:
    return _MatchedByName(name[1], (Warning,), {"original": name})


def _name_of(category: type) -> _ClassName:
    return category.__module__, category.__name__
