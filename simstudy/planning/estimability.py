"""The chance that a test ends without failures at two stresses.

Measured in cumulative hazard, the units on test are a Markov chain that has no parameters. Its
distribution is carried from step to step, keeping only the paths that fail where they may.
"""

import numpy as np
from scipy import linalg, special

from simstudy.inference.fits import Array
from simstudy.lifetest.law import Law
from simstudy.lifetest.plan import Plan

_NEGLIGIBLE = 1e-18
_MOST_TERMS = 2_000_000  # of a convolution, and
_MOST_FAILURES = 200  # of a Type-II scheme; past these the chain is simulated
_DRAWS = 100_000
_CERTAIN = 100.0  # a cumulative hazard that no unit survives


def chance_of_no_estimate(law: Law, plan: Plan, parameters: Array) -> float:
    hazards = _hazards(law, plan, parameters)
    groups = np.split(np.arange(len(hazards)), np.flatnonzero(plan.fresh)[1:])
    within = _type_ii if len(plan.removals) else _type_i

    def only(allowed: Array) -> float:
        chance = 1.0
        for steps in groups:
            # What happens after the last step that must be quiet does not matter.
            if chance and len(quiet := steps[~allowed[steps]]):
                chance *= within(plan, range(steps[0], quiet[-1] + 1), hazards, allowed)
        return chance

    none = only(np.zeros(len(hazards), bool))
    levels = np.unique(plan.stress) if law.effect else ()
    return min(1.0, none + sum(max(only(plan.stress == x) - none, 0.0) for x in levels))


@np.errstate(all="ignore")
def _hazards(law: Law, plan: Plan, parameters: Array) -> Array:
    """The cumulative hazard that each step adds."""
    frame, working = law.centred_on(plan.stress[0], tuple(parameters))
    added = []
    for fresh, stress, duration in zip(plan.fresh, plan.stress, plan.duration, strict=True):
        if fresh:
            wear, before = law.no_wear(working), 0.0
        step = law.begin_step(frame, working, stress, wear)
        after = -law.log_survival(working, step, step.age_after(duration))
        added.append(after - before if duration < np.inf else np.inf)
        wear, before = law.wear_after(working, step, duration), after
    return np.asarray(np.clip(np.nan_to_num(added, nan=_CERTAIN), 0.0, _CERTAIN))


def _type_i(plan: Plan, steps: range, hazards: Array, allowed: Array) -> float:
    at_risk, chance = plan.units[[steps[0]]], np.ones(1)
    for i in steps:
        if allowed[i]:
            at_risk, chance = _after_failures(at_risk, chance, hazards[i], i)
        else:
            chance = chance * np.exp(-at_risk * hazards[i])
        if not (kept := chance > _NEGLIGIBLE).any():
            return 0.0
        at_risk, chance = at_risk[kept] - plan.withdrawn(i, at_risk[kept]), chance[kept]
    return float(chance.sum())


def _after_failures(at_risk: Array, chance: Array, hazard: float, seed: int) -> tuple[Array, Array]:
    """The binomial survivors of a step, to nine standard deviations and more."""
    passing, failing = np.exp(-hazard), -np.expm1(-hazard)
    reach = int(min(9 * np.sqrt(at_risk.max() * passing * failing) + 20, at_risk.max()))
    if len(at_risk) * reach > _MOST_TERMS:
        rng = np.random.default_rng(seed)
        left = rng.binomial(
            rng.choice(at_risk, _DRAWS, p=chance / chance.sum()).astype(int), passing
        )
        weights = np.full(_DRAWS, chance.sum() / _DRAWS)
    else:
        left = np.rint(at_risk * passing)[:, None] + np.arange(-reach, reach + 1)
        row, column = np.nonzero((left >= 0) & (left <= at_risk[:, None]))
        units, left = at_risk[row], left[row, column]
        ways = -np.log1p(units) - special.betaln(left + 1, units - left + 1)
        weights = chance[row] * np.exp(ways - left * hazard + special.xlogy(units - left, failing))
    fewest = left.min()
    merged = np.bincount((left - fewest).astype(int), weights)
    return fewest + np.arange(len(merged), dtype=float), merged


def _type_ii(plan: Plan, steps: range, hazards: Array, allowed: Array) -> float:
    units = int(plan.units[steps[0]])
    if not allowed[steps].any():
        return float(np.exp(-units * hazards[steps].sum()))
    removals = plan.removals[int(plan.origin[steps[0]]) :][:units].astype(int)
    runs = _runs(removals)
    if sum(failures for _, failures in runs) > _MOST_FAILURES:
        return _simulated_type_ii(runs, hazards[steps], allowed[steps])
    at_risk = np.concatenate([*(first - np.arange(failures) for first, failures in runs), [0.0]])
    generator = np.diag(-at_risk) + np.diag(at_risk[:-1], 1)
    chance = np.eye(len(at_risk))[0]
    for i in steps:
        if allowed[i]:
            chance = chance @ linalg.expm(generator * hazards[i])
        else:
            chance = chance * np.exp(-at_risk * hazards[i])
    return float(chance.sum())


def _runs(removals: Array) -> list[tuple[int, int]]:
    """From one withdrawal to the next: the units on test at first, and the failures."""
    runs, at_risk = [], len(removals)
    for left in np.flatnonzero(removals)[::-1]:
        runs.append((at_risk, at_risk - left))
        at_risk = left - removals[left]
    return runs + [(at_risk, at_risk)] * bool(at_risk)


def _simulated_type_ii(runs: list[tuple[int, int]], hazards: Array, allowed: Array) -> float:
    rng = np.random.default_rng(0)
    at_risk, chance = np.full(_DRAWS, runs[0][0]), np.ones(_DRAWS)
    for hazard, may_fail in zip(hazards, allowed, strict=True):
        if not may_fail:
            chance *= np.exp(-at_risk * hazard)
            continue
        remaining = np.full(_DRAWS, hazard)
        for (first, failures), (following, _) in zip(runs, [*runs[1:], (0, 0)], strict=True):
            rows = np.flatnonzero((at_risk <= first) & (at_risk > first - failures))
            needed = at_risk[rows] - (first - failures)
            # The run's last failure is a uniform order statistic, and the others fall before it.
            last = rng.beta(needed, first - failures + 1)
            reached = np.minimum(-np.expm1(-remaining[rows]) / last, 1.0)
            failed = rng.binomial(needed - 1, reached)
            at_risk[rows] = np.where(reached == 1, following, at_risk[rows] - failed)
            remaining[rows] = np.maximum(remaining[rows] + np.log1p(-last), 0.0)
    return float(chance.mean())
