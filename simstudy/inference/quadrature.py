"""The tanh-sinh rule (Takahasi & Mori 1974), which is not upset by singularities at the ends."""

import functools

import numpy as np

from simstudy.inference.fits import Array


@functools.cache
def tanh_sinh(density: int) -> tuple[Array, Array, Array]:
    """Nodes in (0, 1), one minus each without cancellation, and their weights."""
    grid = np.arange(-10 * density // 3, 10 * density // 3 + 1) / density
    below = 1 / (1 + np.exp(-np.pi * np.sinh(grid)))
    return below, below[::-1], np.pi * np.cosh(grid) * below * below[::-1] / density
