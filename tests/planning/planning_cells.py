"""Cells to plan."""

import math

import studies

import simstudy

PAPER = {"k": 2, "n": 20, "tau": 40, "pi": None}
EXPONENTIAL = PAPER | {"distribution": "exponential", "sigma": None, "tau": math.inf}


def best(fixed, model="step-stress", estimands=None, **options):
    """For the standard cell, with these changes."""
    (plan,) = simstudy.plan(studies.study(fixed=fixed, model=model, estimands=estimands), **options)
    return plan


def assessed(fixed, model="step-stress", **options):
    return best(fixed, model, vary=[], **options)
