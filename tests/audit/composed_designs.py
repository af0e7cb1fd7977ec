"""Seeded random compositions of a distribution, a stress, a way of observing and a censoring rule.

A new part joins with an entry in one of these tables, and its meaning in tests/plain_model.py.
"""

import math

import numpy as np
from plain_laws import SIGNED, VALUES, WHOLE_LINE
from plain_model import PlainModel

_TWO_STRESSES = {
    "relationship": {"heat": "arrhenius", "volts": "power"},
    "stresses": {"heat": [300, 300, 900], "volts": [0.6, 1.6, 1.0]},
    "use_stress": {"heat": 250, "volts": 0.5},
}
_LEVELS = {"stresses": [0.0, 0.5, 1.0], "use_stress": -0.2}
_RAMPS = {"rates": [0.6, 3.0], "use_stress": 0.5}
# The model, its settings, and the true value of each slope.
STRESSES = {
    "single sample": ("single-sample", {}, {}),
    "two samples": ("two-sample", {}, {}),
    "constant": ("constant-stress", _LEVELS, {"beta": -0.6}),
    "steps": ("step-stress", _LEVELS | {"change_times": [0.6, 0.9]}, {"beta": -0.6}),
    "changes at failures": ("step-stress", _LEVELS | {"change_failures": [4, 8]}, {"beta": -0.6}),
    "partial step": ("partial-step", {"change_times": [0.7]}, {"beta": 1.8}),
    "partial constant": ("partial-constant", {}, {"beta": 1.8}),
    "power ramp": ("ramp-stress", _RAMPS | {"relationship": "power"}, {"beta": -0.7}),
    "linear ramp": ("ramp-stress", _RAMPS, {"beta": -0.5}),
    "two stresses": ("constant-stress", _TWO_STRESSES, {"beta_heat": 0.01, "beta_volts": -0.7}),
}
EFFECTS = ("time", "hazard", "parameter")
# Each takes the units in a group.
CENSORING = {
    "type-i": lambda n: {"tau": 1.6},
    "progressive type-ii": lambda n: {"m": n * 3 // 4, "scheme": "equal"},
    "hybrid": lambda n: {"m": n * 3 // 4, "tau": 1.5, "scheme": "first"},
    "unified hybrid": lambda n: {
        "m": n * 3 // 4,
        "tau": 1.4,
        "min_time": 1.0,
        "min_failures": n // 2,
    },
    "adaptive": lambda n: {"m": n * 3 // 4, "scheme": "equal", "withdraw_until": 0.65},
    "binomial": lambda n: {"m": n * 3 // 4, "scheme": "binomial", "removal_probability": 0.2},
    "first failure": lambda n: {"m": n * 3 // 4, "scheme": "equal", "first_failure_of": 2},
    "inspection": lambda n: {"inspection_times": [0.3, 0.5, 0.7, 0.8, 1.1, 1.6], "pi": 0.05},
    "one-shot": lambda n: {"inspection_times": [0.35, 0.65, 0.85, 1.4], "one_shot": True},
}
PARTS = ("one", "known", "causes", "shared causes")


def draw_design(index, seed=0):
    """The arguments of a Study, and a description. They depend on the index and the seed alone."""
    random = np.random.default_rng([seed, index])
    while True:
        choices = [
            list(VALUES)[index % len(VALUES)],
            *(str(random.choice(list(table))) for table in (STRESSES, EFFECTS, CENSORING)),
            str(random.choice(PARTS, p=[0.5, 0.2, 0.15, 0.15])),
            bool(random.random() < 0.2),
        ]
        if spec := compose(*choices, size=int(random.choice([20, 40, 120]))):
            return spec | {"seed": index}, ", ".join(
                map(str, choices[:-1])
            ) + ", truncated" * choices[-1]


def compose(distribution, stress, effect, censoring, parts="one", truncated=False, size=40):
    """With `size` units in each group; None if the manual says that the combination is refused."""
    kind, settings, slopes = STRESSES[stress]
    own, settings = VALUES[distribution], settings | CENSORING[censoring](size)
    is_inspected, has_causes = "inspection_times" in settings, "causes" in parts
    if distribution in WHOLE_LINE and (has_causes or "ramp" in stress or "failures" in stress):
        return None
    if (is_inspected and "failures" in stress) or (has_causes and kind == "two-sample"):
        return None
    # An end of the support that moves with the slope makes a likelihood that is not regular.
    if distribution == "kumaraswamy" and slopes and (effect != "hazard" or "ramp" in stress):
        return None
    if distribution == "kumaraswamy" and (is_inspected or "step" in kind):
        return None
    if slopes and effect == "hazard":
        settings |= {"acceleration": "hazard"}
        slopes = {"rho": slopes["beta"]} if "partial" in kind else slopes
    elif slopes and effect == "parameter":
        if "ramp" in stress:
            return None
        names = [name for name in own if (distribution, name) not in SIGNED]
        if not names:
            return None
        settings |= {"stress_on": names[-1]}
        slopes = {"beta": -0.5} if "partial" in kind else slopes
    settings |= _true_values(own | slopes, list(own), kind, parts) | {"distribution": distribution}
    if truncated:
        settings["entry_times"] = [0.0, 0.25]
    spec = {"model": kind, "fixed": settings}
    groups = 1 if "step" in kind else len(PlainModel(spec).levels)
    settings["n"] = size * groups * (1 + truncated)
    return spec | {"estimands": _estimands(kind, has_causes)}


def _true_values(values, own, kind, parts):
    if kind != "two-sample" and "causes" not in parts:
        return values | ({"known": [own[0]]} if parts == "known" and len(values) > 1 else {})
    shared = list(values)[1:] if parts in ("shared causes", "known") else []
    found = {name: values[name] for name in shared} | ({"shared": shared} if shared else {})
    for name in values.keys() - shared:
        found |= {f"{name}_1": values[name], f"{name}_2": values[name] * math.exp(0.2)}
    return dict(sorted(found.items())) | ({} if kind == "two-sample" else {"causes": 2})


def _estimands(kind, has_causes):
    whose = {"sample": 2} if kind == "two-sample" else {}
    estimands = {
        "B20": {"function": "quantile", "probability": 0.2} | whose,
        "R": {"function": "reliability", "time": 0.6} | whose,
        "h": {"function": "hazard", "time": 0.6} | whose | ({"cause": 2} if has_causes else {}),
        "mean": {"function": "mean"} | whose,
    }
    return estimands | ({"stronger": {"function": "stress-strength"}} if whose else {})
