"""From a test that has been read to its `Fit`: estimates, intervals and notes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.fitting import cautions, estimators
from simstudy.fitting import intervals as bounds
from simstudy.fitting.curves import Curves
from simstudy.fitting.observed_test import ObservedTest
from simstudy.fitting.ranking import Ranking, rank, suited
from simstudy.fitting.reading.data import Reading
from simstudy.fitting.reading.summary import summary_of
from simstudy.fitting.result import Fit
from simstudy.inference.estimators.bayes import Bayes
from simstudy.inference.intervals.method import resample_warnings
from simstudy.inference.replication import Inference
from simstudy.lifetest import pivots
from simstudy.lifetest.estimator_checks import check_applies
from simstudy.lifetest.life_test import LifeTest
from simstudy.lifetest.own_estimator import OwnEstimator


class Request(NamedTuple):
    candidates: list[str]
    estimator: estimators.Choice
    intervals: list[str] | None  # None for the usual ones
    level: float
    one_sided: str | None
    resamples: int
    seeds: Array


def analyse(observed: ObservedTest, request: Request, reading: Reading) -> Fit:
    candidates, chosen, asked, _, one_sided, resamples, seeds = request
    level = bounds.two_sided_level(request.level, one_sided)
    candidates, unsuited = suited(observed, candidates)
    on_unit = cautions.on_unit(observed)
    if not chosen.needs_one_distribution:
        if not observed.data.failed.any():
            return _without_failures(
                observed, request._replace(candidates=candidates), reading, on_unit
            )
        observed.check_identifiable()
    samples = observed.samples()
    best, ranking, unranked = rank(
        observed, samples, candidates, needs_mle=chosen.is_mle or len(candidates) > 1
    )
    test = observed.test(best)
    estimator = chosen.estimator(observed, test, level)
    methods, omissions = bounds.choose(
        observed, estimator, asked, not test.model.is_numerical, bool(one_sided)
    )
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
    covariance = estimators.covariance_of(estimator, fitted, results["se"][0])
    curves = Curves(observed, best, parameters[0], covariance, request.level)
    usable = bounds.usable_resamples(results, resamples)
    notes = [
        *on_unit,
        *unranked,
        *cautions.on_stress(curves, chosen.is_mle),
        *cautions.on_stopped_failing(curves),
        *cautions.on_extrapolation(observed, found["estimate"]),
        *reading.notes,
        *unsuited,
        *(
            estimators.bayes_notes(estimator, test, results)
            if isinstance(estimator, Bayes)
            else _on_extremes(test, found["estimate"])
        ),
        *omissions,
        *resample_warnings(inference.methods, level, usable),
        *bounds.remarks(results, table[[one_sided]] if one_sided else table, resamples),
    ]
    if chosen.is_mle:
        loglik = fitted.fits.loglik[0]
    else:
        loglik = test.likelihoods(samples, 1).at(np.zeros(1, int), parameters[..., None])[0, 0]
    if one_sided:
        table = bounds.with_one_side(
            table, one_sided, dict(zip(test.names, test.links, strict=True))
        )
    return Fit(
        distribution=best,
        estimate=found["estimate"].iloc[:size],
        se=found["se"].iloc[:size],
        covariance=pd.DataFrame(covariance, names, names),
        loglik=float(loglik),
        predictions=found.iloc[size:],
        intervals=table,
        level=request.level,
        one_sided=one_sided,
        ranking=ranking,
        notes=tuple(notes),
        _observed=observed,
        _read=summary_of(reading),
        _chosen=chosen,
        _marginals=estimators.marginals_of(estimator, fitted, test),
    )


def _without_failures(
    observed: ObservedTest, request: Request, reading: Reading, notes: list[str]
) -> Fit:
    """With one unknown parameter, life is too short if all units would hardly have survived."""
    units = f"{observed.data.units.sum():,.0f}"
    distribution, *others = request.candidates
    has_one_parameter = len(observed.model(distribution).parameters) == 1
    # A bound rests wholly on the distribution, so that must have been chosen.
    if others or not has_one_parameter or not request.estimator.is_mle:
        raise InputError(
            f"None of the {units} units failed, so no life distribution can be estimated: the data"
            " show only that life tends to exceed the test. Check the event column (1 is a"
            " failure)."
            " For a lower bound on life, name one distribution and give all of its parameters but"
            " the scale, as in --distribution exponential, or --distribution weibull --known"
            " shape=2; under stress, add the slope, as in --known beta=0.7."
        )
    if request.one_sided == "upper":
        raise InputError(f"None of the {units} units failed, so life has no upper bound.")
    test = observed.test(distribution)
    linked = pivots.without_failures(test.likelihoods(observed.samples(), 1), request.level)[0]
    with np.errstate(all="ignore"):
        ends = [np.sort(link.invert(each)) for link, each in zip(test.links, linked, strict=True)]
    index = pd.MultiIndex.from_product([test.names, ["exact"]], names=["parameter", "method"])
    found = pd.DataFrame(np.nan, list(test.names), ["estimate", "se"])
    ranking = Ranking.of_one(distribution, parameters=1)
    note = (
        f"None of the {units} units failed, so there is no estimate, only a one-sided"
        f" {100 * request.level:g}% bound: at that bound, the chance of no failure is"
        f" {100 * (1 - request.level):g}%. It rests on the distribution and the known values."
    )
    return Fit(
        distribution=ranking.best,
        estimate=found["estimate"].iloc[:1],
        se=found["se"].iloc[:1],
        covariance=pd.DataFrame(np.nan, list(test.model.names), list(test.model.names)),
        loglik=np.nan,
        predictions=found.iloc[1:],
        intervals=pd.DataFrame(ends, index, ["lower", "upper"]),
        level=request.level,
        one_sided="lower",
        ranking=ranking.table,
        notes=(*notes, note, *reading.notes),
        _observed=observed,
        _read=summary_of(reading),
        _chosen=request.estimator,
        _marginals={},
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
