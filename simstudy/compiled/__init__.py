"""Run readable formulas on a block of samples at once, with exact derivatives.

A `formula` is straight-line arithmetic and a `kernel` is the loops around formulas. Both are
ordinary Python functions of NumPy arrays. Called from an `entry`, Numba compiles them, and each
number becomes a vector whose `WIDTH` lanes belong to different samples.
"""

from simstudy.compiled.bridge import Static, formula, over_rows
from simstudy.compiled.jet import Flags, Jet, Real
from simstudy.compiled.kernels import call, entry, is_on_numpy, kernel, kernel_method, on_numpy
from simstudy.compiled.vector import WIDTH

__all__ = [
    "WIDTH",
    "Flags",
    "Jet",
    "Real",
    "Static",
    "call",
    "entry",
    "formula",
    "is_on_numpy",
    "kernel",
    "kernel_method",
    "on_numpy",
    "over_rows",
]
