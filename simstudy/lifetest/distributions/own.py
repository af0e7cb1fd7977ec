"""A user's own lifetime distribution."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.lifetest.distributions.numerical import Numerical
from simstudy.study.objects import UserObject

_PROBABILITIES = np.array([[0.05, 0.3], [0.6, 0.95]])


class Distribution:
    """A distribution of positive lifetimes, for the `distribution` of a study or a fit.

    `density(t, **parameters)`, `survival(t, **parameters)` and `quantile(p, **parameters)` work
    on NumPy arrays, in every argument. `parameters` gives each one's name and a typical value,
    from which fits start. They are positive, unless listed in `signed`.
    """

    def __init__(
        self,
        name: str,
        *,
        density: Callable[..., Any],
        survival: Callable[..., Any],
        quantile: Callable[..., Any],
        parameters: Mapping[str, float],
        signed: Iterable[str] = (),
    ) -> None:
        self.name = str(name)
        self._functions = {"density": density, "survival": survival, "quantile": quantile}
        self._signed = (signed,) if isinstance(signed, str) else tuple(signed)
        self._typical = _typical_values(parameters, self._signed)
        _check_agreement(self._functions, self._typical)

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self._typical)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<Distribution {self.name}({', '.join(self._typical)})>"


@functools.lru_cache(maxsize=64)
def numerical(named: UserObject) -> Numerical:
    own: Distribution = named.target
    return Numerical(
        **own._functions,
        parameters=own.parameters,
        positive=tuple(name for name in own._typical if name not in own._signed),
        typical=tuple(own._typical.values()),
    )


def _typical_values(parameters: Any, signed: tuple[str, ...]) -> dict[str, float]:
    try:
        typical = {str(name): float(value) for name, value in parameters.items()}
    except (AttributeError, TypeError, ValueError):
        typical = {}
    if not typical or not all(map(math.isfinite, typical.values())):
        raise InputError(
            'parameters must give each name a typical value, such as {"shape": 2, "scale": 1}.'
        )
    if unknown := [name for name in signed if name not in typical]:
        raise InputError(f"signed names {unknown[0]}, which is not among the parameters.")
    if wrong := [name for name, value in typical.items() if value <= 0 and name not in signed]:
        raise InputError(
            f'{wrong[0]} is not positive. If it need not be, add signed=["{wrong[0]}"].'
        )
    return typical


@np.errstate(all="ignore")
def _check_agreement(functions: Mapping[str, Any], typical: Mapping[str, float]) -> None:
    """Away from the typical values too, since at 1 a rate passes for a scale."""
    factors = np.array([[1.0, 1.0], [1.01, 0.99]])
    parameters = {name: x * factors**i for i, (name, x) in enumerate(typical.items(), 1)}

    def evaluate(name: str, at: Any) -> Any:
        try:
            return np.broadcast_to(np.asarray(functions[name](at, **parameters), float), at.shape)
        except Exception as error:
            raise InputError(
                f"{name} must take an array, then the arrays {', '.join(typical)} by name, and"
                f" return an array. It raised {type(error).__name__}: {error}"
            ) from error

    time = evaluate("quantile", _PROBABILITIES)
    if not (time > 0).all():
        raise InputError("quantile must give lifetimes above 0 at the typical parameters.")
    if not np.allclose(evaluate("survival", time), 1 - _PROBABILITIES, rtol=1e-5):
        raise InputError("survival(quantile(p)) is not 1 - p. Correct one of the two.")
    fall = evaluate("survival", time * (1 - 1e-5)) - evaluate("survival", time * (1 + 1e-5))
    if not np.allclose(evaluate("density", time) * time, fall / 2e-5, rtol=1e-4):
        raise InputError("density is not minus the slope of survival. Correct one of the two.")
