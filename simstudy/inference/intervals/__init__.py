"""The interval methods by name."""

from typing import Any

from simstudy.inference.intervals import bootstrap, credible, exact, profile, returned, wald
from simstudy.inference.intervals.method import IntervalMethod

_REGISTERED: list[IntervalMethod[Any]] = [
    wald.WALD,
    wald.WALD_LOG,
    wald.WALD_EXPECTED,
    bootstrap.PERCENTILE,
    bootstrap.PERCENTILE_SHORTEST,
    bootstrap.BOOTSTRAP_T,
    bootstrap.BOOTSTRAP_T_LOG,
    bootstrap.BOOTSTRAP_T_SHORTEST,
    bootstrap.BCA,
    profile.PROFILE,
    profile.PROFILE_CALIBRATED,
    exact.EXACT,
    credible.CREDIBLE,
    credible.HPD,
    returned.OWN,
]
METHODS = {method.name: method for method in _REGISTERED}
