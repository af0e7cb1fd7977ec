"""A user's own lifetime distribution."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.inference.parameters import Parameter, positive
from simstudy.lifetest.distributions.numerical import Numerical
from simstudy.study.objects import UserObject

_PROBABILITIES = np.array([[0.05, 0.3], [0.6, 0.95]])


class Distribution:
    """A distribution of positive lifetimes, for the ``distribution`` of a study, a fit or a plan.

    It needs no derivatives. It is not compiled, so a fit is far slower than a built-in one's.

    Parameters
    ----------
    name : str
        What tables call it. It cannot be a built-in distribution's name.
    density : callable
        ``density(t, **parameters)``. Like the next two, it must take NumPy arrays in every
        argument.
    survival : callable
        ``survival(t, **parameters)``, the probability of outliving t.
    quantile : callable
        ``quantile(p, **parameters)``, the time by which a share p has failed.
    parameters : mapping of str to float
        Each parameter's name, with a typical value from which fits start. The names become settings
        of the study.
    signed : iterable of str, optional
        The parameters that may be negative. All others are positive.

    Raises
    ------
    InputError
        If the three functions do not describe one distribution.

    Examples
    --------
    >>> import numpy as np
    >>> import simstudy
    >>> rayleigh = simstudy.Distribution(
    ...     "rayleigh",
    ...     density=lambda t, scale: t / scale**2 * np.exp(-0.5 * (t / scale) ** 2),
    ...     survival=lambda t, scale: np.exp(-0.5 * (t / scale) ** 2),
    ...     quantile=lambda p, scale: scale * np.sqrt(-2 * np.log1p(-p)),
    ...     parameters={"scale": 1.0},
    ... )
    >>> fit = simstudy.fit({"time": [1.0, 2.0, 2.0, 3.0]}, distribution=rayleigh, intervals=[])
    >>> round(float(fit.estimate["scale"]), 4)  # the root of sum(t**2) / (2 n)
    1.5
    """

    def __init__(
        self,
        name: str,
        *,
        density: Callable[..., ArrayLike],
        survival: Callable[..., ArrayLike],
        quantile: Callable[..., ArrayLike],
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
        """The names of its parameters."""
        return tuple(self._typical)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<Distribution {self.name}({', '.join(self._typical)})>"


@functools.lru_cache(maxsize=64)
def numerical(named: UserObject) -> Numerical:
    own: Distribution = named.target
    declared = tuple(
        Parameter(name) if name in own._signed else positive(name) for name in own._typical
    )
    return Numerical(**own._functions, declared=declared, typical=tuple(own._typical.values()))


def _typical_values(parameters: Mapping[str, float], signed: tuple[str, ...]) -> dict[str, float]:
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
def _check_agreement(
    functions: Mapping[str, Callable[..., ArrayLike]], typical: Mapping[str, float]
) -> None:
    """Away from the typical values too, since at 1 a rate passes for a scale."""
    factors = np.array([[1.0, 1.0], [1.01, 0.99]])
    parameters = {name: x * factors**i for i, (name, x) in enumerate(typical.items(), 1)}

    def evaluate(name: str, at: Array) -> Array:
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
