"""The units at risk as a test goes on, for expected information and for planning."""

import math

import numpy as np

from simstudy.arrays import Array
from simstudy.lifetest.information.at_risk.process import AtRisk
from simstudy.lifetest.information.at_risk.scheme import UnderScheme
from simstudy.lifetest.information.at_risk.timed import UnderTimedWithdrawals
from simstudy.lifetest.schedule import Schedule


def has_formula(schedule: Schedule) -> bool:
    """Whether the units at risk follow from the step and the number of failures, or are timed."""
    if (rules := schedule.withdrawals.rules) is None:
        return True
    is_listed = rules.removal_probability is None and rules.may_withdraw.all()
    # Sets that are withdrawn at set times have rules, but no failure ends their test.
    ends_at_failure = (rules.last_failure < math.inf).any() or rules.scheme_length.max() > 1
    return bool(is_listed and ends_at_failure and rules.changes is None)


def at_risk_in(schedule: Schedule) -> list[tuple[range, AtRisk]]:
    """Each group's steps, with its process."""
    groups = schedule.steps.groups
    if schemes := schedule.schemes:
        pairs = zip(groups, schemes, strict=True)
        return [(steps, _under_scheme(schedule, steps, scheme)) for steps, scheme in pairs]
    return [
        (steps, UnderTimedWithdrawals(schedule.units[steps[0]], schedule.withdrawals, steps))
        for steps in groups
    ]


def _under_scheme(schedule: Schedule, steps: range, scheme: Array) -> UnderScheme:
    gamma = np.cumsum(scheme[::-1] + 1)[::-1]
    if (rules := schedule.withdrawals.rules) is None:
        return UnderScheme(gamma, (len(gamma),) * len(steps))
    # If the test runs past its scheme, the units that are left fail one by one.
    gamma = np.r_[gamma, np.arange(gamma[-1] - 1, 0, -1)] * rules.set_size[steps[0]]
    last_failures = np.minimum(rules.last_failure[steps.start : steps.stop], len(gamma))
    return UnderScheme(gamma, tuple(last_failures.astype(int).tolist()))
