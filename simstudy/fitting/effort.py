"""Decide whether a fit is worth compiling for. The same kernels run on NumPy if it is not."""

import contextlib
from collections import Counter
from contextlib import AbstractContextManager

from simstudy.fitting.observed_test import ObservedTest
from simstudy.lifetest.models.model import LifeModel, on_numpy

# Rows x fits. NumPy takes a few seconds over this many, and compiling takes 10 to 40.
_MOST_ON_NUMPY = 1_000_000
_COLD_START = 5  # a fit from the data costs as much as this many from a nearby estimate
# Whoever fits this often is running a loop, in which compiled code soon repays the wait.
_FITS_BEFORE_COMPILING = 25

_fits_so_far: Counter[LifeModel] = Counter()


def count_fit(model: LifeModel) -> None:
    _fits_so_far[model] += 1


def quickest(
    observed: ObservedTest, model: LifeModel, fits: int = 0
) -> AbstractContextManager[None]:
    """The context in which to fit the model once, and then that many times more."""
    is_small = len(observed.data.time) * (_COLD_START + fits) <= _MOST_ON_NUMPY
    if is_small and _fits_so_far[model] <= _FITS_BEFORE_COMPILING:
        return on_numpy()
    return contextlib.nullcontext()
