"""The units at risk when they are withdrawn at failures: a pure-death chain.

Before the i-th failure there are gamma_i units at risk, and the chain waits in that state for an
exponential amount of cumulative hazard whose rate is gamma_i.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.lifetest.information.at_risk.process import SIMULATED_TESTS, StepNodes

_MOST_EXACT = 500  # failures; past this the chain is taken at its mean, with error about 1 / m
_MOST_UNSIMULATED = 200  # failures; past this a chance is found by simulation
_FARTHEST = 60.0  # a cumulative hazard


@dataclass(frozen=True)
class UnderScheme:
    gamma: Array  # the units at risk before each failure
    last_failures: tuple[int, ...]  # for each step, the failure that would end the test in it

    node_density = 96  # the withdrawals put steep drops in the integrand

    def expected_failures(self, nodes: Sequence[StepNodes]) -> Iterator[Array]:
        for step, last_failure in zip(nodes, self.last_failures, strict=True):
            gamma = self.gamma[:last_failure]
            if len(gamma) > _MOST_EXACT:
                yield _failures_at_mean(gamma, step.hazard)
                continue
            share = _share_on_test(gamma.tobytes())(np.minimum(step.hazard, _FARTHEST))
            chance_for_lone_unit = np.exp(-step.start) * step.fails * step.weights
            yield gamma[0] * np.maximum(share, 0.0) * chance_for_lone_unit

    def chance_of_failures_only_in(self, allowed: Array, hazards: Array) -> float:
        from scipy import linalg  # late, since only planning comes here

        if not allowed.any():
            return float(np.exp(-self.gamma[0] * hazards.sum()))
        if len(self.gamma) > _MOST_UNSIMULATED:
            return _simulated_chance(self._runs(), allowed, hazards)
        at_risk = np.r_[self.gamma, 0.0]
        generator = np.diag(-at_risk) + np.diag(at_risk[:-1], 1)
        chance = np.eye(len(at_risk))[0]
        for may_fail, hazard in zip(allowed, hazards, strict=True):
            if may_fail:
                chance = chance @ linalg.expm(generator * hazard)
            else:
                chance = chance * np.exp(-at_risk * hazard)
        return float(chance.sum())

    def _runs(self) -> list["_Run"]:
        firsts = np.r_[0, np.flatnonzero(np.diff(self.gamma) < -1) + 1]
        lengths = np.diff(firsts, append=len(self.gamma))
        return list(map(_Run, self.gamma[firsts].astype(int).tolist(), lengths.tolist()))


class _Run(NamedTuple):
    """The failures from one withdrawal to the next."""

    at_risk: int  # before the first of them
    failures: int


def _failures_at_mean(gamma: Array, hazard: Array) -> Array:
    """Withdrawals are now jumps, which quadrature cannot follow: count failures between nodes."""
    units = gamma[0] * np.cumprod(np.r_[1.0, gamma[1:] / (gamma[:-1] - 1)])
    failed, nodes = np.r_[0.0, np.cumsum(1 / units)], -np.expm1(-hazard)
    edges = np.column_stack([nodes[:, 0], (nodes[:, 1:] + nodes[:, :-1]) / 2, nodes[:, -1]])
    return np.asarray(np.diff(np.interp(edges, failed, np.arange(len(failed)))))


@functools.lru_cache(maxsize=64)
def _share_on_test(gamma: bytes) -> Callable[[Array], Array]:
    """As a function of H: the units expected on test, over those expected with no withdrawals."""
    from scipy import interpolate, linalg

    at_risk = np.frombuffer(gamma)
    # exp(H) is folded into the generator, whose eigenvalues then stay at or below 0.
    generator = np.diag(1 - at_risk) + np.diag(at_risk[:-1], 1)
    spacing = 0.01 / at_risk[0]
    transition, chances = linalg.expm(generator * spacing), np.eye(len(at_risk))[0]
    grid, values = [0.0], [1.0]
    while grid[-1] < _FARTHEST:
        for _ in range(128):
            chances = chances @ transition
            grid.append(grid[-1] + spacing)
            values.append(chances @ at_risk / at_risk[0])
        transition, spacing = transition @ transition, 2 * spacing
    spline: Callable[[Array], Array] = interpolate.CubicSpline(grid, values)
    return spline


def _simulated_chance(runs: list[_Run], allowed: Array, hazards: Array) -> float:
    rng = np.random.default_rng(0)
    at_risk, chance = np.full(SIMULATED_TESTS, runs[0].at_risk), np.ones(SIMULATED_TESTS)
    for hazard, may_fail in zip(hazards, allowed, strict=True):
        if not may_fail:
            chance *= np.exp(-at_risk * hazard)
            continue
        remaining = np.full(SIMULATED_TESTS, hazard)
        for (first, failures), (following, _) in zip(runs, [*runs[1:], _Run(0, 0)], strict=True):
            rows = np.flatnonzero((at_risk <= first) & (at_risk > first - failures))
            needed = at_risk[rows] - (first - failures)
            # The run's last failure is a uniform order statistic, and the others fall before it.
            last = rng.beta(needed, first - failures + 1)
            reached = np.minimum(-np.expm1(-remaining[rows]) / last, 1.0)
            failed = rng.binomial(needed - 1, reached)
            at_risk[rows] = np.where(reached == 1, following, at_risk[rows] - failed)
            remaining[rows] = np.maximum(remaining[rows] + np.log1p(-last), 0.0)
    return float(chance.mean())
