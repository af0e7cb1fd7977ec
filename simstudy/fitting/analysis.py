"""From a test that has been read to its `Fit`: estimates, intervals and notes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.fitting import estimators
from simstudy.fitting import intervals as bounds
from simstudy.fitting.observed_test import ObservedTest
from simstudy.fitting.ranking import rank
from simstudy.fitting.result import Fit
from simstudy.inference.estimators.bayes import Bayes
from simstudy.inference.intervals.method import resample_warnings
from simstudy.inference.replication import Inference
from simstudy.lifetest.estimator_checks import check_applies
from simstudy.lifetest.life_test import LifeTest
from simstudy.lifetest.models.simple import SimpleModel
from simstudy.lifetest.own_estimator import OwnEstimator

_ROUNDING = 1e-8  # a smaller change in log life over the tested stresses is none


class Request(NamedTuple):
    candidates: list[str]
    estimator: estimators.Choice
    intervals: list[str] | None  # None for the usual ones
    level: float
    resamples: int
    seeds: Array


def analyse(observed: ObservedTest, request: Request, reading_notes: list[str]) -> Fit:
    candidates, chosen, asked, level, resamples, seeds = request
    if not chosen.needs_one_distribution:
        observed.check_identifiable()
    samples = observed.samples()
    best, ranking, unranked = rank(
        observed, samples, candidates, needs_mle=chosen.is_mle or len(candidates) > 1
    )
    test = observed.test(best)
    estimator = chosen.estimator(observed, test, level)
    methods, omissions = bounds.choose(observed, estimator, asked, not test.model.is_numerical)
    inference = Inference(methods, [level], resamples, estimator)
    check_applies(inference, test)
    fitted = inference.fitted(test, samples, seeds, lambda _: estimators.table_of(observed))
    results = inference.results(fitted)
    estimators.check_estimate(chosen, test, results)

    names, size = test.model.names, len(test.model.parameters)
    found = pd.DataFrame({key: results[key][0] for key in ("estimate", "se")}, test.names)
    parameters, table = results["estimate"][:, :size], bounds.tabulate(results, test.names, methods)
    if asked is None and isinstance(estimator, OwnEstimator):
        table = table.dropna()  # of what it did not return
    usable = bounds.usable_resamples(results, resamples)
    notes = [
        *unranked,
        *_on_stress(observed, observed.model(best), parameters[0], chosen.is_mle),
        *reading_notes,
        *(
            estimators.bayes_notes(estimator, test, results)
            if isinstance(estimator, Bayes)
            else _on_extremes(test, found["estimate"])
        ),
        *omissions,
        *resample_warnings(inference.methods, level, usable),
        *bounds.remarks(results, table, resamples),
    ]
    if chosen.is_mle:
        loglik = fitted.fits.loglik[0]
    else:
        loglik = test.likelihoods(samples, 1).at(np.zeros(1, int), parameters[..., None])[0, 0]
    return Fit(
        distribution=best,
        estimate=found["estimate"].iloc[:size],
        se=found["se"].iloc[:size],
        covariance=pd.DataFrame(
            estimators.covariance_of(estimator, fitted, results["se"][0]), names, names
        ),
        loglik=float(loglik),
        predictions=found.iloc[size:],
        intervals=table,
        level=level,
        ranking=ranking,
        notes=tuple(notes),
        _observed=observed,
        _chosen=chosen,
        _marginals=estimators.marginals_of(estimator, fitted, test),
    )


def _on_extremes(test: LifeTest, estimate: pd.Series) -> list[str]:
    at_bound = estimate.index[test.at_bound(estimate.to_numpy()[None])[0] == 1]
    return [
        *(f"{name} is at its bound, 0, where standard errors mislead." for name in at_bound),
        *(
            f"{name} is infinite under the fitted model."
            for name in estimate.index[np.isinf(estimate)]
        ),
    ]


def _on_stress(
    observed: ObservedTest, model: SimpleModel, estimate: Array, is_mle: bool
) -> list[str]:
    """Notes on an effect of stress that has little behind it, or that has the unusual sign."""
    if not model.slope_count:
        return []
    (name,), notes = model.effect.slopes, []
    effect = estimate[model.names.index(name)]
    if observed.only_failing is not None and is_mle:
        notes.append(
            f"Every failure came at one stress, {observed.only_failing:g}, so {name} rests on"
            " the time that units survived at the others, and on the distribution's shape. Trust"
            " only its profile interval. A study would count such a sample as not identifiable."
        )
    levels = observed.data.profiles.level
    if model.effect.as_factors:
        finding = f"is longer at the other stress than in use: {name} is below 1"
        lengthening = -np.log(effect)
    else:
        finding = f"rises with stress ({name} = {effect:.3g})"
        (highest,), (lowest,) = map(observed.scale.x_at, (levels.max(), levels.min()))
        lengthening = effect * (highest - lowest)
    if lengthening > _ROUNDING:
        notes.append(
            f"The fitted life {finding}, the reverse of an accelerated test. Check the stresses"
            f" and the interval of {name} before you use a prediction."
        )
    return notes
