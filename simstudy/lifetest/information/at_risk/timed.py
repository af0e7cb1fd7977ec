"""The units at risk when they are withdrawn at set times: binomial from one step to the next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.lifetest.information.at_risk.process import SIMULATED_TESTS, StepNodes
from simstudy.lifetest.schedule import WithdrawalTables

_NEGLIGIBLE = 1e-18
_MOST_TERMS = 2_000_000  # of a convolution; past this the step is simulated


@dataclass(frozen=True)
class UnderTimedWithdrawals:
    units: float
    withdrawals: WithdrawalTables
    steps: range

    node_density = 12

    def expected_failures(self, nodes: Sequence[StepNodes]) -> Iterator[Array]:
        """Withdrawals are taken at their exact proportion, with no rounding."""
        at_risk = np.asarray(self.units)
        for i, step in zip(self.steps, nodes, strict=True):
            yield at_risk * step.fails * step.weights
            kept = at_risk * step.survives * (1 - self.withdrawals.proportion[i])
            at_risk = np.maximum(kept - self.withdrawals.number[i], 0.0)

    def chance_of_failures_only_in(self, allowed: Array, hazards: Array) -> float:
        """The distribution of the number at risk is carried along the paths that qualify."""
        at_risk, chance = np.array([self.units]), np.ones(1)
        for i, may_fail, hazard in zip(self.steps, allowed, hazards, strict=False):
            if may_fail:
                at_risk, chance = _after_failures(at_risk, chance, hazard, seed=i)
            else:
                chance = chance * np.exp(-at_risk * hazard)
            if not (kept := chance > _NEGLIGIBLE).any():
                return 0.0
            at_risk, chance = (
                at_risk[kept] - self.withdrawals.at_end(i, at_risk[kept]),
                chance[kept],
            )
        return float(chance.sum())


def _after_failures(at_risk: Array, chance: Array, hazard: float, seed: int) -> tuple[Array, Array]:
    """The binomial survivors of a step, to nine standard deviations and more."""
    from scipy import special  # late, since only planning comes here

    survives, fails = np.exp(-hazard), -np.expm1(-hazard)
    reach = int(min(9 * np.sqrt(at_risk.max() * survives * fails) + 20, at_risk.max()))
    if len(at_risk) * reach > _MOST_TERMS:
        rng = np.random.default_rng(seed)
        left = rng.binomial(
            rng.choice(at_risk, SIMULATED_TESTS, p=chance / chance.sum()).astype(int), survives
        )
        weights = np.full(SIMULATED_TESTS, chance.sum() / SIMULATED_TESTS)
    else:
        left = np.rint(at_risk * survives)[:, None] + np.arange(-reach, reach + 1)
        row, column = np.nonzero((left >= 0) & (left <= at_risk[:, None]))
        units, left = at_risk[row], left[row, column]
        ways = -np.log1p(units) - special.betaln(left + 1, units - left + 1)
        weights = chance[row] * np.exp(ways - left * hazard + special.xlogy(units - left, fails))
    fewest = left.min()
    merged = np.bincount((left - fewest).astype(int), weights)
    return fewest + np.arange(len(merged), dtype=float), merged
