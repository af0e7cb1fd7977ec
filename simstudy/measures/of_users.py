"""A user's function of the replications as a measure, with a bootstrap error.

A jackknife would be cheaper, but it is inconsistent for quantiles, which users often ask for.
"""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.measures import MEASURES
from simstudy.measures.inputs import Estimates, Intervals
from simstudy.measures.measure import AsTarget, Measure
from simstudy.measures.monte_carlo import Flags, Floats, Measured, mean
from simstudy.measures.stopping_errors import widened_for_skewness, with_added_trials
from simstudy.users_code import located

_Evaluation = Callable[[Any], Floats]

USERS_TARGET = AsTarget(relative_to="value")
_RESAMPLES = 400  # so the error is itself known to about 4%
_ARGUMENTS = ("estimate", "se", "pvalue", "lower", "upper", "truth")
# A first argument may have any name, and gets the estimates. These would mean something else.
_LOOKALIKES = {
    **dict.fromkeys(["p", "pval", "pvals", "pvalues", "pvalue"], "pvalue"),
    **dict.fromkeys(["se", "ses", "stderr", "stderror", "standarderror", "standarderrors"], "se"),
    **dict.fromkeys(["lower", "lo", "low", "lcl", "lowerbound", "cilower"], "lower"),
    **dict.fromkeys(["upper", "hi", "high", "ucl", "upperbound", "ciupper"], "upper"),
    **dict.fromkeys(["truth", "true", "truevalue"], "truth"),
}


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
            cautious=self._cautious,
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
                self._refuse_lookalike(each.name)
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

    def _refuse_lookalike(self, argument: str) -> None:
        meant = _LOOKALIKES.get(argument.replace("_", "").lower(), argument)
        if meant != argument:
            raise InputError(
                f"measures.{self._name} would get the estimates as {argument}. Call that argument"
                f" {meant} if that is what it needs, or else estimate."
            )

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

    def _samples(self, inputs: Estimates | Intervals) -> Iterator[tuple[Any, int, _Evaluation]]:
        """For each cell and parameter: its place, its count, and the function of some rows."""
        arrays = self._arrays(inputs)
        is_used = _are_complete(arrays)
        for place in map(tuple, np.argwhere(is_used.any(axis=-1)).tolist()):
            sample = {name: array[place][is_used[place]] for name, array in arrays.items()}
            constant = {}
            if "truth" in sample and (sample["truth"] == sample["truth"][0]).all():
                constant["truth"] = float(sample.pop("truth")[0])
            yield place, int(is_used[place].sum()), functools.partial(self._at, sample, constant)

    def _at(self, sample: dict[str, Floats], constant: dict[str, float], rows: Any) -> Floats:
        return self._call({name: values[rows] for name, values in sample.items()} | constant)

    def _compute(self, inputs: Estimates | Intervals) -> Measured:
        counts = _are_complete(self._arrays(inputs)).sum(axis=-1)
        value, mcse = np.full((2, *counts.shape), np.nan)
        for place, n, at in self._samples(inputs):
            value[place], mcse[place] = self._of_sample(at, n)
        return Measured(value, mcse, counts)

    def _cautious(self, inputs: Estimates | Intervals, found: Measured) -> Measured:
        """A mean of terms is treated as the built-in means and shares are."""
        mcse = np.array(found.mcse * (1 + _RESAMPLES**-0.5))
        for place, n, at in self._samples(inputs):
            terms = at(np.arange(n))
            if terms.shape != (n,) or np.isnan(terms).any():
                continue
            if np.isin(terms, (0, 1)).all():
                mcse[place] = with_added_trials(mean(terms)).mcse
            else:
                mcse[place] = widened_for_skewness(mean(terms), terms).mcse
        return found._replace(mcse=mcse)

    def _of_sample(self, at: _Evaluation, n: int) -> tuple[float, float]:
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
