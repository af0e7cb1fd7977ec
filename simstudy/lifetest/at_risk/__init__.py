"""The units at risk as a test goes on, for expected information and for planning."""

from simstudy.lifetest.at_risk.process import AtRisk
from simstudy.lifetest.at_risk.scheme import UnderScheme
from simstudy.lifetest.at_risk.timed import UnderTimedWithdrawals
from simstudy.lifetest.schedule import Schedule


def at_risk_in(schedule: Schedule) -> list[tuple[range, AtRisk]]:
    """Each group's steps, with its process."""
    groups = schedule.steps.groups
    if schemes := schedule.schemes:
        return [(steps, UnderScheme(each)) for steps, each in zip(groups, schemes, strict=True)]
    return [
        (steps, UnderTimedWithdrawals(schedule.units[steps[0]], schedule.withdrawals, steps))
        for steps in groups
    ]
