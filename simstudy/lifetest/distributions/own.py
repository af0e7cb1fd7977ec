"""A user's own lifetime distribution."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.lifetest.distributions.base import Family
from simstudy.lifetest.distributions.definition import Definition, declared_parameters
from simstudy.lifetest.distributions.numerical import Numerical
from simstudy.study.objects import UserObject

_Formula = str | Callable[..., ArrayLike]

_PROBABILITIES = np.array([[0.05, 0.3], [0.6, 0.95]])


class Distribution:
    """A lifetime distribution of your own, for the ``distribution`` of a study, a fit or a plan.

    Give any one of `survival`, `cdf`, `cumulative_hazard` and `hazard`. The others are derived from
    it, and it is compiled like a built-in distribution. If it cannot be, a warning says why, and
    fits are far slower. So are those of a distribution that is given by all three of `density`,
    `survival` and `quantile`.

    Parameters
    ----------
    name : str
        What tables call it.
    survival : str or callable, optional
        The probability of outliving t. As text, it may use ``t``, the parameters, ``+ - * / **``,
        and functions such as exp, log, sqrt, normcdf, gammainc and betainc. A function is called as
        ``survival(t, **parameters)``, with NumPy arrays.
    cdf, cumulative_hazard, hazard : str or callable, optional
        In place of `survival`, and in the same form.
    parameters : mapping of str to float
        Each parameter's name, with a typical value from which fits start. The names become settings
        of the study.
    signed, proportions : iterable of str, optional
        The parameters that may be negative, and those between 0 and 1. All others are positive.
    support : pair of float, optional
        The range of the lifetimes, by default from 0 to infinity. It may be the whole line.
    density, quantile : callable, optional
        ``density(t, **parameters)``, and ``quantile(p, **parameters)``, the time by which a share p
        has failed. They go together, with a function for `survival`.

    Raises
    ------
    InputError
        If the formula is no distribution, or if its parameters cannot be told apart.

    Examples
    --------
    >>> import simstudy
    >>> rayleigh = simstudy.Distribution(
    ...     "my-rayleigh", survival="exp(-(t / scale)**2 / 2)", parameters={"scale": 1.0}
    ... )
    >>> fit = simstudy.fit({"time": [1.0, 2.0, 2.0, 3.0]}, distribution=rayleigh, intervals=[])
    >>> round(float(fit.estimate["scale"]), 4)  # the root of sum(t**2) / (2 n)
    1.5
    """

    # A store knows a distribution by its attributes. So one of three functions has only those that
    # release 0.1.0 gave it, and this default.
    _definition: Definition | None = None

    def __init__(
        self,
        name: str,
        *,
        survival: _Formula | None = None,
        cdf: _Formula | None = None,
        cumulative_hazard: _Formula | None = None,
        hazard: _Formula | None = None,
        parameters: Mapping[str, float],
        signed: Iterable[str] = (),
        proportions: Iterable[str] = (),
        support: Sequence[float] | None = None,
        density: Callable[..., ArrayLike] | None = None,
        quantile: Callable[..., ArrayLike] | None = None,
    ) -> None:
        self.name = str(name)
        signed, proportions = (
            (names,) if isinstance(names, str) else tuple(names) for names in (signed, proportions)
        )
        given = {
            **{"density": density, "survival": survival, "quantile": quantile, "cdf": cdf},
            **{"cumulative_hazard": cumulative_hazard, "hazard": hazard, "support": support},
            "proportions": proportions or None,
        }
        table: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        if density is None and quantile is None:
            definition = Definition.from_table(table | {"parameters": parameters, "signed": signed})
            definition.check(self.name)
            self._definition = definition
            return
        if list(table) != ["density", "survival", "quantile"]:
            raise InputError(
                "density and quantile go together, with survival and nothing else. It is simpler to"
                " leave them out: survival alone is enough."
            )
        declared, typical = declared_parameters(parameters, signed)
        self._functions, self._signed = table, signed
        self._typical = {each.name: value for each, value in zip(declared, typical, strict=True)}
        _check_agreement(self._functions, self._typical)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of its parameters."""
        if self._definition:
            return tuple(each.name for each in self._definition.declared)
        return tuple(self._typical)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<Distribution {self.name}({', '.join(self.parameters)})>"


def definition_of(own: Distribution) -> Definition | None:
    """None if it was given as three functions."""
    return own._definition


@functools.lru_cache(maxsize=64)
def own_family(named: UserObject) -> Family:
    own: Distribution = named.target
    if own._definition:
        return own._definition.family()
    declared, typical = declared_parameters(own._typical, own._signed)
    return Numerical(**own._functions, declared=declared, typical=typical)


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
