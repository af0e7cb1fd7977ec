"""Decide whether a fit is worth compiling for. The same kernels run on NumPy if it is not."""

import contextlib
import copy
import hashlib
from collections import defaultdict
from collections.abc import Hashable
from contextlib import AbstractContextManager

import numpy as np

from simstudy.compiled import on_numpy
from simstudy.fitting.observed_test import ObservedTest
from simstudy.inference.fits import Fits
from simstudy.lifetest.distributions.base import LogLocationScale
from simstudy.lifetest.distributions.exponential import Exponential
from simstudy.lifetest.life_test import LifeTest
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.samples import Samples

# Rows x fits. NumPy takes a few seconds over this many, and compiling takes 10 to 60.
_MOST_ON_NUMPY = 1_000_000
_COLD_START = 5  # a fit from the data costs as much as this many from a nearby estimate
_GLOBAL_SEARCH = 100  # likewise, if each fit needs one
# Whoever fits this many data sets is running a loop, in which compiled code repays the wait.
_DATA_SETS_BEFORE_COMPILING = 25
_QUICK_TO_FIT = (Exponential, LogLocationScale)  # a few Newton steps nearly always suffice

_fitted_on_numpy: dict[LifeModel, dict[Hashable, Fits]] = defaultdict(dict)


def quickest(
    observed: ObservedTest, model: LifeModel, fits: int = 0, mle: Fits | None = None
) -> AbstractContextManager[None]:
    """The context in which to make that many fits, or to evaluate the likelihood about as often."""
    if mle is not None and not mle.is_regular.all():
        fits *= _GLOBAL_SEARCH
    return on_numpy() if _is_small(observed, model, fits) else contextlib.nullcontext()


def maximum_likelihood(observed: ObservedTest, test: LifeTest, samples: Samples) -> Fits:
    """The two ways differ in their last bits, so data that were fitted on NumPy keep that fit."""
    if not _is_small(observed, test.model, 0):
        return test.fit(samples, 1)
    earlier, key = _fitted_on_numpy[test.model], _identity(observed)
    if key not in earlier and len(earlier) < _DATA_SETS_BEFORE_COMPILING:
        with on_numpy():
            earlier[key] = test.fit(samples, 1)
    return copy.deepcopy(earlier[key]) if key in earlier else test.fit(samples, 1)


def _is_small(observed: ObservedTest, model: LifeModel, fits: int) -> bool:
    work = len(observed.data.time) * (_COLD_START + fits)
    is_quick = all(isinstance(part.distribution, _QUICK_TO_FIT) for part in model.parts)
    if model.causes > 1 or not is_quick:
        work *= _GLOBAL_SEARCH
    return work <= _MOST_ON_NUMPY


def _identity(observed: ObservedTest) -> Hashable:
    """All that the likelihood depends on, apart from the model."""

    def contents(part: object) -> Hashable:
        if isinstance(part, np.ndarray):
            return part.shape, hashlib.sha256(part.tobytes()).digest()
        return tuple(map(contents, part)) if isinstance(part, tuple) else repr(part)

    return contents(observed.timelines)
