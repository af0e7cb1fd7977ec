"""Tell a user's own code from that of installed libraries."""

import functools
import site
import sys
import sysconfig
import traceback
from pathlib import Path
from types import ModuleType


def is_users(module: ModuleType | None) -> bool:
    """Whether it is a script, a notebook, or Python source that is not installed."""
    names = getattr(module, "__dict__", {})
    return names.get("__name__") == "__main__" or is_users_file(names.get("__file__"))


@functools.cache
def is_users_file(file: str | None) -> bool:
    if not isinstance(file, str) or not file.endswith(".py"):
        return False
    return not any(Path(file).resolve().is_relative_to(folder) for folder in _libraries())


def users_modules() -> dict[str, str]:
    """The file of each such module that is loaded, with the folder from which it was imported."""
    folders = {}
    for name, module in sys.modules.copy().items():
        file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        if name != "__main__" and isinstance(file, str) and is_users_file(file):
            depth = name.count(".") + (Path(file).stem == "__init__")
            parents = Path(file).absolute().parents
            folders[file] = str(parents[min(depth, len(parents) - 1)])
    return folders


def located(error: BaseException) -> str:
    """The error, with the last line of the user's code that it passed through."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if is_users_file(f.filename)]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


@functools.cache
def _libraries() -> list[Path]:
    installed = [entry for entry in sys.path if entry.endswith(("site-packages", "dist-packages"))]
    folders: list[str] = [sysconfig.get_path("stdlib"), *site.getsitepackages(), *installed]
    return [*(Path(folder).resolve() for folder in folders), Path(__file__).resolve().parent]
