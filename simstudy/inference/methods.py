"""The interval methods by name."""

from collections.abc import Callable, Iterable

from simstudy.inference import bootstrap, wald
from simstudy.inference.evidence import Evidence

Method = Callable[[Evidence, float], wald.Bounds]

_RESAMPLING: dict[str, Method] = {"percentile": bootstrap.percentile, "bca": bootstrap.bca}
METHODS: dict[str, Method] = {
    "wald": wald.wald,
    "wald-log": wald.wald_log,
    "wald-expected": wald.wald_expected,
    **_RESAMPLING,
}


def needs_resamples(methods: Iterable[str]) -> bool:
    return any(method in _RESAMPLING for method in methods)
