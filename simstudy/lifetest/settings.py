"""The settings that a life-test cell may have."""

import itertools
from collections.abc import Iterable
from typing import Any

from simstudy.errors import InputError
from simstudy.lifetest.distributions import DISTRIBUTIONS
from simstudy.lifetest.distributions.own import Distribution
from simstudy.lifetest.estimands import FUNCTIONS
from simstudy.lifetest.plan import ROUNDING
from simstudy.lifetest.relationships import RELATIONSHIPS
from simstudy.settings import Setting, choice, number, several, whole
from simstudy.study.grid import Cell
from simstudy.study.objects import UserObject, or_object
from simstudy.variables import RESERVED

MOST_UNITS = 1_000_000
MOST_STEPS = 1000
SCHEMES = ("first", "middle", "last")


def _differ(values: tuple[float, ...]) -> bool:
    return len(set(values)) > 1


def _increase(values: tuple[float, ...]) -> bool:
    return all(a < b for a, b in itertools.pairwise(values))


def _list(kind: Any, most: int = MOST_STEPS) -> Any:
    return several(kind, least=1, most=most)


def _count(least: int) -> Setting:
    expected = f"a whole number from {least} to the limit of {MOST_UNITS:,}"
    return Setting(whole(least, MOST_UNITS), expected)


def _distribution(*, affects_data: bool) -> Setting:
    names = choice(DISTRIBUTIONS, affects_data=affects_data)
    return or_object(names, Distribution, "a simstudy.Distribution")


_FINITE = Setting(number(), "a finite number")
_POSITIVE = Setting(number(gt=0), "a finite number above 0")
_NONNEGATIVE = Setting(number(ge=0), "a finite number, 0 or more")
_END, _SHARE, _UNITS = number(gt=0, infinite=True), number(ge=0, lt=1), whole(0, MOST_UNITS)
_TIMES = several(number(gt=0), least=1, most=MOST_STEPS - 1, such_that=_increase)
_SCHEME = _list(_UNITS, MOST_UNITS)

# In the order in which results list them.
PARAMETERS = {
    "alpha": _FINITE,
    "C": _POSITIVE,
    "a": _NONNEGATIVE,
    "b": _NONNEGATIVE,
    "beta": _FINITE,
    "P": _FINITE,
    "rho": _POSITIVE,
    "sigma": _POSITIVE,
    "lambda": _POSITIVE,
    "gamma": _POSITIVE,
    "theta": _POSITIVE,
}
LAW = {
    "distribution": _distribution(affects_data=True),
    "fit_distribution": _distribution(affects_data=False),
    "solver": choice(["newton", "coordinate"], default="newton", affects_data=False),
    "estimator": choice(["mle", "bias-corrected"], default="mle", affects_data=False),
    "acceleration": choice(["time", "hazard"], default="time"),
    "use_stress": Setting(number(), "a finite number", affects_data=False),
}
PLAN = {
    "n": _count(2),
    "n1": _count(1),
    "n2": _count(1),
    "allocation": Setting(_list(number(gt=0)), "a list of shares above 0, one for each stress"),
    "k": Setting(whole(2, MOST_STEPS), f"a whole number from 2 to the limit of {MOST_STEPS:,}"),
    "stress_range": Setting(
        several(number(), least=2, most=2, such_that=_differ),
        "a list of two different numbers, the first and last stress",
    ),
    "stresses": Setting(
        several(number(), least=2, most=MOST_STEPS, such_that=_differ),
        f"a list of 2 to {MOST_STEPS:,} numbers that are not all the same",
    ),
    "relationship": choice(RELATIONSHIPS, default="linear"),
    "change_times": Setting(_TIMES, "a list of increasing times above 0"),
    "tau": Setting(_END | _list(_END), "a time above 0, or inf for no end"),
    "withdrawal_times": Setting(
        _TIMES | _list(_TIMES), "a list of increasing times above 0, or one such for each stress"
    ),
    "pi": Setting(
        _SHARE | _list(_SHARE) | _list(_list(_SHARE)),
        "a proportion from 0 to below 1, such as 0.1 for 10%, or one for each withdrawal",
        0.0,
    ),
    "rounding": choice(ROUNDING, default="round"),
    "withdrawals": Setting(
        _UNITS | _list(_UNITS) | _list(_list(_UNITS)),
        "a whole number of units, or one for each withdrawal",
        0,
    ),
    "m": Setting(
        whole(1, MOST_UNITS) | _list(whole(1, MOST_UNITS)),
        "a whole number of failures, 1 or more, or one for each stress",
    ),
    "m1": _count(1),
    "m2": _count(1),
    "scheme": Setting(
        choice(SCHEMES).kind | _SCHEME | _list(_SCHEME),
        '"first", "middle", "last", or a list of the units withdrawn at each failure',
        "last",
    ),
}
SETTINGS = LAW | PLAN | PARAMETERS

ESTIMAND = {
    "function": choice(FUNCTIONS),
    "probability": Setting(number(gt=0, lt=1), "above 0 and below 1, such as 0.1 for B10 life"),
    "time": _POSITIVE,
    "stress": _FINITE,
}


def own_parameters(distributions: Iterable[Any]) -> dict[str, Setting]:
    """The settings that users' distributions bring. Each cell checks their signs."""
    names = []
    for each in distributions:
        for name in each.target.parameters if isinstance(each, UserObject) else ():
            if name in {*LAW, *PLAN, *RESERVED} or not name.isidentifier():
                raise InputError(f"{each} cannot have a parameter called {name}. Rename it.")
            names.append(name)
    return dict.fromkeys(names, _FINITE)


def value(cell: Cell, name: str) -> Any:
    """The cell's own, or the default."""
    setting = SETTINGS.get(name, _FINITE)
    if (found := cell.get(name, setting.default)) is None:
        raise InputError(f"{name} is missing. Add it under [grid] or [fixed]: {setting.expected}.")
    return found


def is_set(cell: Cell, name: str) -> bool:
    return bool(cell.get(name, SETTINGS[name].default) != SETTINGS[name].default)
