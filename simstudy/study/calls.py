"""Call a user's function with the settings that its signature asks for."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from simstudy.errors import InputError
from simstudy.study.functions import ESTIMATOR
from simstudy.study.grid import Cell
from simstudy.study.objects import UserObject

REQUIRED = inspect.Parameter.empty
FAILURES = (Exception, SystemExit)  # of a user's function; an interrupt is not one


@dataclass(frozen=True)
class Call:
    """How to call one of the user's functions."""

    key: str
    function: Callable[..., Any]
    defaults: Mapping[str, Any]  # of each setting that it names
    takes_all: bool
    supplied: frozenset[str]  # the arguments that it names and that are not settings
    first: str | None  # the argument that is passed by position
    subject: str | None  # what it works on, such as the data; by position, or else by name

    @classmethod
    def of(cls, key: str, function: Any, first: str | None, *extras: str) -> Self:
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):  # some functions written in C have none
            return cls(key, function, {}, False, frozenset(), first, first)
        subject = first
        by_name = [p.name for i, p in enumerate(parameters) if i or p.kind == p.KEYWORD_ONLY]
        if first in by_name:
            extras = (*extras, str(first))
            first = None
        elif first:
            if not parameters or parameters[0].kind >= inspect.Parameter.KEYWORD_ONLY:
                raise InputError(f"{key} must take {first} as its first argument.")
            del parameters[0]
        if any(p.kind == p.POSITIONAL_ONLY and p.default is REQUIRED for p in parameters):
            raise InputError(f"{key} must take its settings by name. Remove the / before them.")
        kinds = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        named = {each.name: each.default for each in parameters if each.kind in kinds}
        defaults = {name: default for name, default in named.items() if name not in extras}
        takes_all = any(each.kind == each.VAR_KEYWORD for each in parameters)
        return cls(
            key, function, defaults, takes_all, frozenset(named) & set(extras), first, subject
        )

    @property
    def required(self) -> list[str]:
        return [name for name, default in self.defaults.items() if default is REQUIRED]

    def takes(self, name: str) -> bool:
        """Estimators share their data, so `generate` learns which is in use only by asking."""
        is_withheld = self.key == "generate" and name == ESTIMATOR
        return name in self.defaults or (self.takes_all and not is_withheld)

    def __call__(self, cell: Cell, implied: Cell, **given: Any) -> Any:
        """`implied` has the other functions' defaults, for settings that the cell leaves out."""
        return self.at(cell, implied, given)(given.get(self.subject or ""))

    def at(self, cell: Cell, implied: Cell, given: Mapping[str, Any]) -> Callable[[Any], Any]:
        """As a function of its subject alone. At each call, `given` has its other arguments."""
        settings = {
            name: value
            for name, value in implied.items()
            if self.defaults.get(name, REQUIRED if self.takes_all else None) is REQUIRED
        }
        settings |= {name: _unpacked(value) for name, value in cell.items() if self.takes(name)}
        lists = [name for name, value in cell.items() if name in settings and type(value) is tuple]
        if self.first and not self.supplied and not lists:
            return functools.partial(self.function, **settings) if settings else self.function

        def call(subject: Any) -> Any:
            for name in self.supplied:
                settings[name] = subject if name == self.subject else given[name]
            for name in lists:  # afresh, since the last call may have changed them
                settings[name] = _unpacked(cell[name])
            if self.first:
                return self.function(subject, **settings)
            return self.function(**settings)

        return call


def _unpacked(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_unpacked(item) for item in value]
    return value.target if isinstance(value, UserObject) else value
