"""Integrals over a life, as formulas: they can be compiled, and have exact derivatives.

Both rules are double-exponential (Takahasi & Mori 1974), so a singularity at an end does no harm.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Flags, Real
from simstudy.compiled.jet import as_jet
from simstudy.compiled.loops import Nested, leaves, mapped, sum_over_nodes, zero_like
from simstudy.compiled.loops import without_derivatives as plain
from simstudy.compiled.maths import exp, log, where
from simstudy.lifetest.distributions.base import Age

_HEAVIEST_TAIL = 0.997  # of log life against cumulative hazard; at 1 the mean is infinite


def over_unit_interval(term: Callable[[Real, Real], Nested], inputs: object) -> Nested:
    """The integral over a share s in (0, 1). `term` takes log s and the log of the node's weight.

    `inputs` are the numbers on which the term depends.
    """

    def at_node(log_share: Real, log_weight: Real) -> Nested:
        return _unless_lost(term(log_share, log_weight), log_share < -40.0)

    return sum_over_nodes(_shares(), at_node, zero_like(inputs))


def over_lives(
    term: Callable[[Real, Real], Nested], inputs: object, *, spacing: float, farthest: float
) -> Nested:
    """The expectation over a life's cumulative hazard H, which is a standard exponential.

    `term` takes H and the log of the node's weight.
    """

    def at_node(hazard: Real, log_weight: Real) -> Nested:
        return _unless_lost(term(hazard, log_weight), (hazard < 1e-8) | (hazard > 30.0))

    return sum_over_nodes(_hazards(spacing, farthest), at_node, zero_like(inputs))


def mean_life(time_at: Callable[[Nested, Real], Age], inputs: Nested) -> Real:
    """For lives of either sign. `time_at` takes the inputs and a cumulative hazard."""

    def term(hazard: Real, log_weight: Real) -> Real:
        return time_at(inputs, hazard).time * exp(log_weight)

    return over_lives(term, inputs, spacing=0.2, farthest=600.0)


def log_mean_life(time_at: Callable[[Nested, Real], Age], inputs: Nested) -> Real:
    """For positive lives. It is infinite if survival falls no faster than 1 / t."""
    zero = zero_like(inputs)
    typical, far, farther = (
        time_at(plain(inputs), zero + hazard).log_time for hazard in (1.0, 300.0, 600.0)
    )

    def term(hazard: Real, log_weight: Real) -> Real:
        return exp(time_at(inputs, hazard).log_time - typical + log_weight)

    finite = typical + log(over_lives(term, inputs, spacing=0.2, farthest=9000.0))
    is_infinite = (farther - far > 300.0 * _HEAVIEST_TAIL) | _is_vast(far - typical)
    return where(is_infinite, math.inf, finite)


def _is_vast(log_ratio: Real) -> Flags:
    """Whether lives grow so fast that they cannot be followed to the farther hazard."""
    is_vast: Flags = (log_ratio > 600.0) & (log_ratio < math.inf)
    return is_vast


def _unless_lost(terms: Nested, is_negligible: Flags) -> Nested:
    """At its outermost nodes an integrand may over- or underflow. Anywhere else, NaN stays NaN."""
    size: Real = sum(abs(each) for leaf in leaves(terms) for each in as_jet(leaf).terms.values())
    is_lost = ~(size < math.inf) & is_negligible
    return mapped(lambda term: where(is_lost, 0.0, term), terms)


@functools.cache
def _shares(spacing: float = 1 / 12) -> tuple[Array, Array]:
    """They come near enough to 0 for a singularity like s**-0.98."""
    grid = np.arange(-7.2, 3.25, spacing)
    logit = np.pi * np.sinh(grid)
    log_share, log_rest = -np.logaddexp(0, -logit), -np.logaddexp(0, logit)
    return log_share, np.log(np.pi * np.cosh(grid) * spacing) + log_share + log_rest


@functools.cache
def _hazards(spacing: float, farthest: float) -> tuple[Array, Array]:
    grid = np.arange(-3.4, math.log(farthest), spacing)
    log_hazard = grid - np.exp(-grid)
    hazard = np.exp(log_hazard)
    return hazard, np.log(spacing * (1 + np.exp(-grid))) + log_hazard - hazard
