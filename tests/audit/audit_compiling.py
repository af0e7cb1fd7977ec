"""Compile the oracle's scalar functions with Numba, and cache them."""

import hashlib
from pathlib import Path

import numba

_FOLDER = Path(__file__).parent


def _cache_folder():
    """Numba misses an edit to a callee in another file, so each version gets its own cache."""
    sources = [path.read_bytes() for path in sorted(_FOLDER.glob("audit_*.py"))]
    digest = hashlib.sha256(b"".join(source for source in sources if b"@compiled" in source))
    return str(_FOLDER / "__pycache__" / digest.hexdigest()[:12])


_CACHE = _cache_folder()


def compiled(function):
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
    try:
        return numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    finally:
        numba.config.CACHE_DIR = usual
