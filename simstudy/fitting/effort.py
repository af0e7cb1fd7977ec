"""Decide whether a fit is worth compiling for. The same kernels run on NumPy if it is not."""

import contextlib
from collections import defaultdict
from contextlib import AbstractContextManager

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
_GLOBAL_SEARCH = 100  # and the global search as much as this many from the data
_WITHOUT_REFITS = 2  # the `cost_in_fits` of an estimate with Wald intervals
# Whoever fits this many data sets is running a loop, in which compiled code repays the wait.
_DATA_SETS_BEFORE_COMPILING = 25

_fitted_on_numpy: dict[LifeModel, set[int]] = defaultdict(set)


def quickest(
    observed: ObservedTest, test: LifeTest, fits: int = 0, mle: Fits | None = None
) -> AbstractContextManager[None]:
    """The context in which to make that many fits, or to evaluate the likelihood about as often."""
    if fits > _WITHOUT_REFITS and (
        not _has_quick_refits(test, mle) or _is_in_loop(observed, test.model)
    ):
        return contextlib.nullcontext()
    return on_numpy() if _is_small(observed, test.model, fits) else contextlib.nullcontext()


def maximum_likelihood(observed: ObservedTest, test: LifeTest, samples: Samples) -> Fits:
    """The two ways differ in their last bits, so data that were fitted on NumPy stay on it."""
    if not _is_small(observed, test.model, 0) or _is_in_loop(observed, test.model):
        return test.fit(samples, 1)
    _fitted_on_numpy[test.model].add(_identity(observed))
    with on_numpy():
        return test.fit(samples, 1)


def _is_in_loop(observed: ObservedTest, model: LifeModel) -> bool:
    earlier = _fitted_on_numpy[model]
    return len(earlier) >= _DATA_SETS_BEFORE_COMPILING and _identity(observed) not in earlier


def _is_small(observed: ObservedTest, model: LifeModel, fits: int) -> bool:
    work = len(observed.data.time) * (_COLD_START + fits)
    return work * (1 if _is_usual(model) else _GLOBAL_SEARCH) <= _MOST_ON_NUMPY


def _is_usual(model: LifeModel) -> bool:
    """Whether a few Newton steps nearly always find its maximum."""
    usual = Exponential | LogLocationScale
    return model.causes == 1 and all(isinstance(part.distribution, usual) for part in model.parts)


def _has_quick_refits(test: LifeTest, mle: Fits | None) -> bool:
    """If not, many resamples need the global search, which is slow on NumPy."""
    return _is_usual(test.model) and (mle is None or bool(mle.is_regular.all()))


def _identity(observed: ObservedTest) -> int:
    """It only chooses how to compute, so no harm is done if other data have the same."""
    return hash(observed.data.time.tobytes())
