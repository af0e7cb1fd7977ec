"""The estimator of a fit, and what it adds to the result."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.fitting.observed_test import ObservedTest
from simstudy.inference.bayes.ranges import Range
from simstudy.inference.estimators import ESTIMATORS
from simstudy.inference.estimators.bayes import Bayes
from simstudy.inference.estimators.estimator import Estimator
from simstudy.inference.estimators.maximum_likelihood import MaximumLikelihood
from simstudy.inference.estimators.minimum_distance import MinimumDistance
from simstudy.inference.fitted import FittedSamples
from simstudy.lifetest.estimator_checks import without_estimates
from simstudy.lifetest.estimator_tables import Context, checked_table, estimator_of
from simstudy.lifetest.life_test import LifeTest
from simstudy.settings import choice, spelling
from simstudy.study.importing import is_reference
from simstudy.study.model import Results, decoded
from simstudy.variables import EFFECTIVE_DRAWS, MESSAGE, NO_EXPECTATION, SHORT_OF_DRAWS, Status

_KEY = "estimator"
# One sample can afford more draws than each of a study's, unless it is large.
_SURPLUS, _MOST_ROWS_FOR_IT = 16, 10_000
_REFUSALS = {
    Status.IMPROPER_POSTERIOR: (
        "The posterior is improper: its integral is infinite, since the data say too little where"
        " the prior is improper. Give proper priors, or bounds."
    ),
    Status.NO_APPROXIMATION: (
        "This approximation needs a peak inside the prior's range, and these data give none."
        " Leave out computation."
    ),
    Status.NO_RESAMPLES: "No resample has an estimate, so the bias cannot be corrected.",
}


_NAMED = choice(ESTIMATORS)


class Choice(NamedTuple):
    table: dict[str, Any]  # as a spec's [estimators] would have it

    @classmethod
    def parse(cls, given: object) -> "Choice":
        if isinstance(given, str) and spelling(given) == Bayes.name:
            raise InputError(
                "A Bayes estimator needs a prior. Give a mapping, or to the command a TOML file,"
                ' with method = "bayes" and, for each parameter, a line such as'
                ' prior.sigma = { family = "gamma", shape = 2, rate = 1 }.'
            )
        if is_reference(given):
            given = {"function": given}
        if isinstance(given, Mapping) or callable(given):
            return cls(checked_table(_KEY, given))
        return cls({"method": _NAMED.parse(_KEY, given)})

    @property
    def name(self) -> str:
        return str(self.table.get("method", "own"))

    @property
    def is_mle(self) -> bool:
        return self.name == MaximumLikelihood.name

    @property
    def needs_one_distribution(self) -> bool:
        """A prior, like a user's function, speaks of the parameters of one."""
        return self.name not in ESTIMATORS

    @property
    def description(self) -> str:
        if self.name != Bayes.name:
            return self.name
        details = [f"{self.table.get('loss', 'squared')} loss"]
        details += [
            f"{key} = {self.table[key]}"
            for key in ("c", "weight", "computation")
            if key in self.table
        ]
        return f"Bayes ({', '.join(details)})"

    def estimator(self, observed: ObservedTest, test: LifeTest, level: float) -> Estimator:
        found = estimator_of(_KEY, self.table, Context(test, (level,)))
        if found.resampled and not observed.censoring.groups:
            raise InputError(f"{self.name} reruns the test, but {observed.censoring.description}.")
        if not isinstance(found, Bayes):
            return found
        if unknown := [name for name in self.table["prior"] if name not in test.model.names]:
            raise InputError(
                f"{_KEY}.prior names {unknown[0]}, but the parameters are"
                f" {', '.join(test.model.names)}."
            )
        if "effective_draws" in self.table or len(observed.data.time) > _MOST_ROWS_FOR_IT:
            return found
        return dataclasses.replace(found, surplus=_SURPLUS)

    def for_a_study(self) -> dict[str, Any]:
        """The keys of a spec that give it."""
        if self.is_mle:
            return {}
        defined = {"estimators": {self.name: self.table}} if self.needs_one_distribution else {}
        return defined | {_KEY: self.name}


def check_estimate(chosen: Choice, test: LifeTest, results: Results) -> None:
    if (status := Status(results["status"][0])) == Status.OK:
        for parameter, value in zip(test.parameters, results["estimate"][0], strict=False):
            if "function" in chosen.table and not (np.isnan(value) or parameter.allows(value)):
                raise InputError(
                    f"The estimator returned {parameter.name} = {value:g}, which that cannot be."
                )
        return
    if status == Status.ESTIMATOR_FAILED:
        raise InputError(f"The estimator failed. {decoded(results[MESSAGE])[0]}")
    why = (
        "A balanced loss needs the MLE, and there is none."
        if chosen.table.get("weight")
        else (
            f"The estimator {chosen.name} finds no estimate from these data. Try a distribution"
            " with fewer parameters, or add data."
        )
    )
    raise InputError(_REFUSALS.get(status, why))


