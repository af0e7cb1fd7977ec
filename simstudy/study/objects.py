"""A user's Python object as a value in a spec."""

import sys
from collections.abc import Callable, Mapping
from typing import Any, Self

from simstudy.errors import InputError
from simstudy.fingerprint import fingerprint
from simstudy.settings import show
from simstudy.study.importing import folder_of, is_reference, reference_to, resolve


class UserObject(str):
    """Text that carries an object. Coordinates, streams and tables see only the text.

    It equals that text, but not another UserObject whose code differs, so it can key a cache.
    """

    target: Any
    reference: str | None  # "module:object", if it can be imported
    digest: str
    in_stream: str | None = None  # the text from which streams are hashed, if it is another

    @classmethod
    def of(cls, label: str, target: Any, reference: str | None) -> Self:
        made = cls(label)
        made.target, made.reference, made.digest = target, reference, fingerprint(target)
        return made

    @classmethod
    def given(cls, key: str, value: Any, label: Callable[[Any], str]) -> "UserObject":
        """From an object, or from a reference to one."""
        if isinstance(value, UserObject):
            return cls.of(str(value), value.target, value.reference)
        target = resolve(key, value) if is_reference(value) else value
        return cls.of(label(target), target, value if is_reference(value) else reference_to(value))

    def __eq__(self, other: object) -> bool:
        return (
            str.__eq__(self, other) is True and getattr(other, "digest", self.digest) == self.digest
        )

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__

    def __getstate__(self) -> dict[str, Any]:
        # In a notebook, a helper may have been redefined since.
        return vars(self) | {"digest": fingerprint(self.target)}


def name_of(target: Any) -> str | None:
    names = (getattr(target, attribute, None) for attribute in ("name", "__name__"))
    return next((name for name in names if isinstance(name, str) and name), None)


def with_labels(spec: Mapping[str, Any]) -> Any:
    return _mapped(spec, lambda _, value: str(value) if isinstance(value, str) else value)


def with_references(spec: Mapping[str, Any]) -> Any:
    def written(key: str, value: Any) -> Any:
        if value is None:
            raise InputError(f"{key} is None, which TOML cannot hold. Use text or a number.")
        if isinstance(value, UserObject) and value.reference is None:
            raise InputError(
                f'{key} cannot be written as TOML, which names code as "module:object".'
                " Define it at the top level of a module, and import it from there. (The settings"
                " of an own study are written only if they are numbers, text or lists.)"
            )
        return value.reference if isinstance(value, UserObject) else value

    return _mapped(spec, written)


def code_of(spec: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """What a store keeps of each object, as it is at this moment."""
    objects: dict[str, UserObject] = {}
    _mapped(spec, lambda key, v: objects.setdefault(key, v) if isinstance(v, UserObject) else v)
    return {key: _entry(each) for key, each in objects.items()}


def named_texts(spec: Mapping[str, Any]) -> set[str]:
    """The key that `code_of` would give each setting's text, if that were an object."""
    keys: set[str] = set()
    _mapped({key: spec[key] for key in ("grid", "fixed")}, lambda key, _: keys.add(key))
    return keys


def _entry(given: UserObject) -> dict[str, Any]:
    entry = {
        "fingerprint": fingerprint(given.target),
        "reference": given.reference,
        "folder": given.reference and folder_of(given.reference),
    }
    if sys.version_info >= (3, 13):  # so that a store of release 0.1.0 still resumes
        entry["former_fingerprint"] = fingerprint(given.target, as_first_released=True)
    return entry


def restored(spec: Mapping[str, Any], code: Mapping[str, Mapping[str, Any]]) -> Any:
    """A stored spec with references in place of its labels."""

    def reference(key: str, value: Any) -> Any:
        if key in code and code[key]["reference"] is None:
            raise InputError(
                f"{key} was given as an object in a notebook or script, so it cannot be imported."
                " There, call simstudy.replay with the Study in place of the store."
            )
        return code[key]["reference"] if key in code else value

    return _mapped(spec, reference)


def _mapped(spec: Mapping[str, Any], change: Callable[[str, Any], Any]) -> Any:
    """With each single value changed. A setting's key is the same under [grid] and [fixed]."""

    def visit(path: tuple[str, ...], value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: visit((*path, name), item) for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [visit(path, item) for item in value]
        if path[0] in ("grid", "fixed"):
            return change(
                f"{path[-1]} {show(value)}" if isinstance(value, str) else path[-1], value
            )
        return change(".".join(path), value)

    return visit((), spec)
