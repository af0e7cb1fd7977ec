"""Find a user's object from its "module:object" reference, and the other way round."""

import contextlib
import functools
import importlib
import re
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from simstudy.errors import InputError
from simstudy.users_code import is_users, located

_REFERENCE = re.compile(r"[\w-]+(\.[\w-]+)*:\w+(\.\w+)*")
_folders: ContextVar[tuple[Path, ...]] = ContextVar("folders", default=())
_sources: dict[str, bytes | None] = {}  # of the modules imported here, as they were then


def is_reference(value: object) -> bool:
    return isinstance(value, str) and bool(_REFERENCE.fullmatch(value))


@contextlib.contextmanager
def looking_in(*folders: Path) -> Iterator[None]:
    """Look for modules in these folders first, then in the working one, then on Python's path."""
    token = _folders.set(tuple(folder.absolute() for folder in folders))
    try:
        yield
    finally:
        _folders.reset(token)


def resolve(key: str, reference: str) -> Any:
    name, _, attribute = reference.partition(":")
    name, place = name.removesuffix(".py"), f'{key} = "{reference}"'
    try:
        module = _import(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(
                f"{place}: there is no module {name}. Put {name.replace('.', '/')}.py beside the"
                " spec or in the working folder, or install it."
            ) from None
        raise InputError(f"{place}: importing {name} failed with {located(error)}") from error
    try:
        return functools.reduce(getattr, attribute.split("."), module)
    except AttributeError:
        file = getattr(module, "__file__", None) or name
        raise InputError(f"{place}: {file} defines no {attribute}.") from None


def reference_to(target: Any) -> str | None:
    """A reference by which another process can import the object, if there is one."""
    home = getattr(target, "__module__", None)
    others = [name for name, module in list(sys.modules.items()) if is_users(module)]
    for name in filter(None, [home, *sorted(others)]):
        module = sys.modules.get(name)
        if name.startswith("__") or getattr(module, "__spec__", None) is None:
            continue
        for attribute, value in list(vars(module).items()):
            if value is target:
                return f"{name}:{attribute}"
    return None


def folder_of(reference: str) -> str | None:
    """The folder from which a user's own module was imported."""
    name = reference.partition(":")[0].removesuffix(".py")
    module = sys.modules.get(name)
    if not is_users(module) or not (file := getattr(module, "__file__", None)):
        return None
    return str(Path(file).absolute().parents[name.count(".") + hasattr(module, "__path__")])


def _import(name: str) -> ModuleType:
    folders = [str(folder) for folder in (*_folders.get(), Path.cwd())]
    importlib.invalidate_caches()
    _forget_if_stale(name.partition(".")[0], folders)
    before, wrote_none = set(sys.modules), sys.dont_write_bytecode
    # Cached bytecode would hide an edit made within the second.
    sys.path[:0], sys.dont_write_bytecode = folders, True
    try:
        return importlib.import_module(name)
    finally:
        sys.dont_write_bytecode = wrote_none
        for folder in folders:
            sys.path.remove(folder)
        # Last on the path, they still serve imports inside the user's functions.
        sys.path += [folder for folder in dict.fromkeys(folders) if folder not in sys.path]
        for new in set(sys.modules) - before:
            if is_users(sys.modules[new]):
                _sources[new] = _source(new)


def _forget_if_stale(top: str, folders: list[str]) -> None:
    """A long session must not go on using an edited module, or another folder's of that name."""
    found, loaded = PathFinder.find_spec(top, folders), sys.modules.get(top)
    is_namesake = (
        found is not None
        and found.origin is not None
        and is_users(loaded)
        and Path(found.origin).resolve() != Path(str(getattr(loaded, "__file__", ""))).resolve()
    )
    if is_namesake or any(_source(name) != source for name, source in _sources.items()):
        family = [name for name in sys.modules if is_namesake and name.partition(".")[0] == top]
        for name in {*family, *_sources}:
            sys.modules.pop(name, None)
        _sources.clear()


def _source(name: str) -> bytes | None:
    try:
        return Path(getattr(sys.modules.get(name), "__file__", "")).read_bytes()
    except OSError:
        return None
