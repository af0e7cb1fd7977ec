"""Note the kinds of processor that computed a store's results, since their last bits differ."""

import functools
import os
import platform
import re
from pathlib import Path

import numpy as np

from simstudy.execution.store import files

_PREFIX = "processor-"
# By NumPy's names, old and new. Without fused multiply-add most estimates round differently.
_INSTRUCTIONS = {"avx512": {"AVX512_SKX", "X86_V4"}, "fma": {"FMA3", "X86_V3"}}


@functools.cache
def this_processor() -> str:
    extensions = np.show_config(mode="dicts").get("SIMD Extensions", {})
    present = {*extensions.get("baseline", ()), *extensions.get("found", ())}
    words = [platform.machine()]
    words += [word for word, names in _INSTRUCTIONS.items() if names & present]
    if target := os.environ.get("NUMBA_CPU_NAME"):
        words += ["as", target]
    return re.sub(r"[^\w.-]", "_", "-".join(words))


def note_processor(store: Path, identity: str, processor: str) -> None:
    """An empty file for each kind, which any number of writers may make at once."""
    name = f"{files.LEDGER}/{_PREFIX}{processor}"
    if not files.exists(store / name):
        files.check_identity(store, identity)
        files.replace(store, name, b"")


def processors_of(store: Path) -> list[str]:
    names = files.names_in(store / files.LEDGER) or ()
    return sorted(name.removeprefix(_PREFIX) for name in names if name.startswith(_PREFIX))


def mixture_notice(store: Path) -> str:
    """Empty unless there were several kinds."""
    if len(kinds := processors_of(store)) < 2:
        return ""
    return (
        f"Several kinds of processor computed these results ({', '.join(kinds)}), so a rerun"
        " elsewhere may differ in the last digits."
    )