def covariance_of(estimator: Estimator, fitted: FittedSamples, se: Array) -> Array:
    """Of the parameters; NaN if the estimator has none."""
    size = len(fitted.experiment.parameters)
    if isinstance(estimator, MinimumDistance):
        return np.asarray(estimator.refitted(fitted).fits.covariance[0])
    if isinstance(estimator, MaximumLikelihood):
        return np.asarray(fitted.fits.covariance[0])
    if not (isinstance(estimator, Bayes) and estimator.has_draws):
        return np.full((size, size), np.nan)
    posterior = estimator.posterior(fitted)
    (draws,), is_finite = posterior.draws, np.isfinite(se[:size])
    is_drawn = draws.weights[0] > 0
    values = posterior.density.parameters(draws.points)[0][:, is_drawn]
    with np.errstate(all="ignore"):
        found = np.cov(values, aweights=draws.weights[0, is_drawn], ddof=0).reshape(size, size)
    return np.where(np.outer(is_finite, is_finite), found, np.nan)


class Marginal(NamedTuple):
    """The posterior of one estimand, as `inference.bayes.quantiles` keeps it."""

    curve: Array
    scale: Range


def marginals_of(
    estimator: Estimator, fitted: FittedSamples, test: LifeTest
) -> dict[str, Marginal]:
    if not (isinstance(estimator, Bayes) and estimator.has_draws):
        return {}
    posterior = estimator.posterior(fitted)
    each = zip(test.names, posterior.curves, posterior.density.scales, strict=True)
    return {name: Marginal(curves[0], scale) for name, curves, scale in each}


def bayes_notes(estimator: Bayes, test: LifeTest, results: Results) -> list[str]:
    names, notes = np.array(test.names), []
    undefined, is_infinite = without_estimates(estimator, test), results[NO_EXPECTATION][0] == 1
    if is_infinite.any():
        notes.append(
            f"The posterior expectation that the loss needs is infinite for"
            f" {', '.join(names[is_infinite])}. Use the interval, or put bounds on the prior."
        )
    if undefined:
        notes.append(
            f"The entropy loss is for positive quantities, and so not for {', '.join(undefined)}."
        )
    if lost := [
        n for n in names[np.isnan(results["estimate"][0]) & ~is_infinite] if n not in undefined
    ]:
        notes.append(f"The estimate of {', '.join(lost)} could not be computed in this way.")
    if estimator.has_draws:
        worth = f"{results[EFFECTIVE_DRAWS][0]:,.0f} effective draws"
        if (
            results[SHORT_OF_DRAWS][0] == 1
            and results[EFFECTIVE_DRAWS][0] >= estimator.effective_draws
        ):
            notes.append("Some estimate rests on a far tail of the posterior, and is rough.")
        elif results[SHORT_OF_DRAWS][0] == 1:
            notes.append(
                f"The posterior was hard to sample, and its figures are rough: it has {worth}."
            )
        else:
            notes.append(f"se is the posterior's standard deviation. The posterior has {worth}.")
    return notes


def table_of(observed: ObservedTest) -> pd.DataFrame:
    """The data in the form that a study's estimators get."""
    data, profiles = observed.data, observed.data.profiles
    table = pd.DataFrame(
        {"time": data.time, "event": data.failed.astype(int), "count": data.units.astype(int)}
    )
    if data.since is not None:
        table["last_inspected"] = np.where(data.failed, data.since, np.nan)
    if data.entry is not None:
        table["entry"] = data.entry
    if data.cause is not None:
        table["cause"] = np.where(data.failed, np.array(observed.labels)[data.cause], "")
    names = observed.stress.names or ("rate" if profiles.are_ramps else "stress",)
    stresses = {name: observed.levels_of(i) for i, name in enumerate(names)}
    if observed.kind in ("step-stress", "partial-step"):
        steps = {"start": profiles.start, "end": profiles.end, **stresses}
        if profiles.groups > 1:
            labels = np.array(profiles.labels)
            table["profile"], steps["profile"] = labels[data.group], labels[profiles.group]
        table.attrs["steps"] = {name: column.tolist() for name, column in steps.items()}
    elif observed.kind != "single-sample":
        for name, levels in stresses.items():
            table[name] = levels[data.step]
    return table
