"""A user's function of the replications as a measure, with a bootstrap error.

A jackknife would be cheaper, but it is inconsistent for quantiles, which users often ask for.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.measures import MEASURES
from simstudy.measures.inputs import Estimates, Intervals
from simstudy.measures.measure import AsTarget, Measure
from simstudy.measures.monte_carlo import Flags, Floats, Measured, mean
from simstudy.users_code import located

USERS_TARGET = AsTarget(relative_to="value")
_RESAMPLES = 400  # so the error is itself known to about 4%
_ARGUMENTS = ("estimate", "se", "pvalue", "lower", "upper", "truth")


def users_measures(functions: object) -> list[Measure[Any]]:
    if functions is None:
        return []
    if not isinstance(functions, Mapping):
        raise InputError('measures must give each function under its name, as in {"iqr": f}.')
    return [_UsersFunction(name, function).as_measure() for name, function in functions.items()]


class _UsersFunction:
    def __init__(self, name: object, function: Callable[..., Any]) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"A measure is named {name!r}. Name each by text.")
        if name in MEASURES or name.startswith(("cov_", "asymptotic_cov_")):
            raise InputError(f"measures.{name} has the name of a built-in measure. Choose another.")
        if not callable(function):
            raise InputError(f"measures.{name} must be a function of the estimates.")
        self._name, self._function = name, function
        self._first, self._named = self._arguments()
        self._wanted = {*self._named, *filter(None, [self._first])}

    def as_measure(self) -> Measure[Any]:
        return Measure(
            name=self._name,
            heading=self._name,
            of=Estimates if self._wanted.isdisjoint({"lower", "upper"}) else Intervals,
            compute=self._compute,
            applies=self._applies,
            target=USERS_TARGET,
            cautious=lambda _, found: found._replace(mcse=found.mcse * (1 + _RESAMPLES**-0.5)),
            is_diagnostic=True,
        )

    def _arguments(self) -> tuple[str | None, list[str]]:
        """What is passed by position, and what by name."""
        try:
            parameters = list(inspect.signature(self._function).parameters.values())
        except (TypeError, ValueError):  # some functions written in C have none
            return "estimate", []
        first, named = None, []
        for place, each in enumerate(parameters):
            is_positional = place == 0 and each.kind < each.KEYWORD_ONLY
            if is_positional:
                first = each.name if each.name in _ARGUMENTS else "estimate"
            elif each.name in _ARGUMENTS and each.kind != each.POSITIONAL_ONLY:
                named.append(each.name)
            elif each.default is each.empty and each.kind not in (
                each.VAR_POSITIONAL,
                each.VAR_KEYWORD,
            ):
                raise InputError(
                    f"measures.{self._name} has an argument {each.name}. A measure may take"
                    f" {', '.join(_ARGUMENTS)}."
                )
        if not {first, *named} - {None, "truth"}:
            raise InputError(f"measures.{self._name} must take the estimates as an argument.")
        return first, named

    def _arrays(self, inputs: Estimates | Intervals) -> dict[str, Floats]:
        """Those that it asks for, all of one shape."""
        estimates = inputs if isinstance(inputs, Estimates) else inputs.estimates
        assert estimates is not None
        every = {"estimate": estimates.values, "se": estimates.se, "pvalue": estimates.pvalues}
        every["truth"] = estimates.true_values
        if isinstance(inputs, Intervals):
            every |= {"lower": inputs.lower, "upper": inputs.upper}
        wanted = {name: np.nan if every[name] is None else every[name] for name in self._wanted}
        *arrays, _ = np.broadcast_arrays(*wanted.values(), estimates.values)  # type: ignore[arg-type]
        return dict(zip(wanted, arrays, strict=True))

    def _applies(self, inputs: Estimates | Intervals) -> Flags:
        return np.asarray(_are_complete(self._arrays(inputs)).any(axis=-1))

    def _compute(self, inputs: Estimates | Intervals) -> Measured:
        arrays = self._arrays(inputs)
        is_used = _are_complete(arrays)
        value, mcse = np.full((2, *is_used.shape[:-1]), np.nan)
        for place in map(tuple, np.argwhere(is_used.any(axis=-1)).tolist()):
            sample = {name: array[place][is_used[place]] for name, array in arrays.items()}
            value[place], mcse[place] = self._of_sample(sample, int(is_used[place].sum()))
        return Measured(value, mcse, is_used.sum(axis=-1))

    def _of_sample(self, sample: dict[str, Floats], n: int) -> tuple[float, float]:
        constant = {}
        if "truth" in sample and (sample["truth"] == sample["truth"][0]).all():
            constant["truth"] = float(sample.pop("truth")[0])

        def at(rows: Any) -> Floats:
            return self._call({name: values[rows] for name, values in sample.items()} | constant)

        whole = at(np.arange(n))
        if whole.shape == (n,):
            if np.isnan(whole).any():
                return np.nan, np.nan  # or some would be left out without being counted
            return float(mean(whole).value), float(mean(whole).mcse)
        if whole.size != 1:
            raise InputError(
                f"measures.{self._name} must return one number, or one for each replication."
            )
        if n < 2:
            return whole.item(), np.nan
        rng = np.random.default_rng(0)  # so that a summary, and a stop, can be repeated
        again = [at(rng.integers(n, size=n)) for _ in range(_RESAMPLES)]
        return whole.item(), float(np.std(again, ddof=1))

    def _call(self, given: Mapping[str, Any]) -> Floats:
        first = [given[self._first]] if self._first else []
        try:
            returned = self._function(*first, **{name: given[name] for name in self._named})
            if returned is None:
                raise TypeError("it returned None")
            return np.asarray(returned, float)
        except Exception as error:
            raise InputError(f"measures.{self._name} fails with {located(error)}") from error


def _are_complete(arrays: Mapping[str, Floats]) -> Flags:
    return np.asarray(functools.reduce(np.logical_and, (~np.isnan(a) for a in arrays.values())))
