"""Digests of the code from which a kernel is built, so that any edit to it is noticed."""

import dataclasses
import functools
import hashlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from simstudy.fingerprint import fingerprint
from simstudy.users_code import is_users

_PACKAGE = Path(__file__).parents[1]
# These hold no formulas, so an edit to them need not compile everything again. Any other part of
# the package counts, a new one included.
_WITHOUT_FORMULAS = {
    *("analysis", "cli", "custom", "execution", "fitting", "measures", "papers", "planning"),
    *(
        "study",
        "tabular",
        "bytecode.py",
        "choices.py",
        "plots.py",
        "reporting.py",
        "settings.py",
        "waiting.py",
    ),
}


@functools.cache
def package_digest() -> str:
    """Of simstudy's own source."""
    paths = _PACKAGE.rglob("*.py")
    return _of_files(p for p in paths if p.relative_to(_PACKAGE).parts[0] not in _WITHOUT_FORMULAS)


@functools.lru_cache(maxsize=1024)
def outside_digest(target: Any) -> str:
    """Of whatever a part, a class or a function brings from outside simstudy.

    A fingerprint follows a user's code through its helpers and constants, even in a notebook. It
    knows an installed library by name alone, so that library's source is added.
    """
    packages = {module.partition(".")[0] for module in _modules(target)}
    packages -= {"simstudy", *sys.stdlib_module_names}
    return "-".join([fingerprint(target), *map(_library_digest, sorted(packages))])


def _modules(target: Any) -> Iterator[str]:
    """Where the target, its classes and its fields were defined."""
    kind = target if isinstance(target, type) else type(target)
    for each in (target, *kind.__mro__):
        if isinstance(module := getattr(each, "__module__", None), str):
            yield module
    if isinstance(target, tuple):
        for item in target:
            yield from _modules(item)
    elif dataclasses.is_dataclass(target) and target is not kind:
        for field in dataclasses.fields(target):
            yield from _modules(getattr(target, field.name))


@functools.cache
def _library_digest(name: str) -> str:
    module = sys.modules.get(name)
    if is_users(module):
        return ""
    if folders := getattr(module, "__path__", None):
        return _of_files(path for folder in folders for path in Path(folder).rglob("*.py"))
    file = getattr(module, "__file__", None)
    return _of_files([Path(file)] if file else [])


def _of_files(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in sorted(paths):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
