"""The distributions that a spec can name: its own definitions, the built-in ones, and objects."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from simstudy.errors import InputError
from simstudy.lifetest.distributions import DISTRIBUTIONS
from simstudy.lifetest.distributions.base import Family
from simstudy.lifetest.distributions.catalogue import CATALOGUE
from simstudy.lifetest.distributions.definition import Definition
from simstudy.lifetest.distributions.own import Distribution, definition_of, own_family
from simstudy.settings import Setting, choice, show
from simstudy.study.importing import is_reference
from simstudy.study.objects import UserObject, name_of

_HAND_WRITTEN = choice(DISTRIBUTIONS)


@dataclass(frozen=True)
class Families:
    """A study's own distribution may have a name of the catalogue's, which it then hides."""

    defined: Mapping[str, Definition] = field(default_factory=dict)  # by the text of a formula

    @classmethod
    def of_spec(cls, tables: Any, written: Iterable[object]) -> Self:
        """From [distributions], and from those of the values that are a `Distribution` of text.

        A store keeps such an object as it keeps a table, so it needs no module.
        """
        if not isinstance(tables, Mapping):
            raise InputError("distributions must have a table for each name: [distributions.NAME].")
        defined = {_own_name(name): _checked(name, table) for name, table in tables.items()}
        for value in written:
            if is_reference(value) or isinstance(value, Distribution):
                own = cls().parse_object("distribution", value)
                definition = definition_of(own.target)
                if definition and isinstance(definition.formula, str):
                    defined.setdefault(str(own), definition)
        return cls(defined)

    def to_tables(self) -> dict[str, Any]:
        return {name: definition.to_table() for name, definition in self.defined.items()}

    def parse(self, key: str, value: Any, hint: str = "") -> str:
        """A name, or a UserObject if the distribution is Python code."""
        if is_reference(value) or isinstance(value, UserObject | Distribution):
            own = self.parse_object(key, value)
            if own not in self.defined:
                return own
            if definition_of(own.target) != self.defined[own]:
                raise InputError(f"Two distributions are called {own}. Give each its own name.")
            return str(own)
        if isinstance(value, str) and (value in self.defined or value in DISTRIBUTIONS):
            return value
        names = choice([*DISTRIBUTIONS, *CATALOGUE, *self.defined])
        return str(Setting(names.kind, self.expected).parse(key, value, hint=hint))

    def parse_object(self, key: str, value: Any) -> UserObject:
        def label(target: Any) -> str:
            if not isinstance(target, Distribution) or not (name := name_of(target)):
                raise InputError(f"{key} = {show(value)}: it must be {self.expected}.")
            return _own_name(name)

        return UserObject.given(key, value, label)

    @property
    def expected(self) -> str:
        names = ", ".join(map(show, dict.fromkeys([*self.defined, *DISTRIBUTIONS, *CATALOGUE])))
        return (
            f"one of {names}, a name under [distributions], or a simstudy.Distribution, which a"
            ' spec names as "module:object"'
        )

    def family(self, name: str) -> Family:
        """From what `parse` gave."""
        return _defined_family(self.defined[name]) if name in self.defined else family_of(name)

    def own_definition(self, name: str) -> Definition | None:
        """Of a user's formula, which is not known to be a distribution at every value."""
        if isinstance(name, UserObject):
            return definition_of(name.target)
        return self.defined.get(name)


@dataclass(frozen=True)
class DistributionSetting(Setting):
    families: Families = field(default_factory=Families)

    @classmethod
    def of(cls, families: Families, *, meaning: str, affects_data: bool = True) -> Self:
        return cls(
            str, families.expected, affects_data=affects_data, families=families, meaning=meaning
        )

    def parse(self, key: str, value: Any, *, hint: str = "") -> str:
        return self.families.parse(key, value, hint)


def family_of(name: str) -> Family:
    """From a built-in name, or a user's `Distribution` as a UserObject."""
    if isinstance(name, UserObject):
        return own_family(name)
    return DISTRIBUTIONS[name] if name in DISTRIBUTIONS else _defined_family(CATALOGUE[name])


@functools.lru_cache(maxsize=128)
def _defined_family(definition: Definition) -> Family:
    return definition.family()


def _own_name(name: object) -> str:
    if not isinstance(name, str) or not name.strip() or is_reference(name):
        raise InputError(f"A distribution cannot be called {show(name)}. Give it a plain name.")
    try:
        _HAND_WRITTEN.parse("distribution", name)
    except InputError:
        return name
    raise InputError(f"distribution: {show(name)} is a built-in name. Give yours another.")


def _checked(name: str, table: object) -> Definition:
    try:
        definition = Definition.from_table(table)
        if not isinstance(definition.formula, str):
            raise InputError("Its formula must be text. For a function, use simstudy.Distribution.")
        definition.check(name)
    except InputError as error:
        raise InputError(f"distributions.{name}: {error}") from None
    return definition
