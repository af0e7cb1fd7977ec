"""The censoring rules, one to a file. A cell gets the first that takes all of its settings."""

import itertools
import math

from simstudy.errors import InputError
from simstudy.lifetest.censoring.hybrid import Hybrid
from simstudy.lifetest.censoring.inspection import Inspection
from simstudy.lifetest.censoring.rule import CensoringRule
from simstudy.lifetest.censoring.type_i import TypeI
from simstudy.lifetest.censoring.type_ii import TypeII
from simstudy.study.grid import Cell

RULES: list[type[CensoringRule]] = [
    TypeI,
    TypeII,
    Hybrid,
    Inspection,
]
SETTINGS = {name: setting for rule in RULES for name, setting in rule.settings.items()}


def censoring_from(cell: Cell, groups: int) -> tuple[CensoringRule, ...]:
    """The rule of each group."""
    given = [name for name in SETTINGS if _censors(cell, name)]
    for rule in RULES:
        if all(name in rule.settings for name in given):
            return tuple(rule.from_cell(cell, groups))
    first, other = next(
        pair
        for pair in itertools.combinations(given, 2)
        if not any(set(pair) <= rule.settings.keys() for rule in RULES)
    )
    raise InputError(
        f"{first} censors {_owner(first).description}, and {other} {_owner(other).description}."
        " A test cannot do both: remove one or the other."
    )


def _censors(cell: Cell, name: str) -> bool:
    """A default withdraws no unit, nor does a time that never comes, nor a way of rounding."""
    return (
        name in cell and name != "rounding" and cell[name] not in (SETTINGS[name].default, math.inf)
    )


def _owner(name: str) -> type[CensoringRule]:
    return next(rule for rule in RULES if name in rule.settings)
