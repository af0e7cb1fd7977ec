"""What a plan is wanted for, checked."""

from collections.abc import Mapping
from typing import NamedTuple, get_args

from simstudy.choices import Criterion, Varied
from simstudy.errors import InputError
from simstudy.lifetest import estimand_requests
from simstudy.settings import Setting, Table, choice, listed, number, show

_MIDDLE_SHARE = 0.2  # of Meeker's (1984) compromise plan
VARIABLE = choice(get_args(Varied))
_STRESS, _POSITIVE = Setting(number(), "a finite number"), estimand_requests.KEYS["time"]
_OPTIONAL = {
    "use_stress": estimand_requests.KEYS["stress"],
    "probability": estimand_requests.KEYS["probability"],
    "min_stress": _STRESS,
    "max_tau": _POSITIVE,
    "min_estimable": Setting(number(ge=0, lt=1), "a probability from 0 to below 1, such as 0.99"),
    "compromise": Setting(number(gt=0, lt=1), "a share of the units, such as 0.2"),
}


class Goal(NamedTuple):
    criterion: Criterion
    vary: frozenset[str] | None  # None for the design's own choice
    target_se: dict[str, float]
    use_stress: float | Table | None = None
    probability: float | None = None
    min_stress: float | None = None
    max_tau: float | None = None
    min_estimable: float = 0.0
    compromise: float | None = None  # the share of the units at the middle one of three stresses


def parse_goal(criterion: object, vary: object, target_se: object, **optional: object) -> Goal:
    varied = None
    if isinstance(optional.get("compromise"), bool):
        optional["compromise"] = _MIDDLE_SHARE if optional["compromise"] else None
    if vary is None and optional.get("compromise") is not None:
        vary = ["lowest_stress", "allocation"]
    if vary is not None:
        names = vary if isinstance(vary, set | frozenset) else listed(vary)
        varied = frozenset(VARIABLE.parse("vary", name) for name in names)
    if not isinstance(target_se, Mapping | None):
        raise InputError(
            f'target_se = {show(target_se)}: say what it is the error of, as in {{"beta": 0.2}}.'
        )
    goal = Goal(
        choice(get_args(Criterion)).parse("criterion", criterion),
        varied,
        {name: _POSITIVE.parse(f"target_se.{name}", se) for name, se in (target_se or {}).items()},
        **{key: _OPTIONAL[key].parse(key, v) for key, v in optional.items() if v is not None},
    )
    for limit, name in (("min_stress", "lowest_stress"), ("max_tau", "tau")):
        if getattr(goal, limit) is not None and name not in (varied or ()):
            raise InputError(
                f"{limit} limits {name}, which is not varied. Vary it, or drop {limit}."
            )
    return goal
