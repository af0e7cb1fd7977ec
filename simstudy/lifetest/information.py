"""Expected information: the outer product of the log hazard's gradient, summed over failures.

For progressive Type-I censoring this is the matrix of Jayathilaka & Han, section 3.2, with
withdrawals at their exact proportion. The failures of each step are integrated over their
probability, which has singularities at both ends.
"""

from collections.abc import Iterator

import numpy as np

from simstudy.compiled import Jet, Real
from simstudy.compiled.jet import value_of, variables
from simstudy.inference.fits import Array
from simstudy.inference.quadrature import tanh_sinh
from simstudy.lifetest.law import Law
from simstudy.lifetest.plan import Plan
from simstudy.lifetest.survivors import failures_around

_NODES_PER_UNIT = 12
_NODES_PER_UNIT_TYPE_II = 96  # a scheme's withdrawals put steep drops in the integrand


@np.errstate(all="ignore")
def expected_information(law: Law, plan: Plan, parameters: Array) -> Array:
    """Of the whole test, for each row of `parameters`."""
    size = parameters.shape[1]
    total = np.zeros((len(parameters), size, size))
    for failures, log_hazard in _failures(law, plan, parameters):
        slopes = np.broadcast_arrays(failures, *map(log_hazard.derivative, range(size)))
        score = np.stack(slopes[1:], axis=1)
        score = np.where((failures > 0)[:, None] & np.isfinite(score), score, 0.0)
        total += (score[:, :, None] * (score * failures[:, None])[:, None]).sum(axis=-1)
    return total


@np.errstate(all="ignore")
def expected_failures(law: Law, plan: Plan, parameters: Array) -> Array:
    """(rows, steps)."""
    return np.column_stack([each.sum(axis=-1) for each, _ in _failures(law, plan, parameters)])


def _failures(law: Law, plan: Plan, parameters: Array) -> Iterator[tuple[Array, Jet]]:
    """For each step: expected failures at each node, (rows, nodes), and the log hazard there."""
    frame, working = law.centred_on(plan.stress[0], variables(parameters.T[:, :, None], order=1))
    values = tuple(map(value_of, working))
    type_ii = len(plan.removals) > 0
    below, above, weights = tanh_sinh(_NODES_PER_UNIT_TYPE_II if type_ii else _NODES_PER_UNIT)
    for i, (stress, duration) in enumerate(zip(plan.stress, plan.duration, strict=True)):
        if plan.units[i]:
            units = at_risk = plan.units[i]
            wear, plain_wear = law.no_wear(values), law.no_wear(values)
            hazard: Real = np.zeros((len(parameters), 1))
        step = law.begin_step(frame, working, stress, wear)
        plain = law.begin_step(frame, values, stress, plain_wear)
        limit = np.inf
        if duration < np.inf:
            limit = -law.log_survival(values, plain, plain.age_after(duration))
        passing, failing = np.nan_to_num([np.exp(hazard - limit), -np.expm1(hazard - limit)])
        further = np.where(
            below * failing < 0.5, -np.log1p(-below * failing), -np.log(above + below * passing)
        )
        failures = at_risk * failing * weights
        if type_ii:
            removals = plan.removals[int(plan.origin[i]) :][: int(units)]
            chance = np.exp(-hazard) * failing * weights
            failures = failures_around(removals, hazard + further, chance)
        age = step.age_after(plain.time_at(law.age_at(values, plain, hazard + further)))
        log_hazard = law.log_density(working, step, age) - law.log_survival(working, step, age)
        yield np.nan_to_num(failures), log_hazard
        at_risk = np.maximum(at_risk * passing * (1 - plan.proportion[i]) - plan.number[i], 0.0)
        wear = law.wear_after(working, step, duration)
        plain_wear, hazard = law.wear_after(values, plain, duration), limit
